"""Tables reworded for a reader who has not seen the code."""

from collections.abc import Iterable, Mapping

import pandas as pd

from tetrao.base.display import percent


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def levels(at: Mapping[str, str]) -> str:
    return ", ".join(
        level if name in ("term", "level") else f"{name.replace('_', ' ')} {level}"
        for name, level in at.items()
    )


def worded(table: pd.DataFrame, headings: Mapping[str, str], shares: Iterable[str] = ()) -> pd.DataFrame:
    """The columns in `headings`, under those headings, with `shares` as percentages."""
    shown = table[[column for column in headings if column in table]].copy()
    for column in shares:
        shown[column] = [percent(share) if share == share else "" for share in shown[column]]
    return shown.rename(columns=dict(headings))
