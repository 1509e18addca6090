"""A table of covariates with a row for each occasion or interval."""

from typing import Any

from tetrao.base.draws import same_label
from tetrao.base.errors import InputError, listing
from tetrao.data.encounters import Encounters
from tetrao.data.reading import TableLike, open_table

USUAL = {"time": ("occasion", "year", "period", "month")}


def read_by_occasion(source: TableLike, data: Encounters) -> dict[str, list[Any]]:
    """Rows are matched to occasions by their labels; or, with no column of labels, taken in order."""
    table = open_table(source, USUAL["time"])
    named = [c for c in table.columns if any(same_label(c, name) for name in ("time", *USUAL["time"]))]
    keys = [
        c
        for c in named
        if any(same_label(text, o) for text in table.columns[c].texts for o in data.occasions)
    ]
    keys = [c for c in keys if len(table.columns[c].texts) == len(table)]
    if not keys and [c for c in named if not same_label(c, "month") and not same_label(c, "period")]:
        raise InputError(
            f"{table.name}: the column '{named[0]}' must name each occasion once, and the occasions are "
            f"{listing(data.occasions)}. Label them to match, with the option 'start'."
        )
    frame = table.frame([c for c in table.columns if c not in keys[:1]])
    if keys:
        labels = list(table.text(keys[0]))
        rows = [
            next((i for i, label in enumerate(labels) if same_label(label, o)), -1) for o in data.occasions
        ]
        frame = frame.reindex(rows)
    return {name: [None if value != value else value for value in frame[name].tolist()] for name in frame}
