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


class Course(NamedTuple):
    """The paths of a variable over time and of its expected range, and the ends of their axis."""

    line: str
    band: str
    low: str
    high: str


def course(series: Series) -> Course:
    """The line breaks at a gap, and a lone reading is a dot."""
    x, y = np.array(series.x) * WIDTH, np.array(series.y, float)
    edges = np.array([series.low or [], series.high or []], float)
    low, high = (end([*y, *edges.flat]) for end in (np.nanmin, np.nanmax))

    def points(x: np.ndarray, y: np.ndarray) -> list[str]:
        heights = HEIGHT - 1 - (HEIGHT - 2) * (y - low) / (high - low or 1)
        return [f"{at:.1f} {height:.1f}" for at, height in zip(x, heights, strict=True)]

    seen = np.isfinite(y)
    steps = zip(np.append(False, seen[:-1])[seen], points(x[seen], y[seen]), strict=True)
    line = "".join(f"L{point}" if joined else f"M{point}h0" for joined, point in steps)
    around = (
        points(np.append(x, x[::-1]), np.append(edges[0], edges[1, ::-1])) if series.low else ()
    )
    return Course(line, " ".join(around), *view.apart(low, high))


def outline(counts: list[int]) -> str:
    """The path of a histogram, scaled to its own peak."""
    step, peak = WIDTH / len(counts), max(*counts, 1)
    tops = (HEIGHT - (HEIGHT - 2) * count / peak for count in counts)
    return f"M0 {HEIGHT}" + "".join(f"V{top:.0f}h{step:g}" for top in tops) + f"V{HEIGHT}"
