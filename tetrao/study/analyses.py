"""The tables that a study file may hold, each named for the function whose arguments it takes."""

from collections.abc import Callable, Sequence
from typing import Any

from tetrao.simulation.search import optimise

ANALYSES: dict[str, Callable[..., Any]] = {"optimise": optimise}
OF_FITS: tuple[str, ...] = ()  # those that need no population


def projection(
    *,
    policies: Sequence[str] = (),
    years: int | None = None,
    burn_in: int = 0,
    replicates: int = 10_000,
    below: float | None = None,
    force: bool = False,
) -> None:
    """The settings of [projection]. All but `policies` and `replicates` hold for the other tables too."""
