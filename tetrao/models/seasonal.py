"""What the black grouse and partridge models share: a year made of observed stages."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from tetrao.base.arrays import Array, expit, logit
from tetrao.base.errors import InputError, listing
from tetrao.data import cells
from tetrao.models.base import Curve, Model, Predictive, Quantity, Scale, Values
from tetrao.models.components.stage import Stage


class SeasonalModel(Model):
    _stages: list[Stage]
    _density_labels: ClassVar[Mapping[str, str]]
    _notes: list[str]

    def _site_index(self) -> tuple[Array, tuple[str, ...]]:
        sites = tuple(cells.natural_order(self.data.site))
        return np.array([sites.index(site) for site in self.data.site]), sites

    def _rows(self, rows: Array) -> str:
        return listing((f"{self.data.site[i]} {self.data.year[i]}" for i in np.flatnonzero(rows)), 6)

    def _usable(self, name: str, before: Array, after: Array, on_counts: bool) -> Array:
        """The rows that a stage can use. Those with counts that it cannot use are reported."""
        counted = np.isfinite(before + after)
        zero = counted & ((before <= 0) | (after == 0))
        if zero.any() and not on_counts:
            raise InputError(
                f"{self.data.source.name}, line {self.data.line[np.argmax(zero)]}: {name} in "
                f"{self._rows(zero)} "
                "involves a count of zero, which the lognormal form cannot take. Use the form on the counts "
                "themselves (--form counts)."
            )
        if (empty := counted & (before <= 0)).any():
            self._notes.append(f"No birds at the start of {name}, so not used for it: {self._rows(empty)}.")
        usable = counted & (before > 0)
        if usable.sum() < 3:
            raise InputError(
                f"{self.data.source.name}: only {usable.sum()} site-years can be used for {name}, and at "
                "least 3 "
                "are needed. Winter needs the next spring's count, and a known bag or no hunting."
            )
        self._notes.append(f"{name.capitalize()} is fitted on {usable.sum()} site-years.")
        return usable

    def _quantities(self) -> list[Quantity]:
        def scale(name: str) -> Scale:
            low, high = self._priors[name].support
            return "real" if low < 0 else "probability" if high <= 1 else "positive"

        found = [Quantity(name, self._priors.meaning(name), scale(name)) for name in self._priors]
        for stage in self._stages:
            if stage.site_sd:
                meaning = f"{self._priors.meaning(stage.rate)}, by site"
                found.append(
                    Quantity(f"{stage.rate}_by_site", meaning, scale(stage.rate), {"site": stage.sites})
                )
            found += stage.quantities()
        return found

    def _derive(self, values: Values) -> Values:
        derived = {}
        for stage in self._stages:
            if stage.site_effect in values:
                rate, effect = values[stage.rate][:, None], values[stage.site_effect]
                match stage.rate_scale:
                    case "log":
                        derived[f"{stage.rate}_by_site"] = rate + effect
                    case "ratio":
                        derived[f"{stage.rate}_by_site"] = rate * np.exp(effect)
                    case _:
                        derived[f"{stage.rate}_by_site"] = expit(logit(rate) + effect)
        return derived

    def _from_natural(self, given: Values) -> Values:
        return {name: given[name] for name in self._priors}

    def _add_to(self, model: Any) -> None:
        sloped = [stage for stage in self._stages if stage.slope and stage.rate_scale == "log"]
        for name in self._priors:
            if name not in [stage.rate for stage in sloped]:
                self._priors.variable(name)
        for stage in sloped:
            self._priors.variable(stage.rate, model[stage.slope] * np.mean(stage.before / stage.area))
        for stage in self._stages:
            stage.add_to(model)

    def _latent(self) -> list[str]:
        return [name for stage in self._stages for name in stage.latent()]

    def _observations(self) -> tuple[Any, ...]:
        return tuple((stage.on_counts, stage.after) for stage in self._stages)

    def _sample_size(self) -> float:
        return sum(len(stage.after) for stage in self._stages)

    def _with_latent(self, values: Values, rng: np.random.Generator) -> Values:
        drawn = {
            stage.site_effect: values[stage.site_sd][:, None]
            * rng.normal(size=(len(values[stage.sd]), len(stage.sites)))
            for stage in self._stages
            if stage.site_sd
        }
        return drawn | values

    def _pointwise(self, values: Values) -> Array:
        return np.hstack([stage.pointwise(values) for stage in self._stages])

    def _predictive(self, values: Values, rng: np.random.Generator) -> Predictive:
        found = Predictive({}, [])
        for stage in self._stages:
            replicated = stage.replicate(values, rng)
            found.panels[f"Birds after {stage.name}"] = (stage.after, replicated)
            found.discrepancies.extend(stage.discrepancies(values, replicated))
        return found

    def _simulated(self, values: Values, rng: np.random.Generator) -> Self:
        """Each stage starts from its observed count, so that the design stays the user's own."""
        twin = copy.copy(self)
        twin._stages = [stage.simulated(values, rng) for stage in self._stages]
        return twin

    def _curves(self, values: Values) -> list[Curve]:
        return [stage.curve(values, self._density_labels[stage.name]) for stage in self._stages]

    def _latest(self, spring: Array) -> dict[str, Any]:
        """Each site's area and spring count when it was last counted."""
        last = {self.data.site[i]: i for i in np.flatnonzero(np.isfinite(spring))}
        return {
            "whole_birds": self._stages[0].on_counts,
            "scales": {stage.rate: stage.rate_scale for stage in self._stages},
            "sites": {
                site: {
                    "area": float(self.data.area[i]),
                    "count": float(spring[i]),
                    "year": int(self.data.year[i]),
                }
                for site, i in last.items()
            },
        }
