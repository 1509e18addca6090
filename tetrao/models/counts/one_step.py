"""Simulating series, and checking a fit by its one-step-ahead residuals."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tetrao.base import densities
from tetrao.base.arrays import Array
from tetrao.models.base import Discrepancy, Predictive, Values
from tetrao.models.components.residuals import correlation

if TYPE_CHECKING:
    from tetrao.models.counts.model import Counts

LIMITS = (-20.0, 27.0)  # of a log number; a simulated series can run away
MOST_TAKEN = 0.95


def _after_bag(log_number: Array, bag: Array) -> Array:
    """A simulated stock may fall short of the real bag; a twentieth is then left."""
    return log_number + np.log1p(-np.minimum(bag / np.exp(log_number), MOST_TAKEN))


def simulate(model: "Counts", values: Values, rng: np.random.Generator) -> tuple[Array, Array]:
    """Counts by draw, year and site, with the data's gaps; and the bags that could be taken."""
    y, growth, sd = model._y, model._by_year(values), values["process_sd"][:, None]
    b, delayed_b = model._slopes(values)
    start, start_sd = model._start(growth[:, y.grows][:, :1], b, sd)
    left = before = np.zeros(growth[:, 0].shape)
    counts, bags = np.empty(growth.shape), np.empty(growth.shape)
    for t in range(len(y.years)):
        noise = rng.normal(size=left.shape)
        first = start + start_sd * noise * (model._error != "none")
        number = np.clip(
            np.where(y.grows[t], model._next(left, before, growth[:, t], b, delayed_b) + sd * noise, first),
            *LIMITS,
        )
        counts[:, t] = (
            np.exp(number)
            if model._error == "none"
            else densities.draw(model._error, rng, number, model._spread(values))
        )
        now, bags[:, t] = _after_bag(number, y.bag[t]), np.minimum(y.bag[t], MOST_TAKEN * np.exp(number))
        left, before = now, np.where(y.grows[t], left, now)
    return np.where(np.isfinite(y.count), counts, np.nan), bags


def carry_on(
    model: "Counts", early: "Counts", values: Values, rng: np.random.Generator
) -> dict[tuple[str, int], Array]:
    """Forecast the counts of `model` from a fit to its first years, given the later bags and covariates."""
    y, known, frame = model._y, early._y, model._y.frame(model.data)
    columns = [y.sites.index(site) for site in known.sites]
    growth = np.zeros((len(values["process_sd"]), *y.count.shape))
    is_known = frame["site"].isin(known.sites).to_numpy()
    growth[(slice(None), *(index[is_known] for index in np.nonzero(y.grows)))] = early._growth.at(
        values, frame[is_known], rng
    )
    sites, start = np.arange(len(columns)), known.years[known.last] - y.years[0]
    left, before = (
        _after_bag(np.log(values["abundance"][:, rows, sites]), known.bag[rows, sites])
        for rows in (known.last, known.last - 1)
    )
    found: dict[tuple[str, int], Array] = {}
    for t in range(start.min() + 1, len(y.years)):
        number = np.clip(
            rng.normal(
                early._next(left, before, growth[:, t, columns], *early._slopes(values)),
                values["process_sd"][:, None],
            ),
            *LIMITS,
        )
        counts = (
            np.exp(number)
            if model._error == "none"
            else densities.draw(model._error, rng, number, early._spread(values))
        )
        found |= {(known.sites[s], int(y.years[t])): counts[:, s] for s in sites[t > start]}
        left, before = (
            np.where(t > start, _after_bag(number, y.bag[t, columns]), left),
            np.where(t > start, left, before),
        )
    return found


