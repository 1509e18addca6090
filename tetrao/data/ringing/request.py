"""What the user has said about a ringing file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from tetrao.base import limits
from tetrao.base.errors import InputError, number, positive
from tetrao.data.grid import cell_text
from tetrao.data.reading import ReadOptions

type ModelName = Literal[
    "cjs", "recovery", "live-dead", "multistate", "multistate-live-dead", "movement", "known-fate"
]
type HistoryLayout = Literal["live", "pairs", "coded"]

WITH_DEATHS = ("recovery", "live-dead", "multistate-live-dead", "movement", "known-fate")
WITH_STATES = ("multistate", "multistate-live-dead", "movement")


@dataclass(frozen=True)
class Request:
    model: str | None = None
    groups: Mapping[str, Sequence[str]] | None = None
    covariates: Sequence[str] | None = None
    intervals: Sequence[float] | None = None
    time_unit: str | None = None
    start: float | None = None
    occasions: Sequence[Any] | None = None
    states: Sequence[str] | None = None
    codes: Mapping[str, str] | None = None
    layout: str | None = None
    pad: int | None = None
    columns: Mapping[str, str] | None = None
    season_start: str | None = None
    site: Sequence[float] | None = None
    radius: float | None = None
    species: Sequence[str] | None = None
    shot_only: bool = False
    keep_vague: bool = False
    options: ReadOptions = field(default_factory=lambda: ReadOptions())

    @property
    def has_deaths(self) -> bool:
        return self.model in WITH_DEATHS

    @property
    def has_states(self) -> bool:
        return self.model in WITH_STATES

    def refuse(self, what: str, *names: str) -> None:
        """An option that would do nothing must not pass for having worked."""
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"The option '{name}' does not apply to {what}. Leave it out.")

    def timing(
        self, name: str, occasions: int, intervals: int, labels: Sequence[str] | None, notes: list[str]
    ) -> tuple[tuple[str, ...], tuple[float, ...]]:
        """The occasions' labels and the intervals' lengths."""
        limits.within(
            f"{name}: the number of occasions", occasions, limits.OCCASIONS, "Pool them into longer ones."
        )
        if intervals < 1:
            raise InputError(f"{name}: there is only one occasion, and survival needs at least two.")
        if self.occasions is not None:
            labels = [cell_text(label) for label in self.occasions]
            if len(set(labels)) != occasions or len(labels) != occasions:
                raise InputError(
                    f"{name}: there are {occasions} occasions, so 'occasions' needs {occasions} different "
                    "labels."
                )
        lengths = np.ones(intervals)
        if self.intervals is not None:
            if len(self.intervals) != intervals:
                raise InputError(
                    f"{name}: these data have {intervals} intervals, and 'intervals' gives "
                    f"{len(self.intervals)}."
                )
            lengths = np.array([positive("Each interval", length) for length in self.intervals])
        elif (
            labels
            and are_years(labels)
            and (gaps := np.diff(np.array(labels, dtype=float))).max(initial=1) > 1
        ):
            lengths[: len(gaps)] = gaps
            notes.append("The years are not consecutive, so the intervals were taken from them.")
        if self.start is not None:
            labels = [
                cell_text(float(t))
                for t in np.round(
                    number("start", self.start) + np.append(0, np.cumsum(lengths))[:occasions], 6
                )
            ]
        return tuple(labels or map(str, range(1, occasions + 1))), tuple(lengths.tolist())

    def unit(self, labels: Sequence[str]) -> str | None:
        return self.time_unit or ("year" if are_years(labels) else None)


def are_years(labels: Sequence[str]) -> bool:
    try:
        years = np.array(labels, dtype=float)
    except ValueError:
        return False
    return bool((years > 1700).all() and (years < 2200).all() and (np.diff(years) > 0).all())
