"""Statistics of residuals, with a row for each draw."""

import numpy as np

from tetrao.base.arrays import Array


def correlation(a: Array, b: Array) -> Array:
    """Along the last axis; 0 where either side is constant."""
    a, b = a - a.mean(-1, keepdims=True), b - b.mean(-1, keepdims=True)
    spread = np.sqrt((a**2).sum(-1) * (b**2).sum(-1))
    return (a * b).sum(-1) / np.where(spread > 0, spread, np.inf)


def lag_correlation(residuals: Array, earlier: Array) -> Array:
    """Between the columns `earlier` and those that follow them."""
    return correlation(residuals[:, earlier], residuals[:, earlier + 1])
