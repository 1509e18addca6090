"""The ringing models. All are one hidden Markov model, on one compiled likelihood."""
