"""Numerical tools for maximum likelihood: the optimiser, curvature, and Laplace's approximation."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from tetrao.base.arrays import Array

type Objective = Callable[[Array], tuple[float, Array]]  # a log-likelihood and its gradient


def climb(objective: Objective, start: Array, precision: float = 1e-15) -> tuple[Array, float]:
    worst = objective(start)[0]
    if not np.isfinite(worst):
        return start, -np.inf

    def loss(x: Array) -> tuple[float, Array]:
        value, gradient = objective(x)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return -value, -gradient
        return -worst + 1 + abs(worst), np.zeros_like(x)  # finite, so that the line search backs off

    options = {"ftol": precision, "gtol": 1e-7, "maxiter": 5000, "maxfun": 20_000, "maxcor": 40}
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return found.x, -float(found.fun)


def differences(
    function: Callable[[Array], Array | float], x: Array, step: float, which: Array | None = None
) -> Array:
    """Central differences, with a row for each coordinate in `which`."""
    rows = []
    for i in range(len(x)) if which is None else which:
        move = np.zeros(len(x))
        move[i] = step
        rows.append((np.asarray(function(x + move)) - function(x - move)) / (2 * step))
    return np.array(rows)


def information(objective: Objective, x: Array, step: float = 1e-5, which: Array | None = None) -> Array:
    """Minus the second derivatives."""
    chosen = slice(None) if which is None else which
    matrix = -differences(lambda point: objective(point)[1][chosen], x, step, which)
    return (matrix + matrix.T) / 2


class Laplace:
    """The likelihood with latent variables integrated out: exact where they enter as Gaussians."""

    def __init__(self, joint: Objective, start: Array, is_latent: Array) -> None:
        self._joint, self._point = joint, start.copy()
        self._hidden, self._seen = np.flatnonzero(is_latent), np.flatnonzero(~is_latent)

    def mode(self, parameters: Array) -> tuple[Array, float]:
        """The whole point with the latent variables at their mode, and the integrated log-likelihood."""
        x, hidden = self._point.copy(), self._hidden
        x[self._seen] = parameters

        def inner(latent: Array) -> tuple[float, Array]:
            x[hidden] = latent
            value, gradient = self._joint(x)
            return value, gradient[hidden]

        latent, value = climb(inner, x[hidden].copy())
        x[hidden] = latent
        try:
            factor = linalg.cho_factor(information(self._joint, x, 1e-4, hidden))
            # The determinant is sensitive to the mode, so a Newton step sharpens it.
            value = inner(latent + linalg.cho_solve(factor, inner(latent)[1]))[0]
            factor = linalg.cho_factor(information(self._joint, x, 1e-4, hidden))
        except (linalg.LinAlgError, ValueError):
            return x, -np.inf
        self._point = x.copy()
        return x, value + len(hidden) / 2 * np.log(2 * np.pi) - np.log(np.diag(factor[0])).sum()

    def axes(self, point: Array) -> Array:
        """Steps of one conditional SD in the latent variables, a row for each."""
        factor = linalg.cholesky(information(self._joint, point, 1e-4, self._hidden))
        steps = np.zeros((len(self._hidden), len(point)))
        steps[:, self._hidden] = linalg.inv(factor).T
        return steps

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        value = self.mode(parameters)[1]
        if not np.isfinite(value):
            return value, np.zeros(len(parameters))
        return value, differences(lambda x: self.mode(x)[1], parameters, 1e-3)
