"""A rough fit, by reweighted least squares, that steers the sampling of random effects."""

import numpy as np

from tetrao.base.arrays import Array, expit
from tetrao.base.densities import Family
from tetrao.models.components.effects import Guide
from tetrao.models.components.predictor import Predictor

ROUNDS = 25


def rough_fit(family: Family, predictor: Predictor, y: Array, trials: Array, offset: float) -> Guide:
    """Each row's working response and weight, for counts or binomial data."""
    x = predictor.design.matrix @ predictor.basis
    linear = (np.log((y + 0.5) / (trials - y + 0.5)) if family == "binomial" else np.log(y + 0.5)) - offset
    effects = [np.zeros(len(y)) for _ in predictor.random]
    variances = [0.5] * len(effects)
    for _ in range(ROUNDS):
        mean = trials * expit(linear) if family == "binomial" else np.exp(linear + offset)
        weight = np.maximum(mean * (1 - mean / np.maximum(trials, 1)) if family == "binomial" else mean, 1e-3)
        working = linear + np.clip((y - mean) / weight, -4, 4)
        left = working - predictor.offset - sum(effects)
        fixed = x @ np.linalg.solve(
            x.T @ (x * weight[:, None]) + 1e-3 * np.eye(x.shape[1]), x.T @ (weight * left)
        )
        for i, random in enumerate(predictor.random):
            slope = 1.0 if random.slope is None else random.slope
            left = working - predictor.offset - fixed - sum(effects) + effects[i]
            precision = np.bincount(random.level, weight * slope**2) + 1 / variances[i]
            levels = np.bincount(random.level, weight * slope * left) / precision
            effects[i], variances[i] = levels[random.level] * slope, float(np.mean(levels**2 + 1 / precision))
        linear = np.clip(predictor.offset + fixed + sum(effects), -25, 25)
    return Guide(working, weight)
