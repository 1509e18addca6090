"""What every population offers to projection and search."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from tetrao.base.arrays import Array
from tetrao.base.display import Shown
from tetrao.base.errors import InputError, unknown
from tetrao.simulation.sources import Parameter, Source, as_source, fixed

# Replicates fed by a posterior are grouped by stretches of its chains, to find their Monte Carlo error.
STRETCHES = 50


class Population(Shown, ABC):
    """Each parameter is a number, a distribution as text, or a quantity from a fit."""

    kind: ClassVar[str]
    _title: str
    _declared: tuple[Parameter, ...]
    _defaults_from = "default"
    _birds = "birds"  # what abundance counts
    _quarry = "birds"  # what is shot
    _is_density = False
    _has_young = True
    _threshold = 0.0  # the usual quasi-extinction level
    _years = 50
    _series: tuple[str, ...] = ("spring", "harvest", "autumn")
    _notes: tuple[str, ...] = ()

    def __init__(self, **parameters: Any) -> None:
        self._sources = {
            p.name: fixed(p.default, self._defaults_from) for p in self._declared if p.default is not None
        }
        self._set(parameters)

    def _set(self, parameters: Mapping[str, Any]) -> None:
        declared = {p.name: p for p in self._declared}
        for name, value in parameters.items():
            if name not in declared:
                raise unknown(f"parameter of the {self.kind} population", name, declared)
            self._sources[name] = as_source(declared[name], value)
        if missing := [name for name in declared if name not in self._sources]:
            raise InputError(
                f"The {self.kind} population needs {', '.join(missing)}. Set them, or give a fit."
            )
        self._validate()

    def replace(self, **parameters: Any) -> Self:
        """A copy with other values for some parameters."""
        twin = copy.copy(self)
        twin._sources = dict(self._sources)
        twin._set(parameters)
        return twin

    def at_estimates(self) -> Self:
        """A copy with every parameter at its median, as if it were known exactly."""
        return self.replace(
            **{
                name: replace(
                    source, values=np.array([source.centre]), origin=f"median of {source.origin}", joint=None
                )
                for name, source in self._sources.items()
                if source.varies
            }
        )

    def parameters(self) -> pd.DataFrame:
        """Each parameter's median, its 95% range, and where it came from."""
        rows = []
        for parameter in self._listed():
            source = self._sources[parameter.name]
            lower, upper = np.quantile(source.values, [0.025, 0.975]) if source.varies else (np.nan, np.nan)
            rows.append((parameter.name, parameter.meaning, source.centre, lower, upper, source.origin))
        return pd.DataFrame(rows, columns=["parameter", "meaning", "value", "lower", "upper", "source"])

    @abstractmethod
    def _simulate(self, drawn: dict[str, Array], rule: Array, keys: Array, paths: Array) -> None:
        """Fill `paths`, by series, replicate and year. A spring of 0 means extinct, for good."""

    @abstractmethod
    def _assumptions(self) -> list[str]: ...

    @classmethod
    def _parameter_names(cls) -> list[str]:
        return [parameter.name for parameter in cls._declared]

    def _validate(self) -> None:
        """Refuse parameters that cannot hold together."""

    def _check_policy(self, is_hunted: bool) -> None:
        """Refuse a policy that would mislead with these parameters."""

    def _listed(self) -> list[Parameter]:
        return list(self._declared)

    def _winter_survival(self, spring: float) -> float:
        """The survival that an escapement rule assumes."""
        raise InputError(
            f"For the {self.kind} population, give the escapement as autumn=..., the number to leave "
            "after hunting."
        )

    def _starting(self, count: Any) -> Self:
        """Starting from this many in spring, over the whole area."""
        return self.replace(initial=replace(count, values=count.values / self._scale))

    def _centre(self, name: str) -> float:
        return self._sources[name].centre

    @property
    def _scale(self) -> float:
        """From the population's units to whole birds."""
        return self._centre("area") if self._is_density else 1.0

    @property
    def _unit(self) -> str:
        return f"{self._birds} per km²" if self._is_density else self._birds

    @property
    def _quarry_unit(self) -> str:
        return f"{self._quarry} per km²" if self._is_density else self._quarry

    @property
    def _is_uncertain(self) -> bool:
        return any(source.varies for source in self._sources.values())

    def _all_sources(self) -> list[Source]:
        return list(self._sources.values())

    def _draw(self, rng: np.random.Generator, size: int) -> tuple[dict[str, Array], Array | None]:
        """One joint draw for each replicate, and the stretch of chain that it came from."""
        shares: dict[str | None, Array] = {}
        drawn, stretch = {}, None
        for parameter in self._declared:
            source = self._sources[parameter.name]
            values = np.full(size, source.values[0])
            if len(source.values) > 1:
                if source.joint not in shares:
                    shares[source.joint] = rng.random(size)
                values = source.values[(shares[source.joint] * len(source.values)).astype(int)]
                if source.is_chain and stretch is None:
                    stretch = (shares[source.joint] * min(STRETCHES, len(source.values))).astype(np.int8)
            drawn[parameter.name] = np.round(values) if parameter.is_whole else values
        return drawn, stretch

    def _table(self, drawn: Mapping[str, Array]) -> Array:
        """A row for each replicate, with the parameters in their declared order."""
        return np.column_stack([drawn[parameter.name] for parameter in self._declared])

    def _parts(self) -> list[Any]:
        return [self._title, self.parameters(), "\n".join(f"Note: {note}" for note in self._notes)]


AREA = Parameter("area", None, "area, km²", 1e-3, 1e8, is_fixed=True)
