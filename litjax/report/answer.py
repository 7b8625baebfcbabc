"""The answer in words, for the text and the page: the leading variables, and why."""

import math
from collections.abc import Hashable
from numbers import Real

from litjax.report.finding import Finding
from litjax.report.record import Record
from litjax.report.view import Entry, counted, entries, label, listed, number, strongest

_SMALLEST_P = 1e-30  # Far beyond what any model of the data supports.
_RUNNERS_UP = 3  # Shown where a single comparison has fewer targets.
_PLAUSIBLE = 0.05  # Beside a target, a less likely variable is not worth a row.
_CAUSES, _RANKED = 8, 12
_CHANGES = {
    "slopes": "responds differently to its predictors",
    "hard": "no longer follows its predictors",
    "shape": "changed in shape",
}
_ROLES = {
    "total": "Running totals, analysed as rates",
    "covariate": "Adjusted for",
    "unit": "Counted in units of",
    "effect": "Not adjusted for, as effects of the variables",
    "category": "Categories that made no difference",
    "label": "Labels",
    "time": "Times",
    "identifier": "Identifiers",
}
TERMS = {
    "Target": "A variable that was acted on itself, and did not just follow others. "
    "None is named unless the tests show that something changed.",
    "Probability": "The chance that the variable is a target, by a model trained on simulations. "
    "Near-copies share one.",
    "Before and after": "The column's mean in the reference and in the environment.",
    "Residual": "What is left of a variable once its predictors are accounted for. "
    "The reason describes its change, in the column's units.",
    "P-value": "The chance of so large a change of the residual, had the variable's mechanism "
    "stayed the same. It is not adjusted for the number of variables.",
    "Plain shift": "The change of the column's own mean, in the reference's standard deviations.",
    "Explained": "It moved, but no more than the variables that predict it imply.",
}


def leaders(report: Record) -> list[Entry]:
    """The flagged variables, and the likeliest ones where few or none are."""
    found, findings = entries(report), report.by_environment or {None: report}
    for at, finding in findings.items():
        for rank, name in enumerate(finding.ranking[: _RUNNERS_UP if len(findings) == 1 else 1]):
            position, row = report._positions[name], finding._row(name)
            plausible = not finding.candidates or row["probability"] >= _PLAUSIBLE
            if plausible and name not in finding.candidates and row["verdict"] != "set aside":
                overall = finding is report
                there = report._peaks[position] if overall else report.environments.index(at)
                found.append(Entry(int(there), position, len(report.variables) + rank, finding))
    return sorted(
        found, key=lambda e: (e.finding is report, e.environment * (e.finding is not report))
    )


def table(report: Record, limit: int) -> tuple[list[str], list[list[str]], int]:
    """The headings and rows of the table of leaders, and how many rows `limit` left out."""
    found = leaders(report)
    rows = [_cells(report, entry) for entry in strongest(found, limit)]
    headings = list(dict.fromkeys(key for row in rows for key in row))
    return headings, [[row[key] for key in headings] for row in rows], len(found) - len(rows)


def chance(probability: float) -> str:
    """A probability, which is never shown as sure."""
    if math.isnan(probability):
        return "-"
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def _cells(report: Record, entry: Entry) -> dict[str, str]:
    row, finding, where = entry.row, entry.finding, label(report.environments[entry.environment])
    said = {"most in": where}
    if report.by_environment:
        said = {"environment": "(all together)" if finding is report else where}
    said["variable"] = label(entry.name)
    if finding.groups:
        said["group"] = label(finding.groups.get(entry.name, ""))
    if report.options.get("latents") or report.hidden_causes:
        said["verdict"] = "certain" if entry.name in finding.certain else row["verdict"]
    # Enough digits to tell 100.001 from 100.002.
    ratio = abs(row["before"]) / (abs(row["after"] - row["before"]) or math.inf)
    digits = min(max(int(math.log10(ratio)) + 2, 3), 6) if ratio > 1 else 3
    said["probability"] = chance(row["probability"])
    said |= {key: number(row[key], digits=digits) for key in ("before", "after")}
    said["p-value"] = f"<{_SMALLEST_P}" if row["p_value"] < _SMALLEST_P else f"{row['p_value']:.1g}"
    if "recurrence" in row:
        said["recurs"] = f"{row['recurrence']:.0%}"
    return said | {"reason": _reason(report, entry)}


