"""Draws as an xarray Dataset that explains itself."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from tetrao.models.base import Quantity, Values


def labelled(known: Mapping[str, Quantity], values: Values, chains: int) -> xr.Dataset:
    """Where two quantities label one dimension differently (time for phi and p), the later gets a prefix."""
    coords: dict[str, list[object]] = {}
    variables = {}
    for name, array in values.items():
        quantity = known[name]
        dims: list[str] = []
        for dim, labels in quantity.levels.items():
            while dim in (*known, "chain", "draw", *dims) or coords.setdefault(dim, list(labels)) != list(
                labels
            ):
                dim = f"{name}_{dim}"
            dims.append(dim)
        attrs = {"meaning": quantity.meaning, "role": quantity.role, "scale": quantity.scale}
        attrs["levels"] = json.dumps(list(quantity.levels))
        variables[name] = (("chain", "draw", *dims), array.reshape(chains, -1, *quantity.shape), attrs)
    draws = len(next(iter(values.values()))) // chains
    return xr.Dataset(variables, {**coords, "chain": np.arange(chains), "draw": np.arange(draws)})
