"""Tetrao: from field records to a defensible quota, with the uncertainty carried through.

The names in `__all__` are the public interface. Each is imported on first use, which keeps start-up quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tetrao.base.version import __version__

if TYPE_CHECKING:
    from tetrao.base.errors import InputError, NotConvergedError
    from tetrao.data.census import read_census
    from tetrao.data.examples import example
    from tetrao.data.ringing.plan import releases
    from tetrao.data.ringing.read import read_encounters
    from tetrao.inference.fitting import fit
    from tetrao.inference.result import Fit
    from tetrao.inference.store import load
    from tetrao.models.black_grouse import BlackGrouseRicker
    from tetrao.models.encounter.kinds import (
        CJS,
        KnownFate,
        LiveDead,
        Movement,
        Multistate,
        MultistateLiveDead,
        Recovery,
    )
    from tetrao.simulation.black_grouse import BlackGrouse
    from tetrao.simulation.forecast import Forecast, project
    from tetrao.simulation.policies import Effort, Escapement, NoHarvest, Proportional, Quota, Threshold
    from tetrao.simulation.search import optimise, sweep
    from tetrao.study.run import run_study

_EXPORTS = {
    "base.errors": "InputError NotConvergedError",
    "data.census": "read_census",
    "data.examples": "example",
    "data.ringing.plan": "releases",
    "data.ringing.read": "read_encounters",
    "inference.fitting": "fit",
    "inference.result": "Fit",
    "inference.store": "load",
    "models.black_grouse": "BlackGrouseRicker",
    "models.encounter.kinds": "CJS Recovery LiveDead Multistate MultistateLiveDead Movement KnownFate",
    "simulation.black_grouse": "BlackGrouse",
    "simulation.forecast": "project Forecast",
    "simulation.policies": "NoHarvest Effort Proportional Threshold Escapement Quota",
    "simulation.search": "optimise sweep",
    "study.run": "run_study",
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names.split()}

__all__ = [
    "CJS",
    "BlackGrouse",
    "BlackGrouseRicker",
    "Effort",
    "Escapement",
    "Fit",
    "Forecast",
    "InputError",
    "KnownFate",
    "LiveDead",
    "Movement",
    "Multistate",
    "MultistateLiveDead",
    "NoHarvest",
    "NotConvergedError",
    "Proportional",
    "Quota",
    "Recovery",
    "Threshold",
    "__version__",
    "example",
    "fit",
    "load",
    "optimise",
    "project",
    "read_census",
    "read_encounters",
    "releases",
    "run_study",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tetrao' has no attribute '{name}'")
    return getattr(importlib.import_module(f"tetrao.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
