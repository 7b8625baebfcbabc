"""A figure of a setting's mean scores, with 95% intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from litjax.sweep.tasks import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {"precision": "precision", "recall": "recall", "f1": "F1"}

_MOST_PANELS = 5  # An axis with more values than this is drawn as lines, not as columns.
_MOST_LINES = 24  # More than this cannot be told apart, so the figure says that it left some out.
_MARKERS = "osD^vP"
_DODGE = 0.25  # The lines of one panel are spread over this much of a step, to keep bars apart.


def spelled(value: Any) -> str:
    """A value as a config would have it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if pd.isna(value):
        return "default"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def draw(summary: pd.DataFrame, varying: list[str]) -> "Figure":
    """Put the longest of the `varying` columns along x, the next across panels, others in lines."""
    from matplotlib.figure import Figure  # Only the first host of a sweep waits for Matplotlib.

    names = summary[[*varying, "method"]].map(spelled)
    names["method"] += np.where(summary["count_given"], ", true count given", "")
    steps = {name: list(names[name][summary[name].sort_values().index].unique()) for name in names}
    along, *rest = sorted(varying, key=lambda name: -len(steps[name])) or ["method"]
    across = next((name for name in rest if len(steps[name]) <= _MOST_PANELS), None)
    panels = steps[across] if across else [""]
    others = [name for name in rest if name != across]
    lines = names["method"].copy()
    if others:
        lines += [f" ({describe(values)})" for values in names[others].to_dict("records")]
    labels = list(lines.unique())
    left_out, labels = max(len(labels) - _MOST_LINES, 0), labels[:_MOST_LINES]

    size = (max(3.2 * len(panels), 6.4), 6.6 + 0.22 * len(labels))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(MEASURES), len(panels), sharex=True, sharey=True, squeeze=False)
    handles = {}
    for (row, column), axes in np.ndenumerate(grid):
        measure = list(MEASURES)[row]
        for number, label in enumerate(labels):
            chosen = (lines == label) & (names[across] == panels[column] if across else True)
            at = names.loc[chosen, along].map(steps[along].index).sort_values()
            means = summary.loc[at.index, measure].to_numpy()
            reach = np.nan_to_num(summary.loc[at.index, f"{measure}_high"].to_numpy() - means)
            handles[label] = axes.errorbar(
                at.to_numpy(float) + bool(varying) * _DODGE * ((number + 0.5) / len(labels) - 0.5),
                means,
                [np.minimum(reach, means), np.minimum(reach, 1 - means)],
                color=f"C{number % 10}",
                marker=_MARKERS[number % len(_MARKERS)],
                markersize=4,
                capsize=2,
            )
        axes.set(ylim=(-0.03, 1.03), xlim=(-0.5, len(steps[along]) - 0.5))
        axes.grid(axis="y", alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        grid[row, 0].set_ylabel(MEASURES[measure])
        grid[0, column].set_title(f"{across} = {panels[column]}" if across else "", size="medium")
        grid[-1, column].set_xlabel(along)
    ticks = range(0, len(steps[along]), -(-len(steps[along]) // 10)) if varying else []
    grid[0, 0].set_xticks(ticks, [steps[along][tick] for tick in ticks])
    failed = summary["failed"].sum()
    title = f"{summary['setting'].iloc[0]}: means with 95% intervals"
    title += f"\n{failed} models failed, and score 0" if failed else ""
    title += f"\n{left_out} more lines are in summary.csv" if left_out else ""
    figure.suptitle(title)
    figure.legend(handles.values(), handles, loc="outside lower center", frameon=False)
    return figure
