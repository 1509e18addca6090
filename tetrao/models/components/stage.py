"""One season of a life cycle: a count that is an earlier count times a noisy, density-dependent rate.

Breeding and winter survival, of the black grouse and of the partridge, are each a `Stage`.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tetrao.base import densities
from tetrao.base.arrays import Array, expit, logit
from tetrao.models.base import Curve, Discrepancy, Quantity, Values
from tetrao.models.components import families
from tetrao.models.components.effects import Effect, Guide, add_effects, free_name
from tetrao.models.components.growth import log_growth
from tetrao.models.components.residuals import correlation, lag_correlation


@dataclass(frozen=True)
class Stage:
    name: str
    rate_label: str
    rate: str  # the parameter that sets the rate at low density
    rate_scale: str  # "log" (the parameter is the log rate), "ratio" or "probability"
    slope: str | None
    sd: str
    has_site_effects: bool
    on_counts: bool  # Poisson counts about the noisy rate, and not the lognormal alone
    before: Array
    after: Array
    area: Array
    site: Array  # an index into `sites`
    sites: tuple[str, ...]
    year: Array

    def only(self, rows: Array) -> Self:
        return replace(
            self, **{n: getattr(self, n)[rows] for n in ("before", "after", "area", "site", "year")}
        )

    @property
    def site_sd(self) -> str:
        return f"{self.rate}_site_sd" if self.has_site_effects else ""

    @property
    def noise(self) -> str:
        return f"{self.name}_noise"

    @property
    def site_effect(self) -> str:
        return f"{self.name}_site"

    @property
    def log_density(self) -> Array:
        return np.log(self.before / self.area)

    def quantities(self) -> list[Quantity]:
        found = []
        if self.site_sd:
            found.append(
                Quantity(
                    self.site_effect, f"site effect on {self.name}", "real", {"site": self.sites}, "latent"
                )
            )
        if self.on_counts:
            labels = [f"{self.sites[s]} {year}" for s, year in zip(self.site, self.year, strict=True)]
            found.append(
                Quantity(self.noise, f"yearly noise in {self.name}", "real", {"site_year": labels}, "latent")
            )
        return found

    def latent(self) -> list[str]:
        return [free_name(quantity.name) for quantity in self.quantities()]

    def add_to(self, model: Any) -> None:
        import pytensor.tensor as pt

        rate, sd = model[self.rate], model[self.sd]
        is_share = self.rate_scale == "probability"
        intercept = rate if self.rate_scale == "log" else pt.log(rate)
        slope = model[self.slope] if self.slope else 0.0
        observed = Guide.of_counts(self.after, np.log(self.before))
        if self.site_sd:
            sites = [Effect(self.site_effect, self.site, len(self.sites), model[self.site_sd])]
            # Site effects on survival act on the logit, so that no site's survival exceeds 1.
            base = pt.log(rate) - pt.log1p(-rate) if is_share else intercept
            rough = Guide(
                observed.estimate + slope * np.exp(self.log_density),
                np.full(len(self.site), 0 if is_share else 2.0),
            )
            intercept = add_effects(base, sites, rough)
            intercept = -pt.softplus(-intercept) if is_share else intercept
        log_rate = log_growth("ricker", intercept, slope, self.log_density)
        if self.on_counts:
            rows = np.arange(len(self.after))
            log_rate = add_effects(log_rate, [Effect(self.noise, rows, len(rows), sd)], observed)
        families.observe(self._family, f"{self.name}_count", np.log(self.before) + log_rate, sd, self.after)

    @property
    def _family(self) -> densities.Family:
        return "poisson" if self.on_counts else "lognormal"

    def log_rate(self, values: Values, log_density: Array, site_effect: Array | float = 0.0) -> Array:
        rate = values[self.rate][:, None]
        if self.rate_scale == "probability" and self.site_sd:
            intercept = np.log(expit(logit(rate) + site_effect))
        else:
            intercept = (rate if self.rate_scale == "log" else np.log(rate)) + site_effect
        return log_growth(
            "ricker", intercept, values[self.slope][:, None] if self.slope else 0.0, log_density
        )

    def expected(self, values: Values) -> Array:
        """The log of each count's median, before the year's noise."""
        effect = values[self.site_effect][:, self.site] if self.site_sd else 0.0
        return np.log(self.before) + self.log_rate(values, self.log_density, effect)

    def pointwise(self, values: Values) -> Array:
        expected, sd = self.expected(values), values[self.sd][:, None]
        if not self.on_counts:
            return densities.log_density("lognormal", self.after, expected, sd)
        return densities.poisson_lognormal(self.after, expected, sd)

    def _draw(self, expected: Array, values: Values, rng: np.random.Generator) -> Array:
        sd = values[self.sd][:, None]
        return densities.draw(self._family, rng, rng.normal(expected, sd) if self.on_counts else expected, sd)

    def replicate(self, values: Values, rng: np.random.Generator) -> Array:
        return self._draw(self.expected(values), values, rng)

    def step(self, values: Values, before: Array, area: float, site: int, rng: np.random.Generator) -> Array:
        """The count after this season, from a number for each draw."""
        logs, effect = (
            np.log(np.maximum(before, 1e-9))[:, None],
            values[self.site_effect][:, [site]] if self.site_sd else 0.0,
        )
        return self._draw(logs + self.log_rate(values, logs - np.log(area), effect), values, rng)[:, 0]

    def simulated(self, values: Values, rng: np.random.Generator) -> Self:
        return replace(self, after=self.replicate(values, rng)[0])

    def discrepancies(self, values: Values, replicated: Array) -> list[Discrepancy]:
        expected, half = self.expected(values), 0.5 * self.on_counts
        real, fake = (np.log(y + half) - np.log(np.exp(expected) + half) for y in (self.after, replicated))
        follows = np.flatnonzero((np.diff(self.year) == 1) & (np.diff(self.site) == 0))
        same_year = (self.year[:, None] == np.unique(self.year)).astype(float)
        bend = (self.log_density - self.log_density.mean()) ** (2 if self.slope else 1)
        shape = f"the model misses how {self.name} changes with density"
        tests: list[tuple[str, Any, str, str]] = [
            ("scatter", lambda r: (r**2).mean(1), f"{self.name} varies more than the model allows", ""),
            (
                "worst year",
                lambda r: -r.min(1),
                f"the worst year for {self.name} was worse than the model allows, so risks are understated",
                "",
            ),
            ("trend with density", lambda r: correlation(r, bend), shape, shape),
        ]
        if len(follows) >= 5:
            runs = f"good and bad years for {self.name} come in runs, which a forecast would miss"
            if len(self.sites) > 2 and not self.site_sd:
                runs += ", or some sites are always better than others: try site effects"
            swings = f"{self.name} swings from year to year, as counting error would make it"
            tests.append(("run of years", lambda r: lag_correlation(r, follows), runs, swings))
        if 1 < same_year.shape[1] < len(self.year):
            shared = f"sites share good and bad years for {self.name}, so the intervals are too narrow"
            tests.append(
                ("shared years", lambda r: ((r @ same_year) ** 2).sum(1) / (r**2).sum(1), shared, "")
            )
        return [
            Discrepancy(f"{self.name}: {name}", f(real), f(fake), high, low) for name, f, high, low in tests
        ]

    def curve(self, values: Values, x_label: str) -> Curve:
        density = self.before / self.area
        x = np.linspace(0.5 * density.min(), 1.1 * density.max(), 60)
        rates = np.exp(self.log_rate(values, np.log(x)))
        return Curve(
            self.name.capitalize(), x_label, self.rate_label, x, rates, (density, self.after / self.before)
        )
