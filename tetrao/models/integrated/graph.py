"""The integrated model in PyMC.

With a known bag, or precise counts, a path driven blindly by its noise is far too sensitive for NUTS.
So each year's luck is sampled as a step from its likely value given the next count, which keeps the
path near the counts. That only steers the sampler: the luck's density is exactly standard Normal.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from tetrao.models.components import families
from tetrao.models.components.effects import Guide
from tetrao.models.integrated import joint
from tetrao.models.integrated.cycle import Year, by_chance
from tetrao.models.integrated.path import counted_classes, steps, trace_path

if TYPE_CHECKING:
    from tetrao.models.integrated.model import Integrated

# An autumn count tells the spring stock only as well as the summer's breeding can be guessed.
SUMMER_VARIANCE = 0.02


def _guides(model: "Integrated") -> dict[str, Guide]:
    """Brood counts pin each year's productivity down, so its effects are steered by them."""
    for sample in model._samples:
        if sample.name == "broods" and sample.name in model._sources:
            young, hens = (
                np.bincount(sample.year - model._years[0], x, len(model._years))
                for x in (sample.count, sample.out_of)
            )
            return {"productivity": Guide(np.log((young + 0.5) / np.maximum(hens, 1)), young)}
    return {}


def _next_counts(model: "Integrated", scalars: dict[str, Any]) -> list[Any]:
    """For each year: the log of the following count, and roughly its precision, which is 0 where there
    is none.
    """
    y, error = model._y, model._options["error"]
    rows = np.minimum(np.arange(1, steps(model) + 1), len(y.years) - 1)
    count, seen = (
        y.smooth[rows],
        np.isfinite(y.count[rows]) & (np.arange(1, steps(model) + 1) < len(y.years))[:, None],
    )
    if error in ("lognormal", "gaussian"):
        variance = (scalars["observation_sd"] / (count if error == "gaussian" else 1.0)) ** 2
    else:
        variance = 1 / count + (1 / scalars["k"] if "k" in scalars else 0)
    variance = variance + SUMMER_VARIANCE * (model._options["count_time"] == "autumn")
    return [np.log(count), float("counts" in model._sources) * seen / variance]


def _steered_loop(
    model: "Integrated", scalars: dict[str, Any], yearly: list[Any], first: list[Any], constants: list[Any]
) -> Year:
    sexes, count, weights = model._cycle.sexes, steps(model), counted_classes(model)

    def counted(*classes: Any) -> Any:
        return sum(
            (birds * weight).sum(keepdims=True) for birds, weight in zip(classes, weights, strict=True)
        )

    def step(target: Any, precision: Any, free_young: Any, free_adults: Any, *rest: Any) -> list[Any]:
        year, sds = model._cycle.expect(*rest)
        total, free = counted(*year[:2]), (free_young, free_adults)
        miss = target - pt.log(total)
        if model._options["count_time"] == "autumn":
            autumn = (
                (year.old + year.young * float(model._options["counted"] != "breeders")) * model._is_counted
            ).sum(keepdims=True)
            miss = miss - pt.log(autumn / counted(*rest[4:6]))
        # How the log count answers to each class's luck; the luck is narrowed along that direction alone.
        effects = [
            birds * weight * sd / total for birds, weight, sd in zip(year[:2], weights, sds, strict=True)
        ]
        widening = pt.sqrt(1 + precision * sum((effect**2).sum(keepdims=True) for effect in effects))
        along = sum((effect * z).sum(keepdims=True) for effect, z in zip(effects, free, strict=True))
        pull = precision / widening * (miss / widening - along / (1 + widening))
        luck = [z + effect * pull for effect, z in zip(effects, free, strict=True)]
        outputs = zip(
            [*by_chance(year, sds, luck), *luck, widening], [*[sexes] * 4, 1, *[sexes] * 5, 1], strict=True
        )
        return [pt.specify_shape(x, (width,)) for x, width in outputs]

    free = pm.Flat("luck_free", shape=(count, 2, sexes))
    series = zip(
        [*_next_counts(model, scalars), free[:, 0], free[:, 1], *yearly],
        (1, 1, sexes, sexes, 1, sexes, sexes, 1),
        strict=True,
    )
    inputs, start = (
        [pt.specify_shape(x, (count, width)) for x, width in series],
        [pt.specify_shape(x, (sexes,)) for x in first],
    )
    *years, young, adults, widening = pytensor.scan(
        step, inputs, start + [None] * (len(Year._fields) + 1), constants, return_updates=False
    )
    luck = pm.Deterministic("luck", pt.stack([young, adults], axis=1))
    pm.Potential("chance", pm.logp(pm.Normal.dist(), luck).sum() - pt.log(widening).sum())
    return Year(*years)


def add_to(model: "Integrated") -> None:
    scalars = {name: model._priors.variable(name)[None] for name in model._scalars}
    guides = _guides(model)
    linear = {predictor.name: predictor.tensor(guides.get(predictor.name)) for predictor in model._predictors}
    path = trace_path(
        model, scalars, linear, lambda *inputs: _steered_loop(model, scalars, *inputs), pt.concatenate
    )
    expected = [path.counts(np.flatnonzero(np.isfinite(model._y.count[:, 0]))), *path.samples()]
    for name, (family, predictor, spread), observed in zip(
        joint.names(model), expected, joint.observed(model), strict=True
    ):
        if name in model._sources:
            families.observe(family, name.replace(" ", "_"), predictor, spread, observed)
    for part in model._rings:
        if part.name in model._sources:
            part.model._observe(part.name.replace(" ", "_"), pt.concatenate(path.ring_inputs(part)))
