"""From a model to a `Fit`."""

import datetime
import time
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, Literal

import numpy as np
import xarray as xr

from tetrao.base import limits
from tetrao.base.arrays import settle_seed
from tetrao.base.display import plural
from tetrao.base.errors import InputError, choose, number, whole
from tetrao.base.parallel import core_count
from tetrao.base.progress import say
from tetrao.base.version import __version__
from tetrao.data.storage import fingerprint
from tetrao.inference import convergence, intervals, redundancy
from tetrao.inference.result import Fit
from tetrao.models.base import Model, Values
from tetrao.models.labelled import labelled

DRAWS, TUNE = 1000, 600
# Where the settings were left to us and the chains fall short, these are tried in turn.
FIRMER_TARGETS = (0.95, 0.99)


def fit(
    model: Model,
    *,
    method: Literal["nuts", "mle"] = "nuts",
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    starts: int | None = None,
    c_hat: float = 1.0,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior with NUTS, or find the maximum-likelihood estimates.

    With `draws` and `target_accept` left unset, a run that has not converged is repeated, twice at
    most, with smaller steps or more draws. `starts` and `c_hat` are for maximum likelihood.
    """
    if not isinstance(model, Model):
        raise InputError(f"fit needs a model, such as CJS(birds), and not {type(model).__name__}.")
    if getattr(model.data, "is_plan", False):
        raise InputError("These releases have no encounters yet. Fit the result of the model's `simulate`.")
    seed = settle_seed(seed)
    if choose("method", method, ("nuts", "mle")) == "mle":
        from tetrao.inference.mle import maximise

        tree, record, values = maximise(model, starts, number("c_hat", c_hat, 1), seed, progress)
    else:
        if c_hat != 1 or starts is not None:
            raise InputError(
                "c_hat and starts are for method 'mle'. With NUTS, model extra variation with a random "
                "effect."
            )
        tree, record, values = _sample(model, chains, draws, tune, target_accept, seed, cores, progress)
    record |= {
        "model": model.kind,
        "method": method,
        "seed": seed,
        "priors": model.priors,
        "context": model._context(),
        "observations": fingerprint(*model._observations()),
        "identity": fingerprint(*values.values()),
        "source": model.data.source.name,
        "notes": [*model.data.source.notes, *model._notes, *record["notes"]],
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": {"tetrao": __version__, **{n: version(n) for n in ("pymc", "nutpie", "numba", "numpy")}},
    }
    result = Fit(tree, record, model)
    if method == "mle" and (result.summary()["note"] == intervals.BOUNDARY).any():
        record["notes"].append(intervals.TAKEN_AS_KNOWN)
    return result


def trace(model: Model) -> Any:
    from tetrao.inference.tape.density import Density

    built = model.build()
    if not built.free_RVs:
        raise InputError("Every parameter is fixed, so there is nothing to fit.")
    return Density(built, model._named_in(built), model._latent())


def _sample(
    model: Model,
    chains: int,
    draws: int | None,
    tune: int | None,
    target_accept: float | None,
    seed: int,
    cores: int | None,
    progress: bool,
) -> tuple[xr.DataTree, dict[str, Any], Values]:
    from tetrao.inference import nuts

    settings = nuts.Settings(
        whole("chains", chains, 1, 64),
        whole("draws", DRAWS if draws is None else draws, 8, 1_000_000),
        whole("tune", TUNE if tune is None else tune, 10, 1_000_000),
        number(
            "target_accept", model._target_accept if target_accept is None else target_accept, 0.2, 0.9999
        ),
        seed,
        min(core_count(cores), chains),
    )
    size = sum(int(np.prod(quantity.shape)) for quantity in model._known.values())
    limits.within(
        "The number of values to store",
        size * chains * settings.draws,
        limits.STORED_NUMBERS,
        "Ask for fewer draws.",
    )
    began = time.perf_counter()
    density = trace(model)
    compiled = nuts.prepare(density)
    seconds = {"compile": time.perf_counter() - began, "sample": 0.0}
    notes = []
    for firmer in (*(FIRMER_TARGETS if draws is None and target_accept is None else ()), None):
        began = time.perf_counter()
        points, statistics = nuts.sample(compiled, settings, progress)
        seconds["sample"] += time.perf_counter() - began
        points = points.reshape(-1, points.shape[-1])
        values = model._complete(density.values(points))
        tables = convergence.diagnose(values, model._known, chains)
        state = convergence.Convergence.of(tables, statistics["diverging"])
        if state.is_clean or firmer is None:
            break
        if strays := convergence.strays(statistics["logp"]):
            settings = replace(settings, seed=settings.seed + 1)
            notes.append(
                f"{plural(strays, 'chain')} stuck far below the others in density, so the run was repeated "
                "from new starts."
            )
            if progress:
                say(notes[-1])
            continue
        longer = 1 if replace(state, divergences=0).is_clean else 2
        target = (
            (firmer if firmer > settings.target_accept else round((4 + settings.target_accept) / 5, 4))
            if state.divergences
            else settings.target_accept
        )
        settings = replace(
            settings, draws=settings.draws * longer, tune=settings.tune * longer, target_accept=target
        )
        notes.append(
            f"A run fell short (R-hat {state.max_rhat:.3f}, "
            f"{min(state.min_ess_bulk, state.min_ess_tail):.0f} effective draws, "
            f"{state.divergences} divergent), so it was repeated with {settings.draws} draws a chain and "
            f"target_accept {target}."
        )
        if progress:
            say(notes[-1])
    statistics["log_likelihood"] = density.likelihood(points).reshape(chains, -1)
    statistics["log_prior"] = density.prior(points).reshape(chains, -1)
    statistics["lp"] = statistics.pop("logp")
    posterior = labelled(model._known, values, chains)
    diagnostics = labelled(model._known, tables, 1).isel(chain=0, drop=True).rename(draw="statistic")
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(
            {n: (("chain", "draw"), s) for n, s in statistics.items()}, posterior[["chain", "draw"]].coords
        ),
        "diagnostics": diagnostics.assign_coords(statistic=["rhat", "ess_bulk", "ess_tail"]),
    }
    notes += model._findings(values)
    record = {"settings": asdict(settings), "seconds": seconds, "convergence": asdict(state), "notes": notes}
    record |= redundancy.examine(model, density)
    return xr.DataTree.from_dict(groups), record, values
