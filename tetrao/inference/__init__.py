"""Sampling, maximum likelihood, checks, comparison, calibration, and saved fits."""
