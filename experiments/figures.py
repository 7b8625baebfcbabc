"""The figures: accuracy against time, and the paper's grids."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from litjax.sweep.figures import MEASURES

# Each method has a shape as well as a colour, for readers who cannot tell the colours apart.
STYLES = {
    "litjax": ("#d55e00", "*"),
    "litjax moments": ("#e69f00", "*"),
    "litjax latents": ("#a50f15", "*"),
    "litjax strict": ("#a50f15", "*"),
    "LIT (ica)": ("#222222", "P"),
    "LIT (contrastive)": ("#cc79a7", "P"),
    "ica": ("#999999", "d"),
    "contrastive": ("#6a51a3", "d"),
    "marginal test": ("#999999", "o"),
    "CITE": ("#0072b2", "s"),
    "PreDITEr": ("#56b4e9", "D"),
    "UT-IGSP": ("#009e73", "^"),
    "GnIES": ("#cc79a7", "v"),
    "FCI-JCI": ("#8c6d31", "X"),
    "iSCAN": ("#6a51a3", "p"),
}
LIT = ["LIT (ica)", "LIT (contrastive)", "ica", "contrastive"]
_UNDRAWN = (
    "litjax (?:moments|latents)|marginal test|.* tuned"  # They would crowd the paper's figures.
)


def in_order(methods: Any) -> list[str]:
    """Each name once: those with a style first, as listed there."""
    return [name for name in dict.fromkeys([*STYLES, *methods]) if name in set(methods)]


def _style(name: str, size: float) -> dict[str, Any]:
    colour, marker = STYLES.get(name, ("#000000", "x"))
    ours = marker == "*"
    style = {"color": colour, "marker": marker, "markersize": size * (1.9 if ours else 1)}
    return style | {"label": name, "zorder": 2 + ours + (name == "litjax")}


def _finish(figure: Figure) -> Figure:
    handles = {}
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        found, labels = axes.get_legend_handles_labels()
        handles |= dict(zip(labels, found, strict=True))
    labels = in_order(handles)
    entries = [handles[label] for label in labels]
    figure.legend(entries, labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _duration(seconds: float, _: int) -> str:
    return f"{seconds:g} s" if seconds >= 1 else f"{1000 * seconds:g} ms"


def accuracy_against_time(summary: pd.DataFrame) -> Figure:
    """A panel for each `cell` of a summary."""
    cells = summary.groupby("cell")
    rows = -(-len(cells) // 3)
    figure = Figure(figsize=(10.5, 1 + 2.1 * rows), layout="constrained")
    grid = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False)
    for axes, (cell, own) in zip(grid.flat, cells, strict=False):
        for row in own.itertuples():
            axes.plot(row.seconds, row.f1, linestyle="", **_style(row.method, 8))
        axes.set(xscale="log", ylim=(summary["f1"].min() - 0.05, 1.06))
        axes.set_title(cell, loc="left", size=10)
        axes.xaxis.set(major_formatter=FuncFormatter(_duration), minor_locator=NullLocator())
    figure.supxlabel(
        "Time for a problem on one core. Sizes are variables x environments x rows.\n"
        "Each peer's threshold is tuned for its panel. CITE and PreDITEr are re-implemented.",
        size=10,
    )
    figure.supylabel("mean F1", size=10)
    return _finish(figure)


def paper_grid(summary: pd.DataFrame) -> Figure:
    """One setting's means and quartiles: a row per number of environments, a column per score."""
    summary = summary[~summary["method"].str.fullmatch(_UNDRAWN)]
    groups, methods = summary.groupby("environments"), in_order(summary["method"])
    figure = Figure(figsize=(10.5, 1 + 2.5 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), len(MEASURES), sharex=True, sharey=True, squeeze=False)
    for panels, (environments, rows) in zip(grid, groups, strict=True):
        for name, own in rows.sort_values("variables").groupby("method"):
            x = own["variables"] + 0.06 * (methods.index(name) - len(methods) / 2)
            style = _style(name, 4.5)
            for axes, score in zip(panels, MEASURES, strict=True):
                axes.plot(x, own[score], linewidth=1.2, **style)
                quartiles = own[f"{score}_q25"], own[f"{score}_q75"]
                axes.vlines(x, *quartiles, color=style["color"], alpha=0.35, linewidth=1)
        panels[0].set(ylabel=f"{environments} environments", ylim=(-0.03, 1.05))
    for top, bottom, title in zip(grid[0], grid[-1], MEASURES.values(), strict=True):
        top.set_title(title)
        bottom.set(xlabel="variables", xticks=summary["variables"].unique())
    return _finish(figure)
