"""What a command prints: text for people, or one JSON object."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tetrao.base.errors import InputError
from tetrao.base.files import check_writable


@dataclass(frozen=True)
class Output:
    text: object
    facts: dict[str, Any]


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, and knows nothing of NumPy or pandas."""
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict("records"))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def emit(output: Output, as_json: bool) -> None:
    print(json.dumps(_plain(output.facts), allow_nan=False) if as_json else output.text, flush=True)


def check_destination(out: str | None, *inputs: str) -> None:
    if out is not None:
        check_writable(out)
        if any(Path(out).resolve() == Path(file).resolve() for file in inputs):
            raise InputError(
                f"{out}: this is an input file, and would be overwritten. Choose another name for --out."
            )
