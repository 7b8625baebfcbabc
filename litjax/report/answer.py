"""The answer in words, for the text and the page: the findings, and what bears on them."""

import math
from collections.abc import Hashable
from numbers import Real
from typing import Any

from litjax.report import history, named
from litjax.report.finding import Finding
from litjax.report.reasons import reason
from litjax.report.record import Record
from litjax.report.view import Entry, by_strength, counted, entries, label, listed, member, number

_SMALLEST_P = 1e-30  # Far beyond what any model of the data supports.
_PLAUSIBLE = 0.05  # Beside a target, a less likely variable is not worth a mention.
_RUNNERS_UP, _CAUSES, _RANKED = 3, 8, 12
_ROLES = {
    "total": "Running totals, analysed as rates",
    "effect": "Not adjusted for, as effects of the variables",
    "category": "Categories that made no difference",
    "label": "Labels",
    "time": "Times",
    "identifier": "Identifiers",
}


def table(report: Record, limit: int) -> tuple[list[str], list[list[str]], int]:
    """The headings and rows of the findings, strongest first, and how many `limit` left out."""
    found = by_strength(entries(report))
    rows = [_cells(report, entry) for entry in found[:limit]]
    return [*next(iter(rows), ())], [[*row.values()] for row in rows], len(found) - len(rows)


def chance(probability: float) -> str:
    """A probability, which is never shown as sure."""
    if math.isnan(probability):
        return "-"
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def _cells(report: Record, entry: Entry) -> dict[str, str]:
    row, finding, where = entry.row, entry.finding, label(report.environments[entry.environment])
    said = {}
    if not report.by_environment:
        said["most in"] = where
    elif report.onset is None:
        said["environment"] = "(all together)" if finding is report else where
    if finding.groups:
        group = finding.groups.get(entry.name, entry.name)
        said["group"] = f"{label(group)} ({chance(finding._group_chances[group])})"
    said["variable"] = member(finding, entry.name)
    if report.options.get("latents") or report.hidden_causes:
        said["verdict"] = "certain" if entry.name in finding.certain else row["verdict"]
    said["probability"] = chance(row["probability"])
    said["p-value"] = _p_value(row["p_value"])
    if "recurrence" in row:
        said["recurs"] = f"{row['recurrence']:.0%}"
    given = entry.name in (report.options.get("known_targets") or ())
    return said | {"reason": "given as a target" if given else reason(finding, entry.name)}


def facts(report: Record) -> list[tuple[str, str]]:
    """What else bears on the answer, as headings with their sentences."""
    quiet = [at for at, finding in report.by_environment.items() if not finding.candidates]
    movers = [name for name in report.marginal_ranking if name in report.explained]
    movers.sort(key=lambda name: report.explained[name][0] not in report.candidates)
    followers = (f"{name} (by {listed(report.explained[name], 2)})" for name in movers)
    verdicts = dict(zip(report.variables, report._columns["verdict"], strict=True))
    rest = (name for name in report.marginal_ranking if verdicts[name] == "moved")
    options = report.options
    return _filled(
        ("Also possible" if report.targets else "Likeliest, but not shown", _runners_up(report)),
        ("Moved, but explained", listed(followers)),
        ("Also moved", listed(rest, _RUNNERS_UP)),
        ("No target in", listed(quiet) if report.targets else ""),
        *(("A hidden cause moves", listed(names)) for names in report.hidden_causes[:_CAUSES]),
        *history.facts(report),
        ("Given as targets", listed(options.get("known_targets") or ())),
        ("Given as non-targets", listed(options.get("known_non_targets") or ())),
        ("Direction sought", options.get("direction") or ""),
        ("Adjusted for", _having(report, "covariate")),
        ("Counted in units of", _having(report, "unit")),
        ("Sizes are after the transform", options.get("transform") or ""),
        ("Compared relative to depth. The total changed by", _depths(report)),
    )


def _depths(report: Record) -> str:
    """The largest changes first."""
    reference = report.environments[0] if report.control is None else report.control
    others = [at for at in report.depths if at != reference]
    others.sort(key=lambda at: -abs(math.log(report.depths[at])))
    return listed((f"x{report.depths[at]:.2f} in {at}" for at in others), _RUNNERS_UP)


