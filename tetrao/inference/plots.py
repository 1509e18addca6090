"""Pictures of a fit and of its checks."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tetrao.base import plotting
from tetrao.base.display import figure as shown
from tetrao.base.display import sentence
from tetrao.base.plotting import BLUE, GREY, RED, panels, wrap
from tetrao.inference.result import Fit
from tetrao.models.base import Predictive, some_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
MOST_POINTS = 600


def fit_figure(fit: Fit) -> "Figure":
    curves = [] if fit._is_mle else fit.model._curves(some_draws(fit._values, 1000))[:MOST_PANELS]
    if not curves:
        return estimates_figure(fit)
    with panels(len(curves), columns=2) as (figure, axes):
        for panel, curve in zip(axes, curves, strict=True):
            plotting.fan(panel, curve.x, curve.draws)
            panel.plot(*curve.points, "o", color="black", markersize=3.5, alpha=0.75, label="observed")
            panel.set(title=wrap(curve.title, 48), xlabel=wrap(curve.x_label, 48), ylabel=wrap(curve.y_label))
            if curve.x.dtype.kind == "i":
                plotting.whole_ticks(panel.xaxis)
        plotting.legend_below(figure, axes[0])
    return figure


def estimates_figure(fit: Fit) -> "Figure":
    groups = list(fit.summary().groupby("parameter", sort=False))[:MOST_PANELS]
    height = float(np.clip(1.1 + 0.22 * max(len(rows) for _, rows in groups), 1.5, 3.8))
    with panels(len(groups), columns=2, height=height) as (figure, axes):
        for panel, (name, rows) in zip(axes, groups, strict=True):
            labels = [", ".join(f"{k} {v}" for k, v in at.items()) or "all" for at in rows["at"]]
            plotting.intervals(panel, labels, rows["estimate"], rows["lower"], rows["upper"])
            panel.set_xlabel(wrap(sentence(fit._quantity(str(name)).meaning), 38))
            panel.locator_params(axis="x", nbins=4)
    return figure


def _observed_against_predicted(panel: Any, title: str, observed: Any, replicated: Any) -> None:
    every = slice(None, None, -(-len(observed) // MOST_POINTS))
    lower, middle, upper = np.quantile(replicated[:, every], [0.025, 0.5, 0.975], axis=0)
    observed = observed[every]
    outside = (observed < lower) | (observed > upper)
    panel.hlines(observed, lower, upper, color=BLUE, alpha=0.3)
    panel.scatter(middle, observed, s=12, c=np.where(outside, RED, BLUE), zorder=3)
    ends = [min(observed.min(), middle.min()), max(observed.max(), middle.max())]
    panel.plot(ends, ends, color=GREY, linewidth=0.8)
    if ends[0] >= 0 and ends[1] > 30 * max(np.quantile(observed, 0.25), 1):
        panel.set_xscale("symlog", linthresh=1, linscale=0.4)
        panel.set_yscale("symlog", linthresh=1, linscale=0.4)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(lambda value, _: shown(value))
    panel.set(title=wrap(title, 30), xlabel="Predicted, with 95% range", ylabel="Observed")


def check_figure(replicates: Predictive, table: pd.DataFrame) -> "Figure":
    tests = sorted(
        zip(replicates.discrepancies, table["p"], table["passed"], strict=True), key=lambda t: t[2]
    )
    tests = tests[: max(MOST_PANELS - len(replicates.panels), 3)]
    with panels(len(replicates.panels) + len(tests), height=2.3) as (figure, axes):
        for panel, (title, pair) in zip(axes, replicates.panels.items(), strict=False):
            _observed_against_predicted(panel, title, *pair)
        for panel, (test, p, passed) in zip(axes[len(replicates.panels) :], tests, strict=True):
            excess = test.replicated - test.observed
            low, high = np.quantile(excess, [0.005, 0.995])
            panel.hist(
                excess,
                25,
                range=(low, high) if low < high else None,
                color=BLUE if passed else RED,
                alpha=0.55,
            )
            panel.axvline(0, color="black")
            panel.set(
                title=wrap(f"{sentence(test.name)} (p\u00a0=\u00a0{p:.2f})", 30),
                xlabel="Simulated minus real",
                yticks=[],
            )
            panel.spines["left"].set_visible(False)
            panel.locator_params(axis="x", nbins=4)
    return figure
