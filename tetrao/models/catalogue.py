"""Each model's name on the command line, in study files and in saved fits."""

import importlib
from typing import Any

from tetrao.base.errors import choose

# name: (the model's module and class, its reader's module and function)
MODELS = {
    "black-grouse": ("black_grouse:BlackGrouseRicker", "census:read_census"),
}


def _load(package: str, address: str) -> Any:
    module, name = address.split(":")
    return getattr(importlib.import_module(f"tetrao.{package}.{module}"), name)


def model_class(kind: str) -> Any:
    return _load("models", MODELS[choose("model", kind, MODELS)][0])


def reader(kind: str) -> Any:
    return _load("data", MODELS[choose("model", kind, MODELS)][1])
