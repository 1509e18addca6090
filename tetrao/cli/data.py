"""Commands that only read data."""

from pathlib import Path
from typing import Any

from tetrao.cli.output import Output
from tetrao.models import catalogue
from tetrao.study.assemble import read_data
from tetrao.study.settings import share_out


def read(model: str, file: str, options: dict[str, Any] | None = None, **settings: Any) -> Any:
    (reading,) = share_out(
        settings | (options or {}), f"Reading {model} data", catalogue.reader(model), reserved=("model",)
    )
    return read_data(model, Path(file), reading)


def inspect(**given: Any) -> Output:
    data = read(**given)
    return Output(data, {**data._facts(), "read": data.source.how, "notes": data.source.notes})
