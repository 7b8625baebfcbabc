"""A report as a Matplotlib figure."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

from litjax.report import named, view
from litjax.report.heat import FOLDS, Heat, heat
from litjax.report.record import Record

_GRID = (40, 40)  # More labels than this cannot be read at the width of a page.
_BARS = 12
_NAME_WIDTH = 28
_INCHES = 0.22  # For one row of labels.
_LITERAL = {"parse_math": False, "usetex": False}  # A name with dollar signs is no formula.


def draw(report: Record, blank: Callable[..., Figure]) -> Figure:
    """Draw the heat map on a figure that `blank` makes.

    Under it go the fold changes of the columns that environments are named after, or two rankings.
    """
    shown = heat(report, *_GRID)
    namesakes = list(named.rows(report, report.by_environment if shown.scale is FOLDS else {}))
    rows = [max(len(shown.environments), _BARS // 2) + 2, min(len(report.variables), _BARS) + 1]
    longest = max(len(view.label(report.variables[i], _NAME_WIDTH)) for i in shown.variables)
    figure = blank(figsize=(10, _INCHES * (sum(rows) + longest / 3) + 2), layout="constrained")
    parts = figure.add_gridspec(2, height_ratios=[rows[0] + longest / 3 + 2, rows[1] + 3])
    upper, lower = (figure.add_subfigure(parts[i]) for i in range(2))
    figure.suptitle(view.label(view.headline(report), 100), **_LITERAL)
    _heat_map(upper.subplots(), report, shown)
    if namesakes:
        _intervals(lower.subplots(), namesakes)
    else:
        left, right = lower.subplots(1, 2)
        _bars(left, report, report.ranking, "probability", "Probability (targets in orange)")
        _bars(right, report, report.marginal_ranking, "marginal_shift", "Plain shift, in std. dev.")
    _legible(figure)
    return figure


def _legible(figure: Figure) -> None:
    """Give the texts fonts that have their glyphs. Spell out those that no font has."""
    texts = figure.findobj(Text)
    missing = {ord(c) for text in texts for c in text.get_text() if not c.isascii()}
    families = [FontProperties().get_name()]
    missing -= get_font(findfont(FontProperties())).get_charmap().keys()
    for font in fontManager.ttflist:
        usable = missing and not font.name.startswith("Last Resort") and "Emoji" not in font.name
        if usable and (own := missing & get_font(font.fname).get_charmap().keys()):
            families, missing = [*families, font.name], missing - own
    spelt = {code: chr(code).encode("unicode_escape").decode() for code in missing}
    for axes in figure.axes if missing else ():
        for axis in (axes.xaxis, axes.yaxis):  # An axis would write its labels anew.
            labels = [text.get_text() for text in axis.get_ticklabels()]
            if not "".join(labels).isascii():
                axis.set_ticks(axis.get_ticklocs(), [text.translate(spelt) for text in labels])
    for text in texts:
        text.set(fontfamily=families, text=text.get_text().translate(spelt))
    if missing:
        said = "No installed font has all characters of the names, so the plot spells some out."
        warnings.warn(f"{said} The .html page shows them.", stacklevel=4)


def _heat_map(axes: Axes, report: Record, shown: Heat) -> None:
    environments, variables, scale, values, _, marks = shown
    colours = ListedColormap(scale.colours).with_extremes(bad=view.ABSENT)
    steps = BoundaryNorm(scale.steps, colours.N, extend="both")
    image = axes.imshow(values, cmap=colours, norm=steps, aspect="auto", interpolation="none")
    key = scale.title.replace(", ", ",\n") + "\n(grey: no values)" * bool(np.isnan(values).any())
    axes.figure.colorbar(
        image, label=key, format="%g", pad=0.01, aspect=12 + len(environments), ticks=scale.steps
    )
    for verdict, fill in (("target", "black"), ("candidate", "none")):
        if (marked := marks == verdict).any():
            y, x = np.nonzero(marked)
            axes.scatter(x, y, s=28, facecolors=fill, edgecolors="black", label=verdict)
    if (marks != "").any():
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
    if len(variables) < len(report.variables):
        axes.set_xlabel(f"{len(variables)} of {len(report.variables):,} variables")
    if len(environments) < len(report.environments) - (report.control is not None):
        axes.set_ylabel(f"{len(environments)} of {len(report.environments):,} environments")
    _name_ticks(axes.xaxis, (report.variables[i] for i in variables), rotation=90)
    _name_ticks(axes.yaxis, (report.environments[i] for i in environments))


def _intervals(axes: Axes, rows: list[dict[str, Any]]) -> None:
    rows = sorted(rows, key=lambda row: np.nan_to_num(row["fold_change"], nan=1))
    folds, low, high = np.array([[row[key] for key in named.FOLDS] for row in rows]).T
    ends = np.r_[0.5, 2, folds, low, high]
    ends = ends[np.isfinite(ends) & (ends > 0)]
    least, most = ends.min() / 1.2, ends.max() * 1.2  # A fold from or to 0 runs to the edge.
    colours = [view.ACCENT if row["rank"] == 1 else view.MUTED for row in rows]
    axes.axhline(1, color="black", linewidth=0.5)
    axes.vlines(range(len(rows)), low.clip(least, most), high.clip(least, most), colours)
    axes.scatter(range(len(rows)), folds.clip(least, most), 16, colours, zorder=2)
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("fold change, with 95% interval")
    axes.set_title("The column in each environment's name (orange: it ranks first)", fontsize=10)
    _name_ticks(axes.xaxis, (row["environment"] for row in rows if len(rows) <= _GRID[1]), 90)
    axes.set_xlabel(view.counted(len(rows), "environment"))
    axes.spines[["top", "right"]].set_visible(False)


def _bars(axes: Axes, report: Record, names: tuple[object, ...], key: str, title: str) -> None:
    names = names[:_BARS]
    sizes = np.nan_to_num([report._row(name)[key] for name in names])
    colours = [view.ACCENT if name in report.targets else view.MUTED for name in names]
    axes.barh(range(len(names)), sizes, color=colours)
    _name_ticks(axes.yaxis, names)
    axes.invert_yaxis()
    axes.set_xlabel(title)
    axes.spines[["top", "right"]].set_visible(False)


def _name_ticks(axis: Axis, names: Iterable[object], rotation: int = 0) -> None:
    labels = [view.label(name, _NAME_WIDTH) for name in names]
    axis.set_ticks(range(len(labels)), labels, rotation=rotation, fontsize=8, **_LITERAL)
