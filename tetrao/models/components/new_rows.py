"""The rows at which a user asks for predictions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tetrao.base.errors import InputError


def new_rows(at: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """Single values are repeated to the length of the lists."""
    if isinstance(at, pd.DataFrame):
        return at.reset_index(drop=True)
    if not isinstance(at, Mapping):
        raise InputError(
            "Give the values to predict at as a data frame, or as a mapping such as {'sex': ['M', 'F']}."
        )
    columns = {name: list(values) if np.ndim(values) else [values] for name, values in at.items()}
    lengths = {len(values) for values in columns.values()} - {1}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError("The lists of values to predict at must be of one length, and not empty.")
    count = max(lengths, default=1)
    return pd.DataFrame(
        {name: values * (count // len(values)) for name, values in columns.items()}, index=range(count)
    )
