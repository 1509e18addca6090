"""Observation families. Each takes its linear predictor on the link scale.

`observe` adds the PyMC distribution; `log_density` and `draw` serve checks on a saved fit, which
should not have to wait for PyMC. The tests hold the two equal.
"""

from typing import Any, Literal

import numpy as np

from tetrao.base.arrays import Array, expit

type Family = Literal["gaussian", "lognormal", "poisson", "negative-binomial", "binomial"]

LARGEST_MEAN = 1e12  # NumPy draws no Poisson counts far beyond this


def observe(family: Family, name: str, predictor: Any, spread: Any, observed: Array) -> Any:
    """`spread` is the SD, the aggregation k or the number of trials, as the family needs."""
    import pymc as pm
    import pytensor.tensor as pt

    match family:
        case "gaussian":
            return pm.Normal(name, predictor, spread, observed=observed)
        case "lognormal":
            return pm.LogNormal(name, predictor, spread, observed=observed)
        case "poisson":
            return pm.Poisson(name, pt.exp(predictor), observed=observed)
        case "negative-binomial":
            return pm.NegativeBinomial(name, mu=pt.exp(predictor), alpha=spread, observed=observed)
    return pm.Binomial(name, spread, logit_p=predictor, observed=observed)


def log_density(family: Family, y: Array, predictor: Array, spread: Any = None) -> Array:
    from scipy.special import gammaln

    match family:
        case "gaussian":
            return -0.5 * ((y - predictor) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))
        case "lognormal":
            return log_density("gaussian", np.log(y), predictor, spread) - np.log(y)
        case "poisson":
            return y * predictor - np.exp(predictor) - gammaln(y + 1)
        case "negative-binomial":
            odds = predictor - np.log(spread)
            ways = gammaln(y + spread) - gammaln(spread) - gammaln(y + 1)
            return ways + y * odds - (y + spread) * np.logaddexp(0, odds)
    ways = gammaln(spread + 1) - gammaln(y + 1) - gammaln(spread - y + 1)
    return ways + y * predictor - spread * np.logaddexp(0, predictor)


def draw(family: Family, rng: np.random.Generator, predictor: Array, spread: Any = None) -> Array:
    match family:
        case "gaussian":
            return rng.normal(predictor, spread)
        case "lognormal":
            return rng.lognormal(predictor, spread)
        case "binomial":
            return rng.binomial(np.asarray(spread).astype(np.int64), expit(predictor)).astype(float)
    mean = np.exp(np.minimum(predictor, np.log(LARGEST_MEAN)))
    if family == "negative-binomial":
        mean = np.minimum(rng.gamma(spread, mean / spread), LARGEST_MEAN)
    return rng.poisson(mean).astype(float)


def poisson_lognormal(y: Array, predictor: Array, sd: Array) -> Array:
    """The log probability of a count with its own Normal effect integrated out, by adaptive quadrature."""
    from scipy.special import logsumexp

    mode = (predictor / sd**2 + (y + 0.5) * np.log(y + 0.5)) / (1 / sd**2 + y + 0.5)
    for _ in range(8):
        curvature = 1 / sd**2 + np.exp(mode)
        mode = mode + np.clip((y - np.exp(mode) - (mode - predictor) / sd**2) / curvature, -2, 2)
    width = 1 / np.sqrt(1 / sd**2 + np.exp(mode))
    terms = [
        log_density("poisson", y, mode + z * width)
        + log_density("gaussian", mode + z * width, predictor, sd)
        + np.log(w)
        + z * z / 2
        for z, w in zip(*np.polynomial.hermite_e.hermegauss(15), strict=True)
    ]
    return logsumexp(terms, axis=0) + np.log(width)
