"""Settings from a study file or the command line, checked against the functions that take them.

So a setting has one name, and one type, in Python, in study files and on the command line.
"""

import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from tetrao.base.errors import InputError, unknown


def keywords(function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword-only arguments, and a class's optional ones, with their types."""
    target = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
    hints, found = typing.get_type_hints(target), {}
    for name, parameter in inspect.signature(target).parameters.items():
        is_optional = isinstance(function, type) and parameter.default is not parameter.empty
        if parameter.kind is parameter.KEYWORD_ONLY or is_optional:
            found[name] = hints[name]
        elif parameter.kind is parameter.VAR_KEYWORD and typing.get_origin(hints[name]) is typing.Unpack:
            found |= typing.get_type_hints(typing.get_args(hints[name])[0])
    return found


def checked(name: str, value: Any, kind: Any, place: str) -> Any:
    adapter: TypeAdapter[Any] = TypeAdapter(
        kind, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
    )
    try:
        result = adapter.validate_python(value)
    except ValidationError as error:
        wanted = dict.fromkeys(
            e["msg"].removeprefix("Input should be ").split(", unable")[0]
            for e in error.errors()
            if "instance of" not in e["msg"]
        )
        kinds = ["a list, in square brackets" if "Sequence" in text else text for text in wanted]
        raise InputError(
            f"{place}: {name} cannot be {value!r}. It should be "
            f"{' or '.join(kinds) or 'a list, in square brackets, of the right depth'}."
        ) from None
    if isinstance(value, bool) and not isinstance(result, bool):
        raise InputError(f"{place}: {name} cannot be true or false.")
    return result


def share_out(
    settings: Mapping[str, Any], place: str, *takers: Callable[..., Any], reserved: tuple[str, ...] = ()
) -> list[dict[str, Any]]:
    """For each function, the settings that it takes. Any that none takes is an error."""
    accepted = [
        {name: kind for name, kind in keywords(taker).items() if name not in reserved} for taker in takers
    ]
    shares: list[dict[str, Any]] = [{} for _ in takers]
    for name, value in settings.items():
        position = next((i for i, names in enumerate(accepted) if name in names), None)
        if position is None:
            raise unknown("setting", name, (known for names in accepted for known in names), place)
        shares[position][name] = checked(name, value, accepted[position][name], place)
    for taker, share, names in zip(takers, shares, accepted, strict=True):
        for name, parameter in inspect.signature(taker).parameters.items():
            if name in names and name not in share and parameter.default is parameter.empty:
                raise InputError(f"{place}: the setting '{name}' is missing.")
    return shares
