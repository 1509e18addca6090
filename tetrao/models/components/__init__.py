"""The parts that models share: priors, linear predictors and likelihoods."""
