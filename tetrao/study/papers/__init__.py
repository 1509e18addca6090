"""Published figures beside computed ones, with misprints and misses shown as such."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tetrao.base.errors import choose

if TYPE_CHECKING:
    import pandas as pd

PAPERS = {
    name: name.replace("-", "_")
    for name in ("black-grouse", "partridge", "capercaillie", "two-compartments", "red-grouse", "dipper")
}


@dataclass(frozen=True)
class Figure:
    what: str
    published: float | str
    computed: float
    note: str = ""


def reproduce(paper: str, seed: int, progress: bool) -> tuple[str, "pd.DataFrame"]:
    """The paper's reference, and its figures."""
    import pandas as pd

    module = importlib.import_module(f"{__name__}.{PAPERS[choose('paper', paper, PAPERS)]}")
    rows = [
        (f.what, f.published, float(f.computed), getattr(f.computed, "error", None), f.note)
        for f in module.figures(seed, progress)
    ]
    table = pd.DataFrame(rows, columns=["figure", "published", "computed", "error", "note"])
    return str(module.__doc__), table.astype({"error": float})
