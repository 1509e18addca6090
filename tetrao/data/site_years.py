"""What every table of counts shares: sites, years, areas and bags."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from tetrao.base import limits
from tetrao.base.arrays import Array, distinct_rows
from tetrao.base.errors import InputError, choose, positive
from tetrao.data import cells
from tetrao.data.table import Table

type AreaUnit = Literal["km2", "ha", "acres"]

USUAL = {
    "site": (
        "site name",
        "site id",
        "study area",
        "area name",
        "location",
        "locality",
        "moor",
        "estate",
        "population",
    ),
    "year": ("yr", "anno", "jahr", "annee", "season", "occasion"),
    "area": (
        "km2",
        "area km2",
        "area sq km",
        "hectares",
        "ha",
        "area ha",
        "area hectares",
        "acres",
        "area acres",
        "surface",
    ),
}
BAG = ("harvest", "shot", "bags", "cocks shot", "removed", "removals", "killed", "cull")
SQUARE_KM = {"km2": 1.0, "ha": 0.01, "acres": 0.00404686}
ONE_SITE = "all"
# A counted area beyond this many km² is far more likely to be in hectares.
LARGEST_LIKELY_AREA = 150


def read(table: Table, found: Mapping[str, str]) -> tuple[Array, Array, Array]:
    """Each row's site and year, and the order that sorts the rows."""
    year = table.numbers(found["year"], whole=True, required=True).astype(np.int64)
    cure = "Look for a mistyped year."
    limits.within(f"{table.name}: the span of years", int(np.ptp(year)), limits.OCCASIONS, cure)
    site = np.full(len(table), ONE_SITE, dtype=object)
    if "site" in found:
        site = table.labels(found["site"])
        table.refuse(pd.isna(site), found["site"], "names no site. Write the site on every row.")
    rank = {name: i for i, name in enumerate(cells.natural_order(site))}
    first, place = distinct_rows(np.array([rank[name] for name in site]), year)
    if len(first) < len(table):
        row = int(np.argmax(first[place] != np.arange(len(table))))
        what = f"site '{site[row]}' and year {year[row]} are" if "site" in found else f"year {year[row]} is"
        cure = "" if "site" in found else ", or name the column of sites with --column site=HEADING"
        raise InputError(
            f"{table.place(row)}: {what} a duplicate of line {table.lines[first[place[row]]]}. "
            f"Keep one row for each site and year{cure}."
        )
    return site, year, first


def areas(
    table: Table, found: Mapping[str, str], site: Array, area: float | None, unit: AreaUnit | None
) -> Array:
    """Areas in km². One given on a single row of a site holds for its other rows."""
    if area is not None:
        return np.full(
            len(table), positive("area", area) * SQUARE_KM[choose("area unit", unit or "km2", SQUARE_KM)]
        )
    table.require(found, "area")
    column = found["area"]
    values = table.numbers(column, low=0)
    table.refuse(
        values == 0, column, "is a zero area, which gives no density. Give the area that was counted."
    )
    by_site = pd.Series(values).groupby(site)
    values = np.where(
        np.isnan(values) & (by_site.transform("nunique") == 1), by_site.transform("max"), values
    )
    table.refuse(np.isnan(values), column, "gives no area. Fill it in.")
    heading = cells.key(column)
    named = (
        "ha"
        if re.search("^ha$|hect|(area|surface|size)(in)?ha$", heading)
        else "acres"
        if "acre" in heading
        else None
    )
    chosen = unit or named or "km2"
    if not unit and not named and "km" not in heading:
        table.refuse(
            values > LARGEST_LIKELY_AREA,
            column,
            "is large for km², and the heading gives no unit. Head the column 'hectares' or 'km2', "
            "or set the option 'area_unit' (--area-unit ha).",
        )
        table.note(f"The column '{column}' names no unit and was read as km².")
    table.how["area unit"] = chosen
    return values * SQUARE_KM[choose("area unit", chosen, SQUARE_KM)]


def bags(table: Table, found: Mapping[str, str], hunted: bool | None, whole: bool = True) -> Array:
    """Birds shot: 0 where there was no hunting, and NaN where the number is not known."""
    if "bag" not in found and "hunted" not in found and hunted is None:
        raise InputError(
            f"{table.name}: the column 'hunted' (yes or no) or 'bag' is missing. Without one, birds shot "
            "would "
            "pass for winter deaths. Add it, or set the option hunted=false if none were shot."
        )
    was_hunted = table.flags(found["hunted"]) if "hunted" in found else np.full(len(table), np.nan)
    if hunted is not None:
        was_hunted = np.where(np.isnan(was_hunted), float(hunted), was_hunted)
    bag = np.full(len(table), np.nan)
    if "bag" in found:
        bag = table.numbers(found["bag"], whole=whole, low=0)
        table.refuse(
            (was_hunted == 0) & (bag > 0),
            found["bag"],
            "is a bag on a site marked as not hunted. Correct one.",
        )
    return np.where(was_hunted == 0, 0.0, bag)


def next_year(site: Array, year: Array) -> Array:
    """Whether the following row is the same site a year later."""
    return np.append((site[1:] == site[:-1]) & (np.diff(year) == 1), False)


def facts(site: Array, year: Array) -> dict[str, Any]:
    return {
        "rows": len(year),
        "sites": list(dict.fromkeys(site)),
        "years": [int(year.min()), int(year.max())],
    }
