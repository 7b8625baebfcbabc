"""The geometry of the page's charts. `templates/charts.html` draws them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from litjax.report import view
from litjax.report.heat import FOLDS, MOVEMENT, Heat, Scale
from litjax.report.heat import heat as heat
from litjax.report.histograms import Series
from litjax.report.record import Record

WIDTH, HEIGHT = 240, 70
COLOURS = tuple(dict.fromkeys(MOVEMENT.colours + FOLDS.colours))
MARKS = {"target": "\N{BLACK CIRCLE}", "candidate": "\N{WHITE CIRCLE}"}
_DESCRIBED = 5000  # With more cells, only flagged ones have hover text: it doubles the page's size.


class Cell(NamedTuple):
    """One square of the heat map. A part that it lacks is empty."""

    style: str
    title: str
    mark: str


def cells(report: Record, shown: Heat) -> Iterator[list[Cell]]:
    """A row for each environment, marked where flagged."""

    def cell(environment: int, variable: int, value: float, shade: int, verdict: str) -> Cell:
        style = "absent" if np.isnan(value) else _style(shown.scale, shade)
        if not (verdict or (style and shown.values.size <= _DESCRIBED)):
            return Cell(style, "", "")
        said = ("moved " if shown.scale is MOVEMENT else "x") + view.number(value)
        where = f"{report.variables[variable]} in {report.environments[environment]}"
        title = f"{where}: {'no values' if np.isnan(value) else said}" + f", {verdict}" * bool(
            verdict
        )
        return Cell(style, view.label(title), MARKS.get(verdict, ""))

    for environment, *row in zip(shown.environments, *shown[3:], strict=True):
        yield [cell(environment, *own) for own in zip(shown.variables, *row, strict=True)]


def legend(scale: Scale) -> list[tuple[str, str]]:
    """The style and words of each colour but white."""
    words = [f"<{step}" for step in scale.steps[: scale.blank]]
    words += ["", *(f"{step}+" for step in scale.steps[scale.blank :])]
    return [(_style(scale, shade), own) for shade, own in enumerate(words) if own]


def _style(scale: Scale, shade: int) -> str:
    return "" if shade == scale.blank else f"s{COLOURS.index(scale.colours[shade])}"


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