def _reason(report: Record, entry: Entry) -> str:
    row, finding = entry.row, entry.finding
    if entry.name in finding.explained:
        return f"not a target: explained by {listed(finding.explained[entry.name])}"
    if entry.name not in finding.candidates:
        change = "no clear change" if row["verdict"] == "steady" else "moved"
        return f"not a target: {change} ({number(row['marginal_shift'], '+')} deviations)"
    if entry.name in (report.options.get("known_targets") or ()):
        return "given as a target"
    if row["kind"] == "presence":
        share = f"{abs(row['shift']):.0%}"
        return f"{'missing' if row['shift'] < 0 else 'present'} in {share} more of the rows"
    spread = "" if math.isnan(row["spread"]) else f" (spread x{number(row['spread'])})"
    change = _CHANGES.get(row["kind"], f"mean {row['direction']} by {number(abs(row['shift']))}")
    change = row["direction"] + spread if row["kind"] == "variance" else change
    if row["p_value"] >= report.options.get("alpha", 0):
        return f"{change}; its own test is inconclusive"
    plain = math.isclose(row["shift"], row["after"] - row["before"], rel_tol=0.01)
    return change if plain or row["kind"] in _CHANGES else f"{change}, beyond what others explain"


def facts(report: Record) -> list[tuple[str, str]]:
    """What else bears on the answer, as headings with their sentences."""
    quiet = [at for at, finding in report.by_environment.items() if not finding.candidates]
    chances = report._group_chances() if report.groups else {}
    groups = (
        f"{group} ({chance(chances[group])})"
        for group in report.group_ranking
        if chances and (group in report.group_targets or chances[group] >= _PLAUSIBLE)
    )
    options = report.options
    searched, relative = options.get("onset") == "auto", options.get("size_factor") is not None
    said = [
        ("Groups", listed(groups)),
        ("No target in", listed(quiet) if report.targets else ""),
        ("Onset", "none found" * searched if report.onset is None else onset(report)),
        *(("A hidden cause moves", listed(names)) for names in report.hidden_causes[:_CAUSES]),
        ("Indistinguishable", listed(" = ".join(map(str, names)) for names in _twins(report))),
        ("Given as targets", listed(options.get("known_targets") or ())),
        ("Given as non-targets", listed(options.get("known_non_targets") or ())),
        ("Direction sought", options.get("direction") or ""),
        *(
            (heading, listed(name for name, own in report.roles.items() if own == role))
            for role, heading in _ROLES.items()
        ),
        ("Sizes are after the transform", options.get("transform") or ""),
        ("Sizes are", "natural logarithms, relative to depth" * relative),
    ]
    return [(heading, sentence) for heading, sentence in said if sentence]


def onset(report: Record) -> str:
    """The time of the onset, with its zone if it is a date."""
    return f"{report.onset:.15g}" if isinstance(report.onset, Real) else f"{report.onset} UTC"


def provenance(report: Record) -> list[tuple[str, str]]:
    """The data and the method, in the form of `facts`."""
    against = "" if report.control is None else f", against {label(report.control)}"
    sizes = f"{counted(sum(report._rows), 'row')} in {len(report.environments):,} environments"
    source = f", from {label(report._source)}" if report._source else ""
    return [
        ("Data", sizes + against + source),
        ("Method", f"{report.method}. {report.reason}".strip()),
    ]


def settings(report: Record) -> list[tuple[str, str]]:
    """What it takes to make the report again, in the form of `facts`."""
    given = (f"{key}={value!r}" for key, value in report.options.items() if value not in (None, []))
    return [("Made by", f"litjax {report._version}"), ("Options", ", ".join(given))]


def ranked(finding: Finding, key: str) -> list[tuple[Hashable, str, str]]:
    """The first few by "probability" or by "marginal_shift": the name, that figure, the verdict."""
    likely, rows = key == "probability", []
    for name in (finding.ranking if likely else finding.marginal_ranking)[:_RANKED]:
        row, others = finding._row(name), finding.explained.get(name)
        verdict = f"explained by {listed(others)}" if others else row["verdict"]
        rows.append((name, (chance if likely else number)(row[key]), verdict))
    return rows


def warnings(report: Record, flags: bool = False) -> tuple[list[str], list[str]]:
    """The warnings that bear on the leading variables or on all, and those about other columns."""
    leading = {entry.name for entry in leaders(report)}
    near: list[str] = []
    far: list[str] = []
    for text, command, columns in report._sentences:
        (far if columns and leading.isdisjoint(columns) else near).append(
            label(command if flags else text)
        )
    return near, far


def _twins(report: Record) -> list[tuple[Hashable, ...]]:
    named = set(report.candidates).union(*(f.candidates for f in report.by_environment.values()))
    return [names for names in report.indistinguishable if names[0] in named]
