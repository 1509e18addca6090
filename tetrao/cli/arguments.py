"""The commands and their options. An option's name is that of the Python argument it sets."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from tetrao.base.errors import InputError
from tetrao.base.version import __version__
from tetrao.cli import values
from tetrao.models.catalogue import MODELS
from tetrao.simulation.catalogue import POPULATIONS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _Merge(argparse.Action):
    """A repeated option whose values build one mapping."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, {})
        if twice := earlier.keys() & value.keys():
            raise InputError(f"{option} sets '{twice.pop()}' twice.")
        setattr(namespace, self.dest, earlier | value)


def _merged(parse: Callable[[str], Any], metavar: str, **more: Any) -> dict[str, Any]:
    return {"action": _Merge, "type": parse, "metavar": metavar, **more}


def _count(**more: Any) -> dict[str, Any]:
    return {"type": int, "metavar": "N", **more}


def _real(**more: Any) -> dict[str, Any]:
    return {"type": float, "metavar": "X", **more}


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


type Options = dict[str, dict[str, Any]]

DATA: Options = {
    "model": {"metavar": "MODEL", "help": ", ".join(MODELS)},
    "file": {"metavar": "FILE", "help": "the data"},
    "--column": _merged(
        values.named_text, "ROLE=HEADING", dest="columns", help="name a column that is not found"
    ),
    "--sheet": {"help": "the sheet of a workbook"},
    "--header": _count(help="the line that holds the headings"),
    "--encoding": {"help": "such as cp1250"},
    "--separator": {"help": "comma, semicolon, tab, pipe or space"},
    "--decimal": {"metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--dates": {"metavar": "ORDER", "help": "dmy or mdy"},
    "--missing": {"type": values.words, "metavar": "A,B", "help": "further spellings of a missing value"},
    "--area-unit": {"metavar": "UNIT", "help": "km2, ha or acres"},
    "--option": _merged(
        values.named_value, "NAME=VALUE", dest="options", help="any other setting, as in a study file"
    ),
}
MODELLING: Options = {
    "-f --formula": {
        "action": "append",
        "dest": "formulas",
        "metavar": "'phi ~ time'",
        "help": "one for each parameter",
    },
    "--prior": _merged(
        values.named_text, "NAME=DISTRIBUTION", dest="priors", help="such as 'survival=Beta(7, 3)'"
    ),
    "--form": {"help": "the model's form, such as counts for black-grouse"},
    "--site-effects": _switch("let the sites differ"),
}
SEED: Options = {"--seed": _count(help="fixes the result"), "--cores": _count(help="default: all")}
FITTING: Options = {
    "--method": {"metavar": "nuts|mle", "help": "default: nuts"},
    "--chains": _count(help="default: 4"),
    "--draws": _count(help="for each chain; default: 1000, and more if needed"),
    "--tune": _count(help="warm-up draws; default: 600"),
    "--target-accept": _real(help="nearer 1 takes smaller steps"),
    **SEED,
}
POPULATION: Options = {
    "population": {"metavar": "POPULATION", "help": ", ".join(POPULATIONS)},
    "--fit": {
        "action": "append",
        "dest": "fits",
        "metavar": "FIT.nc",
        "help": "take parameters from a saved fit",
    },
    "--set": _merged(
        values.named_value,
        "NAME=VALUE",
        dest="settings",
        help="a number, or a distribution such as 'Beta(7, 3)'",
    ),
    "--years": _count(help="burn-in included"),
    "--replicates": _count(),
    "--force": _switch("use a fit that did not converge"),
    **SEED,
}
HORIZON: Options = {
    "--burn-in": _count(help="first years, left out of the averages"),
    "--below": _real(help="the danger level in spring"),
}
POLICY: Options = {
    "--policy": {
        "metavar": "KIND:NAME=VALUE,...",
        "help": "none, effort, proportional, threshold, escapement or quota",
    }
}
SEARCHING: Options = {
    "--risk": _real(help="the largest acceptable risk; default: 0.1"),
    "--count-cv": _real(help="the error of the count before the season"),
    "--bag-cv": _real(help="by how much the bag misses its target"),
}
SCHEDULER: Options = {"--scheduler": {"metavar": "ADDRESS", "help": "work on this Dask cluster"}}
FOLDER: Options = {"--out": {"metavar": "DIR", "help": "the folder for report.html and the rest"}}
TABLE: Options = {"--out": {"metavar": "FILE.csv", "help": "write the full table"}}

# name: (module:function, help, options)
COMMANDS: dict[str, tuple[str, str, Options]] = {
    "demo": (
        "studies:demo",
        "run a bundled study",
        {
            "name": {
                "nargs": "?",
                "metavar": "NAME",
                "default": "black-grouse",
                "help": "default: black-grouse",
            },
            **FOLDER,
        },
    ),
    "run": (
        "studies:run",
        "data, models, checks, projections and report from one file",
        {"study": {"metavar": "STUDY.toml"}, **FOLDER},
    ),
    "inspect": ("data:inspect", "what was read, and what looks wrong", DATA),
    "fit": (
        "fits:fit",
        "fit a model",
        {
            **DATA,
            **MODELLING,
            **FITTING,
            "--out": {"metavar": "FIT.nc", "help": "save the fit"},
            "--describe": _switch("print the model and its priors, and stop"),
        },
    ),
    "check": (
        "fits:check",
        "convergence, predictive checks, identifiability",
        {
            "file": {"metavar": "FIT.nc"},
            "--seed": _count(default=0),
            "--plot": {"metavar": "FILE.png", "help": "draw the checks"},
        },
    ),
    "project": (
        "forecasts:project",
        "simulate a population under a policy",
        {**POPULATION, **POLICY, **HORIZON, **TABLE},
    ),
    "optimise": (
        "forecasts:optimise",
        "the best bag at a stated risk",
        {
            **POPULATION,
            **HORIZON,
            **SEARCHING,
            "--kinds": {"type": values.words, "metavar": "A,B", "help": "the kinds of policy to try"},
            **SCHEDULER,
            **TABLE,
        },
    ),
    "reproduce": (
        "studies:reproduce",
        "published figure beside computed figure",
        {
            "paper": {"nargs": "?", "metavar": "PAPER", "default": None, "help": "default: all"},
            "--seed": _count(default=1),
        },
    ),
}


def build_parser() -> argparse.ArgumentParser:
    # Only options that were given are passed on, so each default lives in one place.
    shared: dict[str, Any] = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS}
    parser = _Parser(
        "tetrao", description="From field records to a defensible quota. Start with `tetrao demo`.", **shared
    )
    parser.add_argument("--version", action="version", version=f"tetrao {__version__}")
    parser.add_argument("--json", **_switch("print one JSON object"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, (function, summary, options) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            usage=_usage(name, options),
            prog=f"tetrao {name}",
            **shared,
        )
        for flags, settings in {**options, "--json": _switch("print one JSON object")}.items():
            command.add_argument(*flags.split(), **settings)
        command.set_defaults(command=function)
    return parser


def _usage(name: str, options: Options) -> str:
    positional = [
        f"[{s['metavar']}]" if s.get("nargs") == "?" else s["metavar"]
        for flag, s in options.items()
        if flag[0] != "-"
    ]
    return " ".join(["tetrao", name, *positional, "[options]"])
