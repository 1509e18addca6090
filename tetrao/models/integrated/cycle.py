"""A year of the population, from spring to spring, on NumPy arrays or PyTensor tensors alike.

The last axis runs over the sexes, females first. Whole birds are approximated by lognormal numbers
with the Poisson's and the binomial's own mean and variance, which NUTS can sample.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tetrao.base import life_cycle_kernel as life
from tetrao.base.arrays import Array

# Parameters that are absent from a model take these values.
NEUTRAL = {
    "female_share": 0.5,
    "productivity_slope": 0.0,
    "young_survival_slope": 0.0,
    "compensation": 0.0,
    "immigration": 0.0,
    "fidelity": 1.0,
}


class Year(NamedTuple):
    yearlings: Any  # next spring
    adults: Any
    young: Any  # in autumn, before hunting
    old: Any
    productivity: Any
    shot: Any  # the share of the hunted sexes
    young_survival: Any  # with hunting and density, as ringing sees them
    adult_survival: Any


@dataclass(frozen=True)
class Cycle:
    sexes: int
    yearlings_breed: float
    summer: float  # the share of the year from spring to the hunting season
    quarry: Array
    usual: float  # spring stock
    has_bag: bool
    present: tuple[str, ...]  # those of NEUTRAL that the model has

    def expect(
        self,
        productivity: Any,
        young_survival: Any,
        adult_survival: Any,
        bag: Any,
        yearlings: Any,
        adults: Any,
        *values: Any,
    ) -> tuple[Year, list[Any]]:
        """The year with next spring at its mean, and the SDs by chance of next spring's two log numbers."""
        given = dict(zip(self.present, values, strict=True))
        p = NEUTRAL | given
        crowding = (
            (yearlings + adults).sum(-1, keepdims=True) / self.usual - 1
            if {"productivity_slope", "young_survival_slope"} & set(given)
            else 0.0
        )
        summer = np.exp(self.summer * np.log(adult_survival)) if self.summer else np.ones(self.sexes)
        breeders = life.young_reared(
            yearlings[..., :1], adults[..., :1], self.yearlings_breed, 1.0, summer[..., :1], 0.0, 0.0
        )
        reared = life.young_reared(
            yearlings[..., :1],
            adults[..., :1],
            self.yearlings_breed,
            productivity,
            summer[..., :1],
            p["productivity_slope"],
            crowding,
        )
        young = reared * (np.array([0, 1]) + np.array([1, -1]) * p["female_share"])[..., : self.sexes]
        old = (yearlings + adults) * summer
        if "young_survival_slope" in given:
            young_survival = life.crowded_survival(young_survival, p["young_survival_slope"], crowding)
        shot = 0 * summer
        if self.has_bag:
            wanted = bag / ((young + old) * self.quarry).sum(-1, keepdims=True)
            # The bag's own share up to a half, and never quite the whole stock.
            shot = self.quarry * wanted / np.sqrt(np.sqrt(np.sqrt(1.0001 + ((wanted**2) ** 2) ** 2)))
            young_survival = (1 - shot) * self._winter(young_survival, shot, given)
            adult_survival = summer * (1 - shot) * self._winter(adult_survival / summer, shot, given)
        recruits, stay = young * young_survival * p["fidelity"], adult_survival * p["fidelity"]
        older = (yearlings + adults) * (stay + p["immigration"])
        spread = (stay * (1 - stay) + p["immigration"]) / (stay + p["immigration"])
        # Below a bird or so the approximation means nothing, so its spread stops growing there.
        sds = [
            np.sqrt(np.log1p(per_bird / (mean + 0.5)))
            for mean, per_bird in ((recruits, 1.0), (older, spread))
        ]
        return Year(recruits, older, young, old, reared / breeders, shot, young_survival, adult_survival), sds

    @staticmethod
    def _winter(survival: Any, shot: Any, given: dict[str, Any]) -> Any:
        return (
            life.after_hunting(survival, shot, given["compensation"]) if "compensation" in given else survival
        )


def by_chance(year: Year, sds: list[Any], luck: list[Any]) -> Year:
    yearlings, adults = (
        mean * np.exp(sd * z - sd**2 / 2) + 1e-6 for mean, sd, z in zip(year[:2], sds, luck, strict=True)
    )
    return year._replace(yearlings=yearlings, adults=adults)
