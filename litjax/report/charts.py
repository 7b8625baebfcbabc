"""The page's two charts: the heat map, as a table, and a pair of histograms, as SVG."""

from xml.etree.ElementTree import Element

import numpy as np

from litjax.report import view
from litjax.report.histograms import Histogram, Series
from litjax.report.markup import tag
from litjax.report.record import Record

_NAME_WIDTH = 30  # Characters. The whole name shows on hovering.
_DESCRIBED = 5000  # With more cells, only flagged ones have hover text: it doubles the page's size.
_WIDTH, _HEIGHT = 240, 70
_MARKS = {"target": "\N{BLACK CIRCLE}", "candidate": "\N{WHITE CIRCLE}"}


def heat_map(report: Record, rows: int, columns: int) -> list[Element]:
    """Environments by variables, coloured by plain movement and marked where flagged."""
    environments, variables = view.grid(report, rows, columns)
    verdicts = {(e.environment, e.variable): e.row["verdict"] for e in view.marked(report)}
    shades = np.digitize(report._movement[np.ix_(environments, variables)], view.STEPS)

    def heading(name: object, scope: str) -> Element:
        short = tag("span", view.label(name, _NAME_WIDTH))
        return tag("th", short, scope=scope, title=view.label(name))

    def cell(environment: int, variable: int, shade: int) -> Element:
        movement = report._movement[environment, variable]
        verdict = verdicts.get((environment, variable))
        name = "td.absent" if np.isnan(movement) else f"td.s{shade}" if shade else "td"
        if not (verdict or (shade and shades.size <= _DESCRIBED)):
            return tag(name)
        said = "no values" if np.isnan(movement) else f"moved {view.number(movement)}"
        where = f"{report.variables[variable]} in {report.environments[environment]}"
        title = view.label(f"{where}: {said}" + (f", {verdict}" if verdict else ""))
        return tag(name, _MARKS.get(verdict or ""), title=title)

    head = tag("tr", tag("td"), *(heading(report.variables[i], "col") for i in variables))
    body = (
        tag(
            "tr",
            heading(report.environments[environment], "row"),
            *(cell(environment, *pair) for pair in zip(variables, row, strict=True)),
        )
        for environment, row in zip(environments, shades.tolist(), strict=True)
    )
    parts = [
        _legend(report),
        tag("div.scroll", tag("table.heat", tag("thead", head), tag("tbody", *body))),
    ]
    compared = len(report.environments) - (report.control is not None)
    if len(variables) < len(report.variables) or len(environments) < compared:
        shown = (
            f"Showing {len(variables):,} of {len(report.variables):,} variables and "
            f"{len(environments):,} of {compared:,} environments, flagged ones first."
        )
        parts.append(tag("p.note", shown))
    return parts


def _legend(report: Record) -> Element:
    where = "" if report.by_environment else ", where it changed most"
    keys = [tag("span.key", f"{_MARKS['target']} target{where}")]
    if report.options.get("latents") or report.hidden_causes:
        keys.append(tag("span.key", f"{_MARKS['candidate']} candidate"))
    keys.append(tag("span.key", "Moved, in standard deviations:"))
    keys += (tag("span.key", tag(f"i.s{i}"), f"{step}+") for i, step in enumerate(view.STEPS, 1))
    if np.isnan(report._movement).any():
        keys.append(tag("span.key", tag("i.absent"), "no values"))
    return tag("p.note", *keys)


def histograms(histogram: Histogram, title: str) -> Element:
    """The reference in grey under the environment in colour, each scaled to its own peak."""
    shapes = (
        tag(f"path.{name}", d=_outline(counts))
        for name, counts in (("reference", histogram.reference), ("changed", histogram.changed))
    )
    low, high = _ends(histogram.low, histogram.high)
    box = f"0 0 {_WIDTH} {_HEIGHT + 1}"
    picture = tag("svg", *shapes, viewBox=box, role="img", aria_label=f"{title}, {low} to {high}")
    return tag("div.chart", picture, tag("div.axis", *(tag("span", t) for t in (low, title, high))))


def course(series: Series, name: str) -> Element:
    """A variable over time, with the onset marked."""
    low, high = min(series.y), max(series.y)
    heights = (_HEIGHT - (_HEIGHT - 2) * (y - low) / (high - low or 1) for y in series.y)
    points = " ".join(f"{x * _WIDTH:.1f},{y:.1f}" for x, y in zip(series.x, heights, strict=True))
    onset = tag("path.onset", d=f"M{series.onset * _WIDTH:.1f} 0V{_HEIGHT}")
    caption = ", on a scale of {} to {}".format(*_ends(low, high)) if high > low else ""
    box, line = f"0 0 {_WIDTH} {_HEIGHT + 1}", tag("polyline.course", points=points)
    picture = tag("svg", onset, line, viewBox=box, role="img", aria_label=f"{name}{caption}")
    axis = tag("div.axis", tag("span", series.start), tag("span", series.end))
    return tag("div.chart", tag("div.note", tag("b", name), caption), picture, axis)


def _outline(counts: list[int]) -> str:
    step, peak = _WIDTH / len(counts), max(*counts, 1)
    tops = (_HEIGHT - (_HEIGHT - 2) * count / peak for count in counts)
    return f"M0 {_HEIGHT}" + "".join(f"V{top:.0f}h{step:g}" for top in tops) + f"V{_HEIGHT}"


def _ends(low: float, high: float) -> tuple[str, str]:
    """Both ends of an axis, with the digits it takes to tell 100.001 from 100.002."""
    digits = 3 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
    if digits == 3:
        return view.number(low), view.number(high)
    return f"{low:.{digits + 1}g}", f"{high:.{digits + 1}g}"
