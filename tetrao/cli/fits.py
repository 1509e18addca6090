"""Commands that make or examine a fit."""

from typing import Any

from tetrao.base.files import replacing
from tetrao.base.progress import say
from tetrao.cli.data import take_data
from tetrao.cli.output import Output, check_destination
from tetrao.inference import fitting
from tetrao.inference.store import load
from tetrao.study.assemble import make_model, split_settings


def fit(describe: bool = False, **given: Any) -> Output:
    model, files, settings = take_data(given)
    out = given.get("out")
    reading, modelling, sampling = split_settings(model, settings, f"The {model} model", fitting.fit)
    described = make_model(model, files, reading, modelling)
    if describe:
        return Output(described, {"model": model, "priors": described.priors})
    result = fitting.fit(described, **sampling)
    if out is not None:
        result.save(out)
        say(f"Saved {out}")
    if not result.converged:
        say(f"Warning: {result.verdict}")
    record = result.record
    facts = {
        name: record[name] for name in ("model", "method", "seed", "seconds", "settings", "priors", "notes")
    }
    facts |= {"estimates": result.summary(), "coefficients": result.summary(coefficients=True)}
    facts |= result.diagnostics if result._is_mle else {"diagnostics": result.diagnostics}
    return Output(result, facts | {"converged": result.converged, "verdict": result.verdict})


def check(file: str, seed: int, plot: str | None = None) -> Output:
    check_destination(plot, file)
    saved = load(file)
    result = saved.check(seed=seed)
    if plot is not None:
        from tetrao.base.figure import png

        with replacing(plot) as scratch:
            scratch.write_bytes(png(result.plot(), 150))
    names = ("converged", "verdict", "findings", "predictive", "identifiability")
    return Output(
        result, {name: getattr(result, name) for name in names} | {"diagnostics": saved.diagnostics}
    )
