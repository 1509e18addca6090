"""What an integrated fit reports, and hands to a projection."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tetrao.base.arrays import Array, expit, logit
from tetrao.base.life_cycle_kernel import SEXES
from tetrao.models.base import Curve, Quantity, Values
from tetrao.models.integrated.path import follow, steps
from tetrao.models.integrated.rings import UNEVEN

if TYPE_CHECKING:
    from tetrao.models.integrated.model import Integrated


def _sexes(model: "Integrated") -> dict[str, Any]:
    return {"sex": list(SEXES)} if model._cycle.sexes == 2 else {}


def quantities(model: "Integrated") -> list[Quantity]:
    sexes, years, springs = _sexes(model), {"year": model._years.tolist()}, {"year": model._springs.tolist()}
    every_sex, followed = (
        sexes or {"sex": ["female"]},
        {"year": model._springs[: steps(model)].tolist()},
    )
    found = [Quantity("growth_rate", "mean yearly growth factor over the counts", "positive")]
    natural = " without hunting" * model._cycle.has_bag
    for name, rate in model._rates.items():
        is_share = name != "productivity"
        found.append(
            Quantity(
                name,
                f"{rate.meaning}{natural * is_share}, in a typical year",
                "probability" if is_share else "positive",
                sexes if is_share else {},
            )
        )
    found += [Quantity("harvest_rate", "mean share of the quarry shot", "probability")] * model._cycle.has_bag
    for name in model._scalars:
        scale: Any = "probability" if model._priors[name].support[1] <= 1 else "positive"
        found.append(
            Quantity(
                name,
                model._priors.meaning(name),
                scale,
                {},
                "coefficient" if name.startswith("first") else "estimate",
            )
        )
    for part in model._rings:
        found += [
            part.model._known[p.name]
            for p in part.predictors
            if p.name in part.model._known and np.prod(part.model._known[p.name].shape) <= 12
        ]
    for predictor in model._predictors:
        coefficients, *effects = predictor.quantities()
        has_slopes = any(column.is_numeric for column in predictor.design.columns)
        found += [replace(coefficients, role="estimate") if has_slopes else coefficients, *effects]
    hidden = {
        "luck": ("chance in births and deaths", {**followed, "class": ["yearlings", "adults"], **every_sex}),
        "yearlings": ("yearlings in spring", {**springs, **every_sex}),
        "adults": ("adults in spring", {**springs, **every_sex}),
        "expected_count": ("true number of the kind counted", {"year": model._y.years.tolist()}),
        "productivity_by_year": ("young a hen", years),
        "young_survival_by_year": ("survival of the young, hunting included", {**years, **every_sex}),
        "adult_survival_by_year": ("adult survival, hunting included", {**years, **every_sex}),
        **{
            f"{name}_ahead": (
                f"linear predictor of {name} in a future year like each past one",
                {**years, **({} if name == "productivity" else every_sex)},
            )
            for name in model._rates
        },
    }
    return found + [
        Quantity(name, meaning, "real", levels, "latent") for name, (meaning, levels) in hidden.items()
    ]


def _has_levels(model: "Integrated") -> bool:
    return any(
        "year" in rate.terms.variables(rate.terms.fixed_expressions) and not rate.has_trend
        for rate in model._rates.values()
    )


def _telling_years(model: "Integrated") -> Array:
    """With a level for each year, one outside the counts may be nothing but its prior."""
    return np.isin(model._years, model._springs[:-1]) | (not _has_levels(model))


def derive(model: "Integrated", values: Values) -> Values:
    found, draws = {}, len(values["first_count"])
    for name, rate in model._rates.items():
        frame, shape = model._frames[name], model._known[f"{name}_ahead"].shape
        linear = (values[rate.coefficients] @ rate.design.matrix.T + rate.offset).reshape(draws, *shape)
        typical = linear[:, _telling_years(model)].mean(1)
        found[name] = (np.exp if name == "productivity" else expit)(typical).reshape(
            draws, *model._known[name].shape
        )
        ahead = rate.ahead(frame, float(model._years[-1]))
        found[f"{name}_ahead"] = (values[rate.coefficients] @ ahead.T + rate.offset).reshape(draws, *shape)
    for part in model._rings:
        grids = part.model._grids
        found |= {
            p.name: grids[p.name].spread(part.model._natural(p.name, values, grids[p.name].frame))
            for p in part.predictors
            if p.name in model._known
        }
    if "luck" not in values:
        return found
    path = follow(model, values)
    expected, (young, adult) = path.expected_counts(), path.survival()
    found |= {
        "yearlings": path.yearlings,
        "adults": path.adults,
        "expected_count": expected,
        "productivity_by_year": path.productivity(),
    }
    found |= {
        "young_survival_by_year": young,
        "adult_survival_by_year": adult,
        "harvest_rate": path.years.shot[:, : len(model._springs) - 1].max(2).mean(1),
    }
    return found | {"growth_rate": _growth(expected)}


def parameters(model: "Integrated", given: Values) -> Values:
    """Coefficients from typical rates, for true values stated by the user."""
    usual = {"first_count": model._y.smooth[0, 0], "first_yearling_share": 0.4, "first_female_share": 0.5}
    found = {
        name: np.where(np.isnan(given[name]), usual.get(name, np.nan), given[name]) for name in model._scalars
    }
    for predictor in model._predictors:
        name, coefficients = predictor.name, given[predictor.coefficients][0]
        if np.isnan(coefficients).any() and name in model._rates:
            linear = np.resize(
                (np.log if name == "productivity" else logit)(given[name].ravel()), len(predictor.offset)
            )
            slopes = predictor.design.matrix @ np.nan_to_num(coefficients)
            coefficients = predictor.solve(coefficients, model._frames[name], linear + slopes - slopes.mean())
        elif np.isnan(coefficients).any() and name in given:
            grid = next(part.model._grids[name] for part in model._rings if predictor in part.predictors)
            coefficients = predictor.solve(coefficients, grid.frame, logit(given[name].ravel()[grid.cells]))
        found |= {
            predictor.coefficients: coefficients[None],
            **{random.sd_name: given[random.sd_name] for random in predictor.random},
        }
    return found


def _growth(numbers: Array) -> Array:
    return (numbers[:, -1] / numbers[:, 0]) ** (1 / (numbers.shape[1] - 1))


def growth_seen(values: Values) -> Values:
    """From a fit to the counts alone."""
    return {"yearly growth": _growth(values["abundance"][..., 0])}


def shared(values: Values) -> dict[str, Array]:
    """What more than one data set speaks to, averaged over the years."""
    names = {
        "adult survival": "adult_survival_by_year",
        "survival of the young": "young_survival_by_year",
        "young a hen": "productivity_by_year",
    }
    return {label: values[name].reshape(len(values[name]), -1).mean(1) for label, name in names.items()} | {
        "yearly growth": values["growth_rate"]
    }


def curves(model: "Integrated", values: Values) -> list[Curve]:
    y, none = model._y, (np.empty(0), np.empty(0))
    found = [Curve("Counts", "Year", "Birds", y.years, values["expected_count"], (y.years, y.count[:, 0]))]
    points = none
    for sample in (sample for sample in model._samples if sample.name == "broods"):
        years, place = np.unique(sample.year, return_inverse=True)
        points = (years, np.bincount(place, sample.count) / np.bincount(place, sample.out_of))
    found.append(
        Curve("Productivity", "Year", "Young a hen", model._years, values["productivity_by_year"], points)
    )
    for name, title in (("young", "Survival of the young"), ("adult", "Adult survival")):
        found.append(
            Curve(
                title,
                "Year",
                "Survival" + ", mean of the sexes" * (model._cycle.sexes == 2),
                model._years,
                values[f"{name}_survival_by_year"].mean(2),
                none,
            )
        )
    return found


def context(model: "Integrated") -> dict[str, Any]:
    options, cycle = model._options, model._cycle
    facts = {
        name: options[name]
        for name in ("sexes", "count_time", "counted", "breeding_age", "summer", "quarry", "hunted", "error")
    }
    year_sds = {
        name: [r.sd_name for r in rate.random if r.slope is None and "year" in r.label]
        for name, rate in model._rates.items()
    }
    covariates = list(
        dict.fromkeys(
            v
            for rate in model._rates.values()
            for v in rate.terms.variables(rate.terms.fixed_expressions)
            if v != "sex"
        )
    )
    last = int(model._springs[-1])
    return facts | {
        "usual": cycle.usual,
        "has_bag": cycle.has_bag,
        "year": last,
        "last_count": int(model._y.years[-1]),
        "year_sds": year_sds,
        "covariates": [name for name in covariates if name != "year"],
        "has_trend": any(rate.has_trend for rate in model._rates.values()),
        "has_levels": _has_levels(model),
        "telling_years": _telling_years(model).tolist(),
        "later_broods": sorted(
            {int(y) for s in model._samples if s.name == "broods" for y in s.year if y > last}
        ),
        "warnings": [note for note in model._notes if note.startswith(UNEVEN)],
        "bred": last in model._years,
    }
