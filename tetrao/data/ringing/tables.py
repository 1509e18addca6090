"""Histories in a table: one `ch` column, or one column for each occasion."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tetrao.base.arrays import Array
from tetrao.base.errors import InputError, choose, listing
from tetrao.data import cells
from tetrao.data.encounters import Encounters
from tetrao.data.reading import TableLike, open_table
from tetrao.data.ringing.histories import DOT, UNSEEN, Written, interpret, split_histories
from tetrao.data.ringing.request import Request, times_of
from tetrao.data.table import Table

RING = (
    "ring no",
    "ring number",
    "ring id",
    "band",
    "band no",
    "band number",
    "bird",
    "bird id",
    "individual",
    "id",
    "tag",
    "animal",
)
USUAL = {
    "ch": ("history", "histories", "capture history", "encounter history", "eh"),
    "freq": ("frequency", "n", "count", "number", "animals"),
    "lost": ("loss", "lost on capture", "not released", "removed"),
    "ring": RING,
}
NOT_OCCASIONS = {"sex", "age", "group", "state", "site", "stage", "species"}


SEEN_STEMS = {"", *"x y yr year t occ occasion ch h seen caught cap capt capture session visit".split()}
SPELLED_OUT = {"true": "1", "yes": "1", "false": UNSEEN, "no": UNSEEN}


def _symbol(text: str) -> str:
    return SPELLED_OUT.get(text.casefold(), text.removesuffix(".0"))


def _is_coded(table: Table, column: str) -> bool:
    return all(
        len(_symbol(text)) == 1 or text.casefold() in table.missing for text in table.columns[column].texts
    )


def occasion_columns(table: Table, taken: Mapping[str, str], request: Request) -> tuple[list[str], list[str]]:
    """The columns that are occasions, and their labels: the most with one stem, or the longest run."""
    if request.occasions and all(
        any(cells.key(o) == cells.key(c) for c in table.columns) for o in request.occasions
    ):
        return [table.named(str(o)) for o in request.occasions], [str(o) for o in request.occasions]
    others = NOT_OCCASIONS | set(map(cells.key, request.covariates or ()))
    free = [c for c in table.columns if c not in taken.values() and cells.key(c) not in others]
    stems = defaultdict(list)
    for column in free:
        if match := re.fullmatch(r"(\D*)([0-9]{1,8})(\D*)", column):
            stems[cells.key(match[1]), cells.key(match[3])].append((int(match[2]), column))
    # One mistyped cell must not turn an occasion into a covariate, so a stem is judged as a whole.
    families = {
        s: f for s, f in stems.items() if len(f) > 1 and 2 * sum(_is_coded(table, c) for _, c in f) > len(f)
    }
    ranks = {stem: (len(f), "".join(stem) in SEEN_STEMS) for stem, f in families.items()}
    leaders = [families[stem] for stem in families if ranks[stem] == max(ranks.values())]
    family = leaders[0] if leaders else []
    runs = [
        list(run)
        for is_coded, run in itertools.groupby(table.columns, lambda c: c in free and _is_coded(table, c))
        if is_coded
    ]
    run = max(runs, key=len, default=[])
    holds_family = sum(column in run for _, column in family) == len(family)
    is_interleaved = (
        bool(family) and holds_family and run.index(family[-1][1]) - run.index(family[0][1]) >= len(family)
    )
    is_paired = [cells.key(c)[:1] for c in run] == ["l", "d"] * (len(run) // 2)
    if len(leaders) > 1 and not (run and is_paired):
        raise InputError(
            f"{table.name}: are the encounters in '{family[0][1]}' and its like, or in '{leaders[1][0][1]}'? "
            "List their headings with the option 'occasions'."
        )
    if len(families) > 1 and not (run and is_paired):
        table.note(f"The encounters were taken from the columns {family[0][1]} to {family[-1][1]}.")
        is_interleaved = False
    if family and not is_interleaved:
        if len({n for n, _ in family}) < len(family) or any(
            f"{c} (again)" in table.columns for _, c in family
        ):
            raise InputError(
                f"{table.name}: two columns stand for the same occasion. Give each its own heading."
            )
        # Two-digit years may pass the end of a century, so only full years are sorted.
        ordered = (
            sorted(family) if min(family)[0] > 1700 or min(family)[0] <= 1 < max(family)[0] < 90 else family
        )
        return [column for _, column in ordered], [str(n) for n, _ in ordered]
    run = _timed(run)
    return (run, run) if len(run) >= 3 else ([], [])


def _timed(run: list[str]) -> list[str]:
    """If most headings tell a time, those that do not are covariates. Seasons and dates are put in order."""
    timed = [c for c in run if re.search("[0-9]", c) or cells.month_number(c)]
    run = timed if 2 * len(timed) > len(run) else run
    times = times_of(run)
    return run if times is None else [run[i] for i in np.argsort(times, kind="stable")]


def _blank_means(table: Table, columns: list[str], request: Request) -> str:
    codes = {str(symbol).lower(): str(meaning).lower() for symbol, meaning in (request.codes or {}).items()}
    if "blank" in codes:
        return (
            UNSEEN if choose("meaning of blank", codes["blank"], ("unseen", "missing")) == "unseen" else DOT
        )
    if request.model == "known-fate" or "unseen" in codes.values():
        return DOT

    def cells_with(*wanted: str) -> Array:
        own = [table.columns[column] for column in columns]
        return np.column_stack([np.isin([_symbol(t) for t in c.texts], wanted)[c.codes] for c in own])

    zero, missing = cells_with(UNSEEN), np.column_stack([table.is_missing(column) for column in columns])
    if not zero.any():
        return UNSEEN  # where nobody wrote a 0, a blank is how the sheet says 'not seen'
    is_marked = np.cumsum(~zero & ~missing, axis=1) > 0
    blanks, zeros = (cells_with("") & is_marked).sum(), (zero & is_marked).sum()
    if blanks > 3 * zeros:
        raise InputError(
            f"{table.name}: after first capture there are {blanks:,} blanks and {zeros:,} zeros. Say what a "
            "blank means: --codes blank=unseen, or blank=missing if the bird was not looked for."
        )
    return DOT


def _wide(table: Table, columns: list[str], request: Request) -> tuple[Array, list[str]]:
    for column in columns:
        odd = np.array([len(_symbol(text)) > 1 for text in table.columns[column].texts])[
            table.columns[column].codes
        ]
        table.refuse(
            odd & ~table.is_missing(column),
            column,
            "is not a one-character code for an encounter. Correct it.",
        )
    blank = _blank_means(table, columns, request)
    alphabet: dict[str, int] = {}
    symbols = np.empty((len(table), len(columns)), dtype=np.int32)
    for j, column in enumerate(columns):
        texts = [
            DOT if t == DOT else blank if t.casefold() in table.missing else _symbol(t).upper()
            for t in table.columns[column].texts
        ]
        symbols[:, j] = np.array([alphabet.setdefault(text, len(alphabet)) for text in texts])[
            table.columns[column].codes
        ]
    if request.model != "known-fate" and any(table.is_missing(column).any() for column in columns):
        table.note(f"Blank cells were read as {'not looked for' if blank == DOT else 'not seen'}.")
    return symbols, list(alphabet)


def _refuse_false_frequency(table: Table, found: Mapping[str, str], count: Array, met: Array) -> None:
    """A column 'count' or 'number' may as well be the times caught, or a serial number."""
    heading = found["freq"]
    if cells.key(heading).startswith("freq") or (np.abs(count) <= 1).all():
        return
    is_serial = len(count) > 4 and (np.diff(np.sort(count)) == 1).all()
    if "ring" in found or is_serial or (len(count) > 4 and (count == met.sum(1)).all()):
        raise InputError(
            f"{table.name}: is '{heading}' the number of animals with each history? Say --column "
            f"freq='{heading}' if so, and --column freq= if each row is one animal."
        )


def read_histories(table: Table, request: Request, changing: Mapping[str, TableLike]) -> Encounters:
    found = table.find(USUAL, request.columns)
    columns: list[str] = []
    labels = None
    if "ch" in found:
        table.refuse(
            table.is_missing(found["ch"]), found["ch"], "holds no history. Fill it in, or remove the row."
        )
        symbols, alphabet = split_histories(table.name, table.text(found["ch"]), table.lines, request.pad)
    else:
        if sum(
            len(heading.split(" ")[0]) == 1 and heading[0].isdigit() for heading in table.columns
        ) > 1 and any("(again)" in h for h in table.columns):
            raise InputError(
                f"{table.name}: the first row holds data. Add a row of headings above it, such as the years."
            )
        columns, labels = occasion_columns(table, found, request)
        if not columns:
            raise InputError(
                f"{table.name}: no encounters were found among the columns {listing(table.columns)}. "
                "Ringing data need a column "
                "'ch' of histories, a column for each occasion, 'ring' and 'date', or an m-array with "
                "'released'. "
                "Name a column with --column ch=HEADING (the option 'columns')."
            )
        symbols, alphabet = _wide(table, columns, request)
        table.how["occasion columns"] = f"{columns[0]} to {columns[-1]}"
        if [cells.key(c)[:1] for c in columns] == ["l", "d"] * (len(columns) // 2):
            labels = None
    count = table.numbers(found["freq"], required=True) if "freq" in found else np.ones(len(table))
    if "freq" in found and "freq" not in (request.columns or {}):
        _refuse_false_frequency(table, found, count, ~np.isin(alphabet, (UNSEEN, DOT))[symbols])
    if "lost" in found:
        count = np.where(table.flags(found["lost"]) == 1, -np.abs(count), count)
    others = [column for column in table.columns if column not in (*found.values(), *columns)]
    covariates = table.frame(
        others if request.covariates is None else [table.named(name) for name in request.covariates]
    )
    for name, source in changing.items():
        extra = open_table(source, columns, **request.options)
        if len(extra) != len(table) or not labels:
            raise InputError(
                f"{extra.name}: '{name}' needs the same rows, and the same column for each occasion, as "
                f"{table.name}."
            )
        values = {
            cells.identifier(f"{name}_{label}"): extra.values(extra.named(c))
            for c, label in zip(columns, labels, strict=True)
            if c != columns[-1] or c in extra.columns
        }
        covariates = pd.concat([covariates, pd.DataFrame(values)], axis=1)
    source = table.source()
    ring = table.text(found["ring"]) if "ring" in found else None
    if ring is not None and len(set(ring)) < len(ring):
        table.note(
            f"Some values of '{found['ring']}' stand on several rows. Each row was taken for a different "
            "animal."
        )
    written = Written(
        table.name,
        symbols,
        alphabet,
        count,
        covariates,
        table.lines,
        source.how | {"format": "table"},
        table.notes,
        labels,
        ring,
    )
    return interpret(written, request)
