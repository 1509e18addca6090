"""A fit as one netCDF file. See docs/saved-fits.md for the format."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tetrao.base.arrays import Array
from tetrao.base.errors import InputError
from tetrao.base.files import PathLike, replacing
from tetrao.data import storage
from tetrao.inference.result import Fit
from tetrao.models.base import Model
from tetrao.models.catalogue import model_class

FORMAT = 1
GROUP = "tetrao"


def save(fit: Fit, path: PathLike) -> None:
    arrays: list[Array] = []
    description = {
        "data": storage.encode(fit.model.data, arrays),
        "options": storage.encode(fit.model._options, arrays),
    }
    text = json.dumps({"record": fit._record, "model": description})
    # As bytes, because an HDF5 attribute can hold only 64 kB.
    stored = {"description": np.frombuffer(text.encode(), dtype=np.uint8)} | {
        f"array_{i}": a for i, a in enumerate(arrays)
    }
    tree = fit.tree.copy()
    tree[GROUP] = xr.Dataset({name: (f"{name}_index", array) for name, array in stored.items()})
    tree.attrs = {
        "tetrao_format": FORMAT,
        "tetrao_version": fit._record["versions"]["tetrao"],
        "checksum": _checksum(tree),
    }
    packing = {
        f"/{GROUP}": {name: {"zlib": True, "complevel": 1} for name, a in stored.items() if a.size > 1000}
    }
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=packing)


def _checksum(tree: xr.DataTree) -> str:
    """Damage inside the numbers would otherwise open as a plausible posterior."""
    named = {
        f"{group}/{name}": a.to_numpy()
        for group, node in tree.children.items()
        for name, a in node.data_vars.items()
    }
    return storage.fingerprint(*(named[name] for name in sorted(named)))


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `tetrao fit --out` wrote. No code in the file is run."""
    file = Path(path)
    if not file.is_file():
        raise InputError(
            f"{file}: there is no such file. Make one with `tetrao fit MODEL FILE --out FIT.nc`."
        )
    damaged = (
        f"{file}: this is not a saved fit, or it is damaged. Restore it from a copy, or fit the model again."
    )
    try:
        with warnings.catch_warnings(action="ignore"), xr.open_datatree(file, engine="h5netcdf") as opened:
            tree = opened.load()
        written = int(tree.attrs["tetrao_format"])
    except Exception as error:
        raise InputError(damaged) from error
    if written > FORMAT:
        raise InputError(
            f"{file}: this fit was saved by a newer Tetrao ({tree.attrs.get('tetrao_version')}, format "
            f"{written}). "
            "Upgrade Tetrao to open it."
        )
    if tree.attrs.get("checksum") != _checksum(tree):
        raise InputError(damaged)
    try:
        stored = tree[GROUP].to_dataset()
        content = json.loads(stored["description"].to_numpy().tobytes())
        arrays = [stored[f"array_{i}"].to_numpy() for i in range(len(stored) - 1)]
        record, description = content["record"], content["model"]
        data, options = (storage.decode(description[part], arrays) for part in ("data", "options"))
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise InputError(damaged) from error
    return Fit(tree.drop_nodes(GROUP), record, _Rebuild(record["model"], data, options))


class _Rebuild:
    """Makes the model only when it is wanted: a projection needs the draws alone."""

    def __init__(self, kind: str, data: Any, options: dict[str, Any]) -> None:
        self._kind, self._data, self._options = kind, data, options

    def __call__(self) -> Model:
        return model_class(self._kind)(self._data, **self._options)
