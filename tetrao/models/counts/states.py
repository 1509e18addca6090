"""The true numbers behind the counts, in PyMC.

Each year's number is sampled as a step from the model's prediction, drawn towards that year's count
and all later ones by as much as they deserve. For a linear model with lognormal error the steps are
exactly standard Normal in the posterior, so neither variance makes a funnel as it nears zero. For the
others it is an approximation that only steers the sampler: the density is exact.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from tetrao.base.arrays import Array
from tetrao.models.components import families

if TYPE_CHECKING:
    from tetrao.models.counts.model import Counts


def add_states(model: "Counts", rates: Any, parameters: dict[str, Any]) -> None:
    y, error, sd = model._y, model._error, parameters["process_sd"]
    b, delayed_b = (pt.as_tensor(parameters.get(name, np.float64(0))) for name in ("b", "delayed_b"))
    seen, blank = np.isfinite(y.count), pt.zeros(y.count.shape)
    hidden = y.active & ~(seen & (error == "none"))
    growth = blank[np.nonzero(y.grows)].set(rates)
    start, start_sd = model._start(rates[0], b, sd)
    scale = pt.switch(y.first, start_sd, sd)
    # The state is the log of the birds left after the bag, which keeps their number positive.
    left = np.log(y.smooth - y.bag)
    if hidden.any():
        left, spread = _steered(
            model, hidden, growth, start, scale, b, delayed_b, _precision(model, parameters)
        )
    left = pt.as_tensor(left)
    log_number = pt.log(pt.exp(left) + y.bag) if y.bag.any() else left
    pm.Deterministic("abundance", pt.exp(log_number))
    last, before = (left[rows, np.arange(len(y.sites))] for rows in y.lags)
    expected = pt.switch(y.first, start, model._next(last, before, growth, b, delayed_b))
    if hidden.any():
        at = np.nonzero(hidden)
        jacobian = pt.log(spread) + (left - log_number)[at]
        pm.Potential("process", pm.logp(pm.Normal.dist(expected[at], scale[at]), log_number[at]) + jacobian)
    if error == "none":
        at = np.nonzero(seen & y.grows)
        families.observe("lognormal", "count", expected[at], sd, y.count[at])
    else:
        at = np.nonzero(seen)
        families.observe(
            error, "count", log_number[at], parameters.get("observation_sd", parameters.get("k")), y.count[at]
        )


def _precision(model: "Counts", parameters: dict[str, Any]) -> Any:
    """Roughly, of each count as a measure of the log number left."""
    y = model._y
    if model._error in ("none", "lognormal"):
        variance = parameters["observation_sd"] ** 2 if model._error == "lognormal" else 1e-10
    else:
        variance = 1 / y.smooth + (1 / parameters["k"] if "k" in parameters else 0)
    return pt.as_tensor(np.isfinite(y.count) * (1 - y.bag / y.smooth) ** 2 / variance)


def _steered(
    model: "Counts",
    hidden: Array,
    growth: Any,
    start: Any,
    scale: Any,
    b: Any,
    delayed_b: Any,
    precision: Any,
) -> tuple[Any, Any]:
    """The logs of the numbers left, and the SD by which each free variable was multiplied."""
    y, columns = model._y, np.arange(len(model._y.sites))
    rough, share_left = np.log(y.smooth - y.bag), 1 - y.bag / y.smooth
    variance = (scale / share_left) ** 2
    # The model as a straight line about the counts: its miss, and its slope on the year before.
    last, before = (rough[rows, columns] for rows in y.lags)
    predicted = model._next(last, before, growth, b, delayed_b)
    miss = (predicted - np.log(y.smooth)) / share_left
    slope = y.grows * (model._next(last + 0.01, before, growth, b, delayed_b) - predicted) / 0.01 / share_left

    def earlier(own: Any, variance: Any, miss: Any, slope: Any, later: Any, pull: Any) -> tuple[Any, Any]:
        """What this year's count and all later ones say about the year before."""
        passed = slope / (1 + variance * (own + later))
        return passed * slope * (own + later), passed * (pull - (own + later) * miss)

    nothing = pt.zeros((1, len(columns)))
    backwards = [pt.as_tensor(sequence)[:0:-1] for sequence in (precision, variance, miss, slope)]
    later, pull = (
        pt.concatenate([x[::-1], nothing])
        for x in pytensor.scan(earlier, backwards, [nothing[0]] * 2, return_updates=False)
    )
    doubt = hidden / (1 + variance * (precision + later))
    spread = pt.sqrt((variance * doubt)[np.nonzero(hidden)])
    steps = pt.zeros(hidden.shape)[np.nonzero(hidden)].set(spread * pm.Flat("states", size=int(hidden.sum())))
    fixed = rough + doubt * (variance * pull + (y.first * start - np.log(y.smooth)) / share_left) + steps

    def year(
        fixed: Any, carried: Any, growth: Any, is_first: Any, left: Any, before: Any, b: Any, delayed_b: Any
    ) -> tuple[Any, Any]:
        now = fixed + carried * model._next(left, before, growth, b, delayed_b)
        return now, pt.switch(is_first, now, left)

    forwards = [fixed, doubt * y.grows / share_left, growth, pt.as_tensor(y.first)]
    return pytensor.scan(year, forwards, [pt.as_tensor(rough[0])] * 2, [b, delayed_b], return_updates=False)[
        0
    ], spread
