"""The population's path through the years, and what each data set expects to see on it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tetrao.base import densities
from tetrao.models.base import Values
from tetrao.models.integrated.cycle import Year, by_chance
from tetrao.models.integrated.rings import Rings

if TYPE_CHECKING:
    from tetrao.models.integrated.model import Integrated

type Observed = tuple[densities.Family, Any, Any]  # a family, its linear predictor and its spread


@dataclass(frozen=True)
class Path:
    """Arrays by year and sex, on their last two axes; NumPy's have a first axis for the draws."""

    model: "Integrated"
    scalars: dict[str, Any]  # each with a last axis of length 1
    linear: dict[str, Any]  # every predictor's rows
    rates: list[Any]  # productivity, young and adult survival: before density and hunting, in all the years
    yearlings: Any  # in each spring
    adults: Any
    years: Year  # for each year that the population is followed through

    def expected_counts(self) -> Any:
        options, counts = self.model._options, len(self.model._y.years)
        if options["count_time"] == "autumn":
            birds = self.years.old + self.years.young * float(options["counted"] != "breeders")
        else:
            birds = self.adults + self.yearlings * float(
                options["counted"] != "breeders" or options["breeding_age"] == 1
            )
        return (birds[..., :counts, :] * self.model._is_counted).sum(-1)

    def counts(self, years: Any) -> Observed:
        error, expected = self.model._options["error"], self.expected_counts()[..., years]
        return (
            error,
            expected if error == "gaussian" else np.log(expected),
            self.scalars.get("observation_sd", self.scalars.get("k")),
        )

    def _in_all_years(self, followed: Any, otherwise: Any, count: int | None = None) -> Any:
        """The followed years' values, set among those of the years before and after."""
        years, start = self.model._years, self.model._springs[0]
        rows = np.clip(years - start, 0, (count or steps(self.model)) - 1)
        inside = (rows == years - start)[:, None].astype(float)
        return inside * followed[..., rows, :] + (1 - inside) * otherwise

    def productivity(self) -> Any:
        return self._in_all_years(self.years.productivity, self.rates[0])[..., 0]

    def survival(self) -> list[Any]:
        """Of young and adults, hunting included."""
        model, y = self.model, self.model._y
        # A blank bag in the last year is unknown, and not nil.
        is_unknown = model._springs[-1] == y.years[-1] and np.isnan(model.data.bag[y.row[-1, 0]])
        count = len(model._springs) - 1 if is_unknown and model._cycle.has_bag else steps(model)
        left = 1 - self.years.shot[..., :count, :].mean(-2, keepdims=True) if model._cycle.has_bag else 1.0
        return [
            self._in_all_years(own, rate * left, count)
            for own, rate in zip(self.years[-2:], self.rates[1:], strict=True)
        ]

    def samples(self) -> list[Observed]:
        model, share = self.model, self.scalars.get("female_share", 0.5)
        aged = model._options["age_ratio_of"]
        is_aged = np.array([aged != "males", aged != "females"], dtype=float)[: model._cycle.sexes]
        young, old = (
            (self._in_all_years(birds, 1.0) * is_aged).sum(-1) for birds in (self.years.young, self.years.old)
        )
        return [
            sample.likelihood(model._years[0], self.productivity(), young, old, share)
            for sample in model._samples
        ]

    def ring_inputs(self, part: Rings) -> list[Any]:
        young, adult = self.survival()
        fidelity, model = self.scalars.get("fidelity", 1.0), self.model
        survival = part.logit_survival(
            model._years[0], young, adult, self.rates[2], model._cycle.summer, fidelity
        )
        return part.inputs(survival, fidelity, self.linear)


def steps(model: "Integrated") -> int:
    """The years that the population is followed through: the last spring's too, if anything was seen of
    it.
    """
    return len(model._springs) - (model._springs[-1] not in model._years)


def counted_classes(model: "Integrated") -> list[Any]:
    """By sex, whether a spring count includes the yearlings, and the adults."""
    counts_yearlings = model._options["counted"] != "breeders" or model._cycle.yearlings_breed
    return [model._is_counted * float(counts_yearlings), model._is_counted]


def trace_path(
    model: "Integrated", scalars: dict[str, Any], linear: dict[str, Any], loop: Any, join: Any
) -> Path:
    """`loop` takes the yearly inputs, the first spring and the constants, and returns a `Year` of series."""
    cycle, count = model._cycle, steps(model)
    widths = zip(model._rates, (1, cycle.sexes, cycle.sexes), strict=True)
    shaped = [
        linear[name].reshape((*(-1,) * (linear[name].ndim - 1), len(model._years), width))
        for name, width in widths
    ]
    rates = [np.exp(shaped[0]), *(1 / (1 + np.exp(-x)) for x in shaped[1:])]
    start = int(model._springs[0] - model._years[0])
    yearly = [
        *(rate[..., start : start + count, :] for rate in rates),
        np.append(model._y.bag[:, 0], 0)[:count, None],
    ]
    sexes = (
        np.array([0, 1]) + np.array([1, -1]) * scalars["first_female_share"]
        if cycle.sexes == 2
        else np.ones(1)
    )
    shares = [sexes * scalars["first_yearling_share"], sexes * (1 - scalars["first_yearling_share"])]
    counted = sum(
        (share * weight).sum(-1, keepdims=True)
        for share, weight in zip(shares, counted_classes(model), strict=True)
    )
    first = [share * scalars["first_count"] / counted for share in shares]
    years = loop(yearly, first, [scalars[name] for name in cycle.present])
    yearlings, adults = (
        join([a[..., None, :], b], axis=-2)[..., : len(model._springs), :]
        for a, b in zip(first, years[:2], strict=True)
    )
    return Path(model, scalars, linear, rates, yearlings, adults, years)


def follow(model: "Integrated", values: Values) -> Path:
    """The path of each draw."""

    def loop(yearly: list[Any], state: Any, constants: list[Any]) -> Year:
        years, luck = [], values["luck"]
        for t in range(steps(model)):
            expected, sds = model._cycle.expect(*(series[..., t, :] for series in yearly), *state, *constants)
            years.append(by_chance(expected, sds, [luck[:, t, 0], luck[:, t, 1]]))
            state = years[-1][:2]
        return Year(
            *(
                np.stack([np.broadcast_to(x, (len(luck), x.shape[-1])) for x in series], axis=1)
                for series in zip(*years, strict=True)
            )
        )

    linear = {predictor.name: predictor.fitted(values) for predictor in model._predictors}
    with np.errstate(all="ignore"):
        return trace_path(
            model, {name: values[name][:, None] for name in model._scalars}, linear, loop, np.concatenate
        )
