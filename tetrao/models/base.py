"""What every model offers to fitting, checking and calibration."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from tetrao.base.arrays import Array, settle_seed
from tetrao.base.display import Shown
from tetrao.base.draws import find_label, split_reference
from tetrao.base.errors import InputError, choose, listing, number, whole
from tetrao.models.components.priors import Priors

if TYPE_CHECKING:
    import xarray as xr

type Values = dict[str, Array]  # the first axis of each array runs over draws
type Role = Literal["estimate", "coefficient", "latent"]
type Scale = Literal["real", "positive", "probability"]


@dataclass(frozen=True)
class Quantity:
    """Something that a fit reports."""

    name: str
    meaning: str
    scale: Scale = "real"
    levels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    role: Role = "estimate"

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.levels.values())


@dataclass(frozen=True)
class Discrepancy:
    """A statistic of the data, and of data simulated from each draw, with what a difference would mean."""

    name: str
    observed: Array | float
    replicated: Array
    if_higher: str
    if_lower: str = ""  # empty: a low value is no fault


@dataclass(frozen=True)
class Curve:
    """A fitted relation and the data behind it, for plotting."""

    title: str
    x_label: str
    y_label: str
    x: Array
    draws: Array
    points: tuple[Array, Array]


@dataclass(frozen=True)
class Predictive:
    """The observations beside the same observations simulated from each draw, and tests on them."""

    panels: dict[str, tuple[Array, Array]]
    discrepancies: list[Discrepancy]


@dataclass(frozen=True)
class Apart:
    """One data set of several: a model of it alone, perhaps one of the rest, and how to read what they
    share.
    """

    name: str
    quantities: list[str]
    alone: tuple["Model", Callable[[Values], Values]]
    rest: tuple["Model", Callable[[Values], Values]] | None = None


class Model(Shown, ABC):
    kind: ClassVar[str]
    data: Any
    _priors: Priors
    _options: dict[str, Any]  # the constructor's keyword arguments, which a saved fit keeps
    _notes: Sequence[str] = ()
    _formula_names: ClassVar[tuple[str, ...]] = ()  # the arguments that take a formula
    _target_accept = 0.85
    _starts = 1  # for maximum likelihood

    @abstractmethod
    def _heading(self) -> str:
        """The model in a few lines."""

    @abstractmethod
    def _add_to(self, model: Any) -> None:
        """Add the variables to the PyMC model that is open."""

    @abstractmethod
    def _quantities(self) -> list[Quantity]: ...

    @abstractmethod
    def _observations(self) -> tuple[Any, ...]:
        """What the likelihood is of. Fits can be compared only where this is the same."""

    @abstractmethod
    def _pointwise(self, values: Values) -> Array:
        """The log-likelihood of each observation or history, by draw."""

    @abstractmethod
    def _predictive(self, values: Values, rng: np.random.Generator) -> Predictive: ...

    @abstractmethod
    def _simulated(self, values: Values, rng: np.random.Generator) -> Self:
        """This model, with the same priors, on data simulated from one draw."""

    @abstractmethod
    def _sample_size(self) -> float:
        """The n of AICc."""

    @abstractmethod
    def _replicates(self, values: Values, rng: np.random.Generator) -> Values:
        """Each set of observations, simulated from each draw."""

    def _add_parameters_to(self, model: Any) -> None:
        """Add as much of the model as PyMC can draw from."""
        self._add_to(model)

    def _derive(self, values: Values) -> Values:
        """Quantities that follow from the PyMC model's named variables."""
        return {}

    def _latent(self) -> list[str]:
        """The free variables that are random effects or hidden states, and not parameters."""
        return []

    def _weights(self) -> Array | None:
        """How many animals share each column of `_pointwise`."""
        return None

    def _cells(self, values: Values) -> Array:
        """The finest pieces of the likelihood, whose derivatives give the information matrix its rank."""
        return self._pointwise(values)

    def _constant(self) -> float:
        """The part of the PyMC log-likelihood that MARK leaves out."""
        return 0.0

    def _direct(self) -> tuple[Any, Array, Any] | None:
        """The log-likelihood with its gradient, a start, and the values at given points, without PyMC."""
        return None

    def _with_latent(self, values: Values, rng: np.random.Generator) -> Values:
        """The values, with any random effects that they lack drawn afresh."""
        return values

    def _predict(
        self, values: Values, name: str, at: Any, rng: np.random.Generator | None
    ) -> tuple[Quantity, pd.DataFrame, Array]:
        raise InputError(
            f"The {self.kind} model has no formulas to predict from. Use `project` for a forecast."
        )

    def _from_natural(self, given: Values) -> Values:
        """The parameters that the likelihood needs, from those that a user states. NaN is unstated."""
        return given

    def _truth(self, stated: Mapping[str, Any]) -> Values:
        """One draw, from values such as {"phi": 0.6, "p[time=3]": 0.2}. A later entry overrides an
        earlier.
        """
        known = {name: q for name, q in self._known.items() if q.role != "latent"}
        given = {name: np.full((1, *q.shape), np.nan) for name, q in known.items()}
        for reference, value in stated.items():
            name, at = split_reference(reference)
            quantity = known[choose("parameter", name, known)]
            place = {choose(f"dimension of {name}", dim, quantity.levels): level for dim, level in at.items()}
            index = tuple(
                find_label(place[d], list(labels), d) if d in place else slice(None)
                for d, labels in quantity.levels.items()
            )
            low, high = {"probability": (0, 1), "positive": (0, np.inf), "real": (-np.inf, np.inf)}[
                quantity.scale
            ]
            numbers = np.reshape(
                [number(reference, v, low, high) for v in np.ravel(value).tolist()], np.shape(value)
            )
            try:
                given[name][(0, *index)] = numbers
            except ValueError:
                raise InputError(
                    f"{reference} takes one value, or one for each of {listing(quantity.levels)} "
                    f"{quantity.shape}."
                ) from None
        values = self._from_natural(given)
        if missing := [name for name, value in values.items() if np.isnan(value).any()]:
            raise InputError(f"A true value is needed for {listing(missing)}.")
        return values

    def _units(self) -> str:
        """Differs between models whose `_pointwise` columns stand for different things."""
        return ""

    def _identity(self) -> tuple[Any, ...]:
        """All that defines the model, apart from where its files lay."""
        return (
            self._observations(),
            self._heading(),
            self.priors,
            [q.levels for q in self._known.values()],
            self._options.get("multiplier"),
        )

    def _resized(self, factor: float) -> Self:
        """The same design, with so many times the data."""
        raise InputError(
            f"The size of the {self.kind} model's data cannot be scaled. Give it data of the size that "
            "you mean."
        )

    def _apart(self) -> list[Apart]:
        """In a model of several data sets, each one on its own."""
        return []

    def _counted(self) -> pd.DataFrame:
        """The site, year and count that a hindcast is scored on."""
        raise InputError(
            "Hindcasts are for models of counts: black-grouse, partridge, counts and integrated."
        )

    def _until(self, year: int) -> Self:
        """The model without what was seen after this year's count."""
        raise NotImplementedError

    def _ahead(
        self, early: "Model", values: Values, origin: int, rng: np.random.Generator
    ) -> dict[tuple[str, int], Array]:
        """Forecasts of the later counts, by site and year, from the draws of the `early` model."""
        raise NotImplementedError

    def _curves(self, values: Values) -> list[Curve]:
        return []

    def _context(self) -> dict[str, Any]:
        """Plain facts that a projection needs besides the draws."""
        return {}

    def _unscaled(self) -> "Model | None":
        """A twin that reports each rate as its formula gives it, if scaling would hide a boundary."""
        return None

    def _findings(self, values: Values) -> list[str]:
        """Things to tell the user about this fit."""
        return []

    @property
    def priors(self) -> dict[str, str]:
        """Every prior, as text that the `priors` argument accepts."""
        return {name: str(prior) for name, prior in self._priors.items()}

    def build(self) -> Any:
        """A new `pymc.Model`, which plain `pymc.sample` can run."""
        import pymc as pm

        with pm.Model() as model:
            self._add_to(model)
        return model

    def prior_predictive(self, *, draws: int = 500, seed: int | None = None) -> "xr.DataTree":
        """Parameters, and observations like the data's, drawn from the priors alone."""
        import xarray as xr

        from tetrao.models.labelled import labelled

        seed = settle_seed(seed)
        values = self._prior_draws(whole("draws", draws, 1), seed)
        with np.errstate(all="ignore"):
            drawn = self._replicates(values, np.random.default_rng(seed))
        data = xr.Dataset(
            {name: (("chain", "draw", f"{name}_row"), array[None]) for name, array in drawn.items()}
        )
        return xr.DataTree.from_dict(
            {"prior": labelled(self._known, values, chains=1), "prior_predictive": data}
        )

    def _prior_draws(self, draws: int, seed: int) -> Values:
        import pymc as pm

        if improper := [name for name, prior in self._priors.items() if not prior.is_proper]:
            raise InputError(
                f"Nothing can be drawn from a flat prior. Give {listing(improper)} a proper one."
            )
        with pm.Model() as model:
            self._add_parameters_to(model)
        names = self._named_in(model)
        # For a few hundred draws, Python is quicker than waiting for a compiler.
        with np.errstate(all="ignore"):
            drawn = pm.draw(
                [model[name] for name in names], max(draws, 2), random_seed=seed, mode="FAST_COMPILE"
            )
            return self._complete({name: array[:draws] for name, array in zip(names, drawn, strict=True)})

    @cached_property
    def _known(self) -> dict[str, Quantity]:
        return {quantity.name: quantity for quantity in self._quantities()}

    def _named_in(self, model: Any) -> list[str]:
        return [name for name in self._known if name in model.named_vars]

    def _complete(self, values: Values) -> Values:
        with np.errstate(over="ignore"):
            everything = {**values, **self._derive(values)}
        return {name: everything[name] for name in self._known if name in everything}

    def _prior_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "parameter": list(self.priors),
                "prior": list(self.priors.values()),
                "on": self._priors.meanings(),
            }
        )

    def _parts(self) -> list[Any]:
        return [self._heading(), self._prior_table(), "\n".join(f"Note: {note}" for note in self._notes)]


def some_draws(values: Values, count: int) -> Values:
    """At most `count` draws, evenly spread over the chains."""
    total = len(next(iter(values.values())))
    chosen = np.linspace(0, total - 1, min(count, total)).round().astype(int)
    return {name: array[chosen] for name, array in values.items()}
