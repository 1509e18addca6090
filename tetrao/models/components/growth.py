"""Density-dependent growth, for every model of counts. Works on NumPy arrays and PyTensor tensors."""

from typing import Any, Literal

import numpy as np

type Form = Literal["exponential", "ricker", "gompertz"]


def crowding(form: Form, log_density: Any) -> Any:
    """What the slope multiplies: density under Ricker's form, and its logarithm under Gompertz's."""
    return np.exp(log_density) if form == "ricker" else log_density


def log_growth(form: Form, intercept: Any, slope: Any, log_density: Any) -> Any:
    """The log of a rate per head (young, survival or yearly growth) at this density."""
    return intercept if form == "exponential" else intercept - slope * crowding(form, log_density)
