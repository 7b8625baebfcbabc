"""The geometry of the page's charts. `templates/charts.html` draws them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from litjax.report import view
from litjax.report.histograms import Series
from litjax.report.record import Record

WIDTH, HEIGHT = 240, 70
MARKS = {"target": "\N{BLACK CIRCLE}", "candidate": "\N{WHITE CIRCLE}"}
_DESCRIBED = 5000  # With more cells, only flagged ones have hover text: it doubles the page's size.


class Cell(NamedTuple):
    """One square of the heat map. A part that it lacks is empty."""

    style: str
    title: str
    mark: str


def heat(report: Record, environments: list[int], variables: list[int]) -> Iterator[list[Cell]]:
    """A row for each environment, coloured by plain movement and marked where flagged."""
    verdicts = {(e.environment, e.variable): e.row["verdict"] for e in view.marked(report)}
    shades = np.digitize(report._movement[np.ix_(environments, variables)], view.STEPS)

    def cell(environment: int, variable: int, shade: int) -> Cell:
        movement = report._movement[environment, variable]
        verdict = verdicts.get((environment, variable), "")
        style = "absent" if np.isnan(movement) else f"s{shade}" if shade else ""
        if not (verdict or (shade and shades.size <= _DESCRIBED)):
            return Cell(style, "", "")
        said = "no values" if np.isnan(movement) else f"moved {view.number(movement)}"
        where = f"{report.variables[variable]} in {report.environments[environment]}"
        title = view.label(f"{where}: {said}" + (f", {verdict}" if verdict else ""))
        return Cell(style, title, MARKS.get(verdict, ""))

    for environment, row in zip(environments, shades.tolist(), strict=True):
        yield [cell(environment, *pair) for pair in zip(variables, row, strict=True)]


def course(series: Series) -> str:
    """The points of a variable's line over time."""
    low, high = min(series.y), max(series.y)
    heights = (HEIGHT - (HEIGHT - 2) * (y - low) / (high - low or 1) for y in series.y)
    return " ".join(f"{x * WIDTH:.1f},{y:.1f}" for x, y in zip(series.x, heights, strict=True))


def outline(counts: list[int]) -> str:
    """The path of a histogram, scaled to its own peak."""
    step, peak = WIDTH / len(counts), max(*counts, 1)
    tops = (HEIGHT - (HEIGHT - 2) * count / peak for count in counts)
    return f"M0 {HEIGHT}" + "".join(f"V{top:.0f}h{step:g}" for top in tops) + f"V{HEIGHT}"


def ends(low: float, high: float) -> tuple[str, str]:
    """Both ends of an axis, with the digits it takes to tell 100.001 from 100.002."""
    digits = 3 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
    if digits == 3:
        return view.number(low), view.number(high)
    return f"{low:.{digits + 1}g}", f"{high:.{digits + 1}g}"