def one_step_ahead(model: "Counts", values: Values, counts: Array) -> tuple[Array, Array]:
    """The mean and SD of each log count given those before, by a Kalman filter; exact for linear models."""
    y, growth, process = model._y, model._by_year(values), values["process_sd"][:, None] ** 2
    b, delayed_b = model._slopes(values)
    start, start_sd = model._start(growth[:, y.grows][:, :1], b, np.sqrt(process))
    spread, logs = model._spread(values), log_counts(model, counts)
    left = before = var = cov = var_before = np.zeros(growth[:, 0].shape)
    means, sds = np.empty((2, *growth.shape))
    for t, grows in enumerate(y.grows):
        mean = model._next(left, before, growth[:, t], b, delayed_b)
        by_left, by_before = (
            (model._next(left + i, before + j, growth[:, t], b, delayed_b) - mean) / 1e-6
            for i, j in ((1e-6, 0), (0, 1e-6))
        )
        mean = np.clip(np.where(grows, mean, start), *LIMITS)
        ahead = np.where(
            grows,
            by_left**2 * var + 2 * by_left * by_before * cov + by_before**2 * var_before + process,
            start_sd**2,
        )
        shared = by_left * var + by_before * cov
        counting = (
            0.0 if spread is None else spread**2 if model._error == "lognormal" else np.log1p(1 / spread)
        )
        total = (
            ahead
            + counting
            + (1 / (np.exp(mean) + 1) if model._error in ("poisson", "negative-binomial") else 0)
        )
        means[:, t], sds[:, t] = mean, np.sqrt(total)
        weight = np.isfinite(y.count[t]) / total
        surprise = np.nan_to_num(logs[:, t] - mean) * weight
        number = np.clip(mean + ahead * surprise, *LIMITS)
        now = _after_bag(number, y.bag[t])
        stretch = np.exp(number - now)
        var_now = stretch**2 * ahead * (1 - ahead * weight)
        before, var_before = (
            np.where(grows, np.clip(left + shared * surprise, *LIMITS), now),
            np.where(grows, var - shared**2 * weight, var_now),
        )
        left, var, cov = now, var_now, np.where(grows, stretch * shared * (1 - ahead * weight), var_now)
    return means, sds


def log_counts(model: "Counts", counts: Array) -> Array:
    return np.log(counts + 0.5 * (model._error in ("poisson", "negative-binomial")))


def predictive(model: "Counts", values: Values, rng: np.random.Generator) -> Predictive:
    y = model._y
    seen = y.grows & np.isfinite(y.count)
    real_counts, fake_counts = y.count[None], simulate(model, values, rng)[0]
    filtered = [one_step_ahead(model, values, counts) for counts in (real_counts, fake_counts)]
    real, fake = (
        np.where(seen, (log_counts(model, c) - mean) / sd, 0.0)
        for c, (mean, sd) in zip((real_counts, fake_counts), filtered, strict=True)
    )
    tests = []

    def add(name: str, statistic: Callable[[Array], Array], higher: str, lower: str = "") -> None:
        tests.append(Discrepancy(name, statistic(real), statistic(fake), higher, lower))

    def autocorrelation(r: Array, lag: int) -> Array:
        return (r[:, lag:] * r[:, :-lag]).sum((1, 2)) / (r**2).sum((1, 2))

    add(
        "scatter",
        lambda r: (r[:, seen] ** 2).mean(1),
        "the counts change more from year to year than the model allows",
    )
    add(
        "worst year",
        lambda r: -r.min((1, 2)),
        "the worst year was worse than the model allows, so look for a wrong count or a disaster",
    )
    add(
        "autocorrelation",
        lambda r: autocorrelation(r, 1),
        "good and bad years come in runs, so risks are understated: try a delay or a covariate",
        "a rise tends to be followed by a fall: try observation error or density dependence",
    )
    lags = range(2, min(8, len(y.years) // 3))
    if lags:
        add(
            "cycles",
            lambda r: np.sum([autocorrelation(r, lag) ** 2 for lag in lags], axis=0),
            "the residuals cycle: try a delay",
        )
    drift = "growth has changed over the years, so the past average may mislead"
    add("trend in growth", lambda r: correlation(r[:, seen], np.nonzero(seen)[0]), drift, drift)
    if len(y.sites) > 1:
        add(
            "shared years",
            lambda r: (r.sum(2) ** 2).sum(1) / (r**2).sum((1, 2)),
            "sites share good and bad years: try (1|year) in growth",
        )
    mean, sd = filtered[0]
    return Predictive(
        {"Counts, one year ahead": (y.count[seen], np.exp(rng.normal(mean[:, seen], sd[:, seen])))}, tests
    )
