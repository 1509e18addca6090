"""Each data set's own likelihood, simulator and checks, on the paths of an integrated fit."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tetrao.base import densities
from tetrao.base.arrays import Array
from tetrao.models.base import Discrepancy, Predictive, Values
from tetrao.models.components.residuals import correlation
from tetrao.models.encounter import predictive as ring_checks
from tetrao.models.encounter.simulate import simulate
from tetrao.models.integrated.path import Observed, Path, follow

if TYPE_CHECKING:
    from tetrao.models.integrated.model import Integrated


def names(model: "Integrated") -> list[str]:
    return ["counts", *(sample.name for sample in model._samples)]


def observed(model: "Integrated") -> list[Array]:
    count = model._y.count[:, 0]
    return [count[np.isfinite(count)], *(sample.count for sample in model._samples)]


def _plain(path: Path) -> list[Observed]:
    """The counts and the brood data, with a row for each draw."""
    parts = [path.counts(np.isfinite(path.model._y.count[:, 0])), *path.samples()]
    return [
        (family, np.broadcast_to(x, (len(path.adults), x.shape[-1])), spread) for family, x, spread in parts
    ]


def pointwise(model: "Integrated", values: Values) -> Array:
    path = follow(model, values)
    plain = [
        densities.log_density(family, y, x, spread)
        for (family, x, spread), y in zip(_plain(path), observed(model), strict=True)
    ]
    return np.hstack(
        plain + [part.model._by_history(np.hstack(path.ring_inputs(part))) for part in model._rings]
    )


def replicates(model: "Integrated", values: Values, rng: np.random.Generator) -> Values:
    return {
        name.replace(" ", "_"): densities.draw(family, rng, x, spread)
        for name, (family, x, spread) in zip(names(model), _plain(follow(model, values)), strict=True)
    }


def draw_counts(model: "Integrated", values: Values, rng: np.random.Generator) -> Array:
    """For every year, counted or not."""
    family, predictor, spread = follow(model, values).counts(slice(None))
    return densities.draw(family, rng, predictor, spread)


def simulated(model: Any, values: Values, rng: np.random.Generator) -> Any:
    twin, path = copy.copy(model), follow(model, values)
    counts, *samples = (array[0] for array in replicates(model, values, rng).values())
    twin._y = replace(model._y, count=model._y.count.copy())
    twin._y.count[np.isfinite(model._y.count)] = counts
    twin._samples = [
        replace(sample, count=count) for sample, count in zip(model._samples, samples, strict=True)
    ]
    twin._rings = [
        part.with_data(simulate(part.model, np.hstack(path.ring_inputs(part))[0], rng))
        for part in model._rings
    ]
    return twin


def predictive(model: "Integrated", values: Values, rng: np.random.Generator) -> Predictive:
    path, found = follow(model, values), Predictive({}, [])
    for name, (family, x, spread), seen in zip(names(model), _plain(path), observed(model), strict=True):
        replicated = densities.draw(family, rng, x, spread)
        mean, variance = densities.moments(family, x, spread)
        real, fake = ((y - mean) / np.sqrt(variance) for y in (seen, replicated))
        found.panels[name.capitalize()] = (seen, replicated)
        cure = (
            "try negative-binomial error, or (1|year)" if name == "counts" else "try (1|year) in productivity"
        )
        found.discrepancies.append(
            Discrepancy(
                f"{name}: scatter",
                (real**2).mean(1),
                (fake**2).mean(1),
                f"the {name} scatter more than the model allows: {cure}",
            )
        )
        if name == "counts":
            ours, theirs = (correlation(r[:, 1:], r[:, :-1]) for r in (real, fake))
            runs = "the counts stay above or below the model for years on end: try (1|year) in a rate"
            found.discrepancies.append(Discrepancy("counts: run of years", ours, theirs, runs))
    for part in model._rings:
        own = ring_checks.predictive(part.model, np.hstack(path.ring_inputs(part)), rng)
        found.panels.update(
            {f"{part.name.capitalize()}, by m-array cell": pair for pair in own.panels.values()}
        )
        found.discrepancies.extend(
            replace(test, name=f"{part.name}: {test.name}") for test in own.discrepancies
        )
    return found
