"""Commands that simulate a population."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tetrao.base.files import write_csv
from tetrao.cli.output import Output, check_destination
from tetrao.simulation import forecast, search
from tetrao.simulation.population import Population
from tetrao.study.assemble import make_population


def take_population(given: dict[str, Any]) -> Population:
    """Remove the population's options from those given, and make it."""
    files: Sequence[str] = given.pop("fits", ())
    check_destination(given.get("out"), *files)
    fits = {}
    for file in files:
        from tetrao.inference.store import load

        fits[file if Path(file).stem in fits else Path(file).stem] = load(file)
    return make_population(given.pop("population"), fits, list(fits), given.pop("settings", {}), "--set")


def forecast_facts(result: forecast.Forecast) -> dict[str, Any]:
    measures = {"risk": result.risk()} | {name: value for name, (_, value) in result._measures().items()}
    return {
        **measures,
        "errors": {name: value.error for name, value in measures.items()},
        "policy": str(result.policy),
        "unit": result.population._unit,
        **result.settings,
        "parameters": result.population.parameters(),
        "notes": result.notes,
    }


def project(**given: Any) -> Output:
    population, out = take_population(given), given.pop("out", None)
    began = time.perf_counter()
    result = forecast.project(population, **given)
    seconds = time.perf_counter() - began
    curve = result.risk_curve()
    if out is not None:
        write_csv(out, result.by_year().merge(curve, how="left"))
    return Output(
        f"{population}\n\n{result}",
        forecast_facts(result) | {"risk_curve": curve, "seconds": {"simulate": seconds}},
    )


def optimise(**given: Any) -> Output:
    population, out = take_population(given), given.pop("out", None)
    result = search.optimise(population, **given)
    if out is not None:
        write_csv(out, result.table)
    facts = {
        "answer": result.answer,
        "best": result.best,
        "forecast": forecast_facts(result.forecast),
        "pareto": result.pareto,
    }
    return Output(result, facts)
