"""The look of every plot, and the few shapes that they share."""

import contextlib
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tetrao.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The Okabe-Ito colours, which colour-blind readers can tell apart.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#555555"
MARKERS = "os^Dv*"
FAN = (0.025, 0.25, 0.5, 0.75, 0.975)
STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a site's name is only a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


@contextlib.contextmanager
def panels(
    count: int = 1, *, columns: int = 3, height: float = 3.2, **shared: Any
) -> Iterator[tuple["Figure", list[Any]]]:
    """A figure that needs no screen and leaves pyplot's state alone."""
    import matplotlib

    from tetrao.base.figure import ShownFigure

    columns = min(columns, count)
    rows = -(-count // columns)
    with matplotlib.rc_context(STYLE):
        figure = ShownFigure(figsize=(8, height * rows), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for spare in axes[count:]:
            spare.remove()
        yield figure, axes[:count]


def wrap(text: str, width: int = 36) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder=" …")


def fan(axes: Any, x: Array, draws: Array, colour: str = BLUE) -> None:
    """The median with central 50% and 95% bands; `draws` has a row for each draw."""
    lowest, low, median, high, highest = np.quantile(draws, FAN, axis=0)
    axes.fill_between(x, lowest, highest, color=colour, alpha=0.15, linewidth=0, label="95% range")
    axes.fill_between(x, low, high, color=colour, alpha=0.3, linewidth=0, label="50% range")
    axes.plot(x, median, color=colour, label="median")


def intervals(axes: Any, labels: Sequence[str], estimate: Any, lower: Any, upper: Any) -> None:
    """Estimates with their intervals, one under another."""
    place = np.arange(len(labels))
    axes.hlines(place, lower, upper, color=BLUE)
    axes.plot(estimate, place, "o", color=BLUE, markersize=4)
    every = -(-len(labels) // 14)
    axes.set_yticks(place[::every], [wrap(label, 34) for label in labels[::every]], fontsize=8)
    axes.set_ylim(len(labels) - 0.4, -0.6)


def as_percent(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1.0))


def whole_ticks(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))


def legend_below(figure: "Figure", axes: Any, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
