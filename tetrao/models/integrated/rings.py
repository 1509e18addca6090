"""A ringing model inside the integrated one: its own likelihood and detection, with the population's
survival.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tetrao.base.arrays import Array
from tetrao.base.errors import InputError, listing
from tetrao.base.vocabulary import PER_YEAR, sex_of
from tetrao.data.encounters import MISSING
from tetrao.data.grid import cell_text
from tetrao.data.ringing.request import are_years
from tetrao.models.catalogue import model_class
from tetrao.models.encounter.model import EncounterModel

NAMES = {
    "cjs": "recaptures",
    "recovery": "recoveries",
    "live-dead": "live and dead encounters",
    "known-fate": "radio-tracking",
}
IS_YOUNG = {
    "young": True,
    "juvenile": True,
    "chick": True,
    "1": True,
    "adult": False,
    "old": False,
    "2": False,
}


class Rings:
    def __init__(
        self,
        given: EncounterModel | Mapping[str, Any],
        sexes: int,
        start: float | None,
        sex_codes: Mapping[str, str],
    ) -> None:
        self._settings, self._sex_codes = (sexes, start, sex_codes), sex_codes
        self.spec: Mapping[str, Any] = (
            given
            if isinstance(given, Mapping)
            else {
                "kind": getattr(given, "kind", ""),
                "data": getattr(given, "data", None),
                "options": getattr(given, "_options", {}),
            }
        )
        kind, data, options = (self.spec[key] for key in ("kind", "data", "options"))
        if kind not in NAMES:
            raise InputError("Each of 'rings' must be a CJS, Recovery, LiveDead or KnownFate model.")
        self.name, self.survival = NAMES[kind], "phi" if kind == "cjs" else "S"
        own = [
            key
            for key in (*options.get("fixed", ()), *options.get("priors", ()))
            if key.partition("[")[0].partition(":")[0] == self.survival
        ]
        if options.get(self.survival) or options.get("f") or own:
            raise InputError(
                f"The {self.name} take their survival from the integrated model: give young_survival and "
                "adult_survival there, and r in place of f."
            )
        known = model_class(kind)(data, **options)._variables
        if not known.has_initial_age and "age_class" not in known.names:
            raise InputError(
                f"The {self.name} must say which birds are young: give initial_age (0 for young of the "
                "year, 1 for adults), "
                "or a covariate age_class with the levels young and adult."
            )
        self._age, by_sex = (
            "age_class" if "age_class" in known.names else "Age",
            sexes == 2 and "sex" in known.names,
        )
        self.model: EncounterModel = model_class(kind)(
            data, **{**options, self.survival: f"~ time + {self._age}" + " + sex" * by_sex}
        )
        self.predictors = [p for p in self.model._predictors if p.name != self.survival]
        self._map_cases(sexes, by_sex, start)

    def _map_cases(self, sexes: int, by_sex: bool, start: float | None) -> None:
        data, cases = self.model.data, self.model._rates[self.survival].cases
        is_dated = are_years(data.occasions) and data.time_unit in (None, "year")
        if not is_dated and (start is None or not data.time_unit):
            raise InputError(
                f"The {self.name} must be placed in time. Label their occasions with years (the option "
                "'start'), or give them a "
                "time_unit and give the integrated model rings_start: the year of their first occasion, "
                "with 0.25 for three months after spring."
            )
        self.per_year = PER_YEAR[data.time_unit or "year"]
        elapsed = self.model._variables.elapsed / self.per_year
        self.times = (np.floor(float(data.occasions[0])) if is_dated else start) + elapsed
        if (np.diff(elapsed) > 1.01).any():
            raise InputError(
                f"The {self.name} have an interval of over a year. Add the missing years as occasions, "
                "with p fixed at 0."
            )
        interval = cases["time"].cat.codes.to_numpy()
        self.year = np.floor((self.times[interval] + self.times[interval + 1]) / 2 - 1e-6).astype(int)
        self.is_yearly = bool(np.diff(elapsed).min() > 0.75)
        if self._age == "Age":
            self.is_young = cases["Age"].to_numpy() / self.per_year < 1 - 1e-6
        else:
            self.is_young = _decoded(
                cases["age_class"],
                lambda label: IS_YOUNG.get(label.casefold()),
                f"In the {self.name}, age_class must be young or adult (or 1 or 2)",
            ).astype(bool)
        # Birds of unknown sex have the mean of the two.
        self.weights = np.full((len(cases), sexes), 1 / sexes)
        if by_sex:
            sex = _decoded(
                cases["sex"],
                lambda label: (
                    sex_of(self._sex_codes.get(label, label))
                    or ("unknown" if label.casefold() in ("u", "unknown") else None)
                ),
                f"In the {self.name}, sex must be F, M or U (for numbers, set the integrated model's "
                "sex_codes)",
            )
            self.weights = np.where(
                (sex == "unknown")[:, None], 0.5, sex[:, None] == np.array(["female", "male"])
            )

    def logit_survival(self, first_year: int, young: Any, adult: Any, summer: float, fidelity: Any) -> Any:
        """For each of the kernel's cases. The rates are by year and sex, on their last two axes."""
        is_young = self.is_young.astype(float)
        young, adult = ((x[..., self.year - first_year, :] * self.weights).sum(-1) for x in (young, adult))
        yearly = (is_young * young + (1 - is_young) * adult) * (fidelity if self.survival == "phi" else 1.0)
        # A young bird's rate is for the part of the year after it joins the population.
        log_survival = (
            np.log(yearly) / self.per_year / np.where(self.is_young & (not self.is_yearly), 1 - summer, 1)
        )
        return log_survival - np.log(-np.expm1(log_survival))

    def with_data(self, data: Any) -> "Rings":
        return Rings({**self.spec, "data": data}, *self._settings)

    def until(self, year: int) -> "Rings":
        """The same birds, with nothing seen of them after the spring of this year."""
        data, last = self.model.data, int(np.searchsorted(self.times, year + 1e-6, "right")) - 1
        t = np.arange(len(data.occasions))
        live = np.where(t > np.maximum(last, data.first)[:, None], MISSING, data.live)
        dead = np.where(t[: data.dead.shape[1]] >= last, MISSING, data.dead)
        lost = data.lost & (data.last <= np.maximum(last, data.first))
        # A bird now counts as at large for longer, so its changing covariates are carried forward.
        return self.with_data(
            replace(data, live=live, dead=dead, lost=lost, covariates=self.model._variables.carried_forward())
        )


def _decoded(labels: pd.Series, meaning: Any, rule: str) -> Array:
    texts = [cell_text(label) for label in labels]
    if odd := sorted({text for text in texts if meaning(text) is None}):
        raise InputError(f"{rule}, and not {listing(odd)}.")
    return np.array([meaning(text) for text in texts])
