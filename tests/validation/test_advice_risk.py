"""Advice at a 10% risk limit, followed on populations whose true parameters come from the prior."""

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed

import tetrao

pytestmark = pytest.mark.validate
WORLDS, COUNTED, HORIZON, START = 200, 12, 10, 1000
PRIORS = {"growth:levels": "Normal(0.1, 0.05)", "process_sd": "LogNormal(-2, 0.3)"}


def broken(rng, birds, r, sd, quota, below, futures=4000):
    """The true chance of falling under the level. It shares no code with Tetrao's simulator."""
    birds, fell = np.full(futures, birds), np.zeros(futures, bool)
    for _ in range(HORIZON):
        birds = np.maximum(birds - quota, 0) * np.exp(rng.normal(r, sd, futures))
        fell |= birds < below
    return fell.mean()


def world(seed):
    rng = np.random.default_rng(seed)
    r, sd = rng.normal(0.1, 0.05), rng.lognormal(-2, 0.3)
    counts = np.round(START * np.exp(np.cumsum(rng.normal(r, sd, COUNTED))))
    data = tetrao.read_counts(pd.DataFrame({"year": 2000 + np.arange(COUNTED), "count": counts, "bag": 0}))
    fit = tetrao.fit(tetrao.Counts(data, priors=PRIORS), seed=seed, cores=1, progress=False)
    population, below = tetrao.CountedPopulation.from_fit(fit), counts[-1] / 2
    settings = {
        "below": below,
        "years": HORIZON,
        "replicates": 4000,
        "seed": seed,
        "cores": 1,
        "progress": False,
    }
    quotas = [tetrao.advise(p, **settings).quota for p in (population, population.at_estimates())]
    return [broken(rng, counts[-1], r, sd, quota, below) if quota else np.nan for quota in quotas]


def test_advice_keeps_its_risk_limit():
    risks = np.array(Parallel(2)(delayed(world)(seed) for seed in range(WORLDS)))
    mean, advised = np.nanmean(risks, 0), np.isfinite(risks).sum(0)
    error = np.nanstd(risks, 0) / np.sqrt(advised)
    print(f"\nposterior, point estimates: risk {mean.round(3)} ± {error.round(3)}, on {advised} populations")
    assert mean[0] < 0.1 + 2 * error[0]
    assert mean[1] > mean[0]
