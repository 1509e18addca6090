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


def _words(help: str) -> dict[str, Any]:
    return {"type": values.words, "metavar": "A,B", "help": help}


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
RINGING: Options = {
    "--groups": _merged(values.named_list, "sex=M,F", help="name the count columns of an .inp file"),
    "--covariates": _words("the columns after the counts, or the columns of records to keep"),
    "--intervals": {"type": values.words, "metavar": "1,0.5,...", "help": "the lengths of the intervals"},
    "--time-unit": {"metavar": "UNIT", "help": "of the intervals: day, week, month or year"},
    "--start": _real(help="the label of the first occasion, such as 1981"),
    "--occasions": _words("labels; for records, years (1990-2005) or ranges (2003-11-01/2003-11-15)"),
    "--states": _words("the states, in order"),
    "--codes": _merged(values.pairs, "1=alive,2=dead", help="what the codes or event labels mean"),
    "--layout": {"help": "live, pairs (LDLD) or coded"},
    "--pad": _count(help="restore the leading zeros of histories, to this length"),
    "--ringings": {"action": "append", "metavar": "FILE", "help": "a further file of ringing records"},
    "--recoveries": {"action": "append", "metavar": "FILE", "help": "a file of re-encounters"},
    "--season-start": {"metavar": "MM-DD", "help": "the day on which each year of records starts"},
    "--site": {"type": values.words, "metavar": "LAT,LON", "help": "with --radius, makes states by distance"},
    "--radius": _real(help="km"),
    "--species": _words("EURING codes or scientific names, or all"),
    "--shot-only": _switch("use only the deaths by shooting"),
    "--keep-vague": _switch("use records whose dates could lie in another interval"),
}
DATA |= RINGING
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
    "--fix": _merged(values.named_value, "'p[time=3]=0'", dest="fixed", help="a fixed value"),
    "--by-occasion": _merged(
        values.named_series, "flood=0,1,1", help="a covariate of the occasions or intervals"
    ),
    "--initial-age": {
        "type": values.age,
        "metavar": "AGE",
        "help": "a number, a column, or 'class[young]=0,class[old]=1'",
    },
    "--age-classes": _words("the ages at which the classes of `age` begin, such as 0,1"),
    "--family": {"help": "gaussian, lognormal, poisson, negative-binomial or binomial"},
    "--error": {"help": "of counts: none, lognormal, poisson or negative-binomial"},
    "--delay": _switch("add delayed density dependence to counts"),
    "--trials": {"metavar": "COLUMN", "type": values.count_or_name, "help": "of a binomial regression"},
    "--multiplier": _real(help="eggs per gram for each egg on the slide"),
    "--form": {
        "help": (
            "counts (black-grouse); uk, both (partridge); ricker, gompertz (counts); worms, ... (regression)"
        )
    },
    "--site-effects": _switch("let the sites differ"),
}
SEED: Options = {"--seed": _count(help="fixes the result"), "--cores": _count(help="default: all")}
FITTING: Options = {
    "--method": {"metavar": "nuts|mle", "help": "default: nuts"},
    "--chains": _count(help="default: 4"),
    "--draws": _count(help="for each chain; default: 1000, and more if needed"),
    "--tune": _count(help="warm-up draws; default: 600"),
    "--starts": _count(help="starting points for mle"),
    "--c-hat": _real(help="overdispersion, for the standard errors and QAICc of mle"),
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
    "inspect": (
        "data:inspect",
        "what was read, and what looks wrong",
        {**DATA, "--out": {"metavar": "FILE.csv", "help": "write the records set aside"}},
    ),
    "export": (
        "data:export",
        "write ringing data as an .inp file for MARK",
        {**DATA, "--out": {"metavar": "FILE.inp", "required": True}},
    ),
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
