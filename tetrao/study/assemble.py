"""Models and populations from names and settings, for study files and the command line alike."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tetrao.base.errors import InputError, unknown
from tetrao.models import catalogue
from tetrao.study.settings import checked, keywords, share_out

if TYPE_CHECKING:
    from tetrao.inference.result import Fit
    from tetrao.models.base import Model
    from tetrao.simulation.population import Population

# Settings that name a further file, which in a study is relative to the study file.
FILE_SETTINGS = ("recoveries", "by_occasion", "changing")


def _with_formulas(kind: str, settings: Mapping[str, Any], place: str) -> dict[str, Any]:
    """ "phi ~ time" becomes the setting phi."""
    merged = {name: value for name, value in settings.items() if name != "formulas"}
    names = catalogue.model_class(kind)._formula_names
    for text in checked("formulas", settings.get("formulas", []), list[str], place):
        left, sign, right = (part.strip() for part in text.partition("~"))
        if not sign or not left:
            raise InputError(f"{place}: '{text}' is not a formula. Write it like 'phi ~ time'.")
        name = (
            left
            if left in names
            else "formula"
            if "formula" in names
            else next((n for n in names if n.lower() == left.lower()), None)
        )
        if name is None:
            raise unknown(f"parameter with a formula in the {kind} model", left, names, place)
        if name in merged:
            raise InputError(
                f"{place}: there are two formulas for {'the response' if name == 'formula' else name}."
            )
        merged[name] = text if name == "formula" else f"~ {right}"
    return merged


def split_settings(kind: str, settings: Mapping[str, Any], place: str, *more: Any) -> list[dict[str, Any]]:
    """The settings for the reader, for the model, and for each of `more`."""
    takers = (catalogue.reader(kind), catalogue.model_class(kind), *more)
    return share_out(_with_formulas(kind, settings, place), place, *takers, reserved=("progress", "model"))


def read_data(kind: str, file: Any, settings: Mapping[str, Any]) -> Any:
    reader = catalogue.reader(kind)
    return reader(file, **settings, **({"model": kind} if "model" in keywords(reader) else {}))


def make_model(kind: str, file: Any, reading: Mapping[str, Any], modelling: Mapping[str, Any]) -> "Model":
    return catalogue.model_class(kind)(read_data(kind, file, reading), **modelling)


def make_population(
    kind: str, fits: Mapping[str, "Fit"], feeding: Sequence[str], settings: Mapping[str, Any], place: str
) -> "Population":
    """`feeding` names the fits that supply whatever parameters they can; `settings` then override them."""
    from tetrao.simulation.catalogue import population_class

    maker = population_class(kind)
    options = keywords(maker) | (keywords(maker.from_fit) if feeding else {})
    given = {
        name: checked(name, value, options[name], place) if name in options else value
        for name, value in settings.items()
    }
    if not feeding:
        return maker(**given)
    if len(feeding) > 1:
        raise InputError(f"{place}: the {kind} population takes one fit.")
    return maker.from_fit(fits[feeding[0]], **given)