def namesakes(report: Record, limit: int) -> tuple[str, list[str], list[list[str]]]:
    """A summary, headings and rows for the environments that are named after a column."""
    found = list(named.rows(report, report.by_environment))
    first, shown = sum(row["rank"] == 1 for row in found), found[:limit]
    moved = sum(row["verdict"] not in named.UNMOVED for row in found)
    summary = f"The column in an environment's name moved in {moved:,} of {len(found):,}"
    summary += f", and ranks first in {first:,}." + f" Showing {limit}." * (len(found) > limit)
    rows = [
        {
            **{key: label(row[key]) for key in ("environment", "variable", "verdict", "rank")},
            "probability": chance(row["probability"]),
            "p-value": _p_value(row["p_value"]),
        }
        for row in shown
    ]
    for cells, row in zip(rows, shown, strict=True) if "fold_change" in report._columns else ():
        cells["fold change (95%)"] = "{} ({} to {})".format(
            *(number(row[key], 2) for key in named.FOLDS)
        )
    return summary, [*next(iter(rows), ())], [[*cells.values()] for cells in rows]


def _p_value(p: float) -> str:
    return f"<{_SMALLEST_P}" if p < _SMALLEST_P else number(p, digits=1)


def _runners_up(report: Record) -> str:
    """The likeliest variables that are no findings."""
    if report.targets and len(report.by_environment) > 1:
        return ""
    rest = [name for name in report.ranking if name not in report.candidates][:_RUNNERS_UP]
    chances = ((name, report._row(name)["probability"]) for name in rest)
    least = _PLAUSIBLE if report.targets else 0
    return ", ".join(f"{label(name)} ({chance(own)})" for name, own in chances if own > least)


def window(report: Record) -> list[tuple[str, str]]:
    """When the change began and ended, in the form of `facts`."""
    if report.onset is None:
        return _filled(("Onset", "none found" * (report.options.get("onset") is not None)))
    end = "" if report.end is None else _moment(report.end)
    return _filled(("Onset", _moment(report.onset)), ("End", end))


def _moment(time: Any) -> str:
    """A time, with its zone if it is a date."""
    if isinstance(time, Real):
        return f"{time:.15g}"
    return time.isoformat(" ", "milliseconds").removesuffix(".000") + " UTC"


def provenance(report: Record) -> list[tuple[str, str]]:
    """The data, its columns' roles and the method, in the form of `facts`."""
    against = "" if report.control is None else f", against {label(report.control)}"
    sizes = f"{counted(sum(report._rows), 'row')} in {len(report.environments):,} environments"
    source = f", from {listed(report._source.split(', '), 3)}" if report._source else ""
    return _filled(
        ("Data", sizes + against + source),
        *((heading, _having(report, role)) for role, heading in _ROLES.items()),
        ("Method", f"{report.method}. {report.reason}".strip()),
    )


def settings(report: Record) -> list[tuple[str, str]]:
    """What it takes to make the report again, in the form of `facts`."""
    given = (f"{key}={value!r}" for key, value in report.options.items() if value not in (None, []))
    return [("Made by", f"litjax {report._version}"), ("Options", ", ".join(given))]


def ranked(finding: Finding, key: str) -> list[tuple[Hashable, str, str]]:
    """The first few by "probability" or by "marginal_shift": the name, that figure, the verdict."""
    likely, rows = key == "probability", []
    for name in (finding.ranking if likely else finding.marginal_ranking)[:_RANKED]:
        row, others = finding._row(name), finding.explained.get(name)
        verdict = f"explained by {listed(others, 1)}" if others else row["verdict"]
        rows.append((name, (chance if likely else number)(row[key]), verdict))
    return rows


def warnings(report: Record, bearing: bool, flags: bool = False) -> list[str]:
    """The warnings that bear on the answer, or else the rest."""
    chosen = (one for one in report._sentences if one.bears == bearing)
    return [label(one.command if flags else one.text) for one in chosen]


def _having(report: Record, role: str) -> str:
    return listed(name for name, own in report.roles.items() if own == role)


def _filled(*pairs: tuple[str, str]) -> list[tuple[str, str]]:
    return [(heading, sentence) for heading, sentence in pairs if sentence]
