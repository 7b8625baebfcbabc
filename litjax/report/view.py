"""What the text, the page and the plot choose to show, and their shared wording."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from litjax._core.errors import printable
from litjax.report.finding import Finding
from litjax.report.record import Record

_LISTED, _LINE = 8, 110  # The most names, and characters, in a list that is read at a glance.
ABSENT, ACCENT, MUTED = "#d9d9d9", "#c2410c", "#8a94a0"


class Entry(NamedTuple):
    """A flagged variable in an environment, both by position, with its place in that finding."""

    environment: int
    variable: int
    rank: int
    finding: Finding

    @property
    def name(self) -> Hashable:
        return self.finding.variables[self.variable]

    @property
    def row(self) -> dict[str, Any]:
        return self.finding._row(self.name)


def flagged(overall: Finding, findings: Mapping[int, Finding], peaks: np.ndarray) -> list[Entry]:
    """Each environment's candidates, and those that only show over all environments together."""
    entries = [
        Entry(environment, overall._positions[name], rank, finding)
        for environment, finding in findings.items()
        for rank, name in enumerate(finding.candidates)
    ]
    shown = {entry.variable for entry in entries}
    for rank, name in enumerate(overall.candidates):
        if (position := overall._positions[name]) not in shown:
            entries.append(Entry(int(peaks[position]), position, rank, overall))
    return sorted(entries, key=lambda entry: entry.environment) if findings else entries


def entries(report: Record) -> list[Entry]:
    """`flagged` for a finished report."""
    labels = enumerate(report.environments)
    findings = {i: report.by_environment[at] for i, at in labels if at in report.by_environment}
    return flagged(report, findings, report._peaks)


def marked(report: Record) -> list[Entry]:
    """The entries that belong to one environment, or without a control, to where they peak."""
    return [e for e in entries(report) if e.finding is not report or not report.by_environment]


def by_strength(found: list[Entry]) -> list[Entry]:
    """Targets before other candidates, and the likeliest first. A group's stay together."""

    def weakness(entry: Entry) -> tuple[float, ...]:
        finding, row = entry.finding, entry.row
        group = finding.groups.get(entry.name, entry.name)
        chance = finding._group_chances[group] if finding.groups else row["probability"]
        own = np.nan_to_num([chance, row["probability"], row["score"]])
        return row["verdict"] != "target", *-own

    return sorted(found, key=weakness)


def strongest(all_entries: list[Entry], limit: int) -> list[Entry]:
    """At most `limit`, in their order: every environment's first before any second."""
    kept = sorted(range(len(all_entries)), key=lambda i: all_entries[i].rank)[:limit]
    return [all_entries[i] for i in sorted(kept)]


def label(name: object, width: int | None = None) -> str:
    """A name on one line, with control characters spelt out, cut in the middle to `width`."""
    text = printable(str(name))
    if width is None or len(text) <= width:
        return text
    head = (width - 3) // 2
    return f"{text[:head]}...{text[head + 3 - width :]}"


def listed(names: Iterable[object], limit: int = _LISTED) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = list(map(label, names[:limit]))
    while len(shown) > 1 and len(", ".join(shown)) > _LINE:
        shown.pop()
    rest = f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else ""
    return ", ".join(shown) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 target" or "2,000 variables"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, without an exponent for everyday sizes."""
    if not math.isfinite(value):
        return "-"
    return format(value, ".0f" if 10**digits - 1 < abs(value) < 1e7 else f".{digits}g")


def apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with the digits that it takes to tell 100.001 from 100.002."""
    ratio = abs(first) / (abs(second - first) or math.inf)
    digits = min(max(int(math.log10(ratio)) + 2, 3), 7) if ratio > 1 else 3
    return number(first, digits), number(second, digits)


def member(finding: Finding, name: Hashable) -> str:
    """A variable's name beside its group's: "cpu" for "db:cpu"."""
    whole, group = label(name), label(finding.groups.get(name, ""))
    rest = whole.removeprefix(group)
    return rest[1:] if group and rest != whole and rest[1:] and not rest[0].isalnum() else whole


def headline(report: Record) -> str:
    """The answer in a sentence. With groups it names each, and then its likeliest target."""
    found, among = [*map(label, report.targets)], counted(len(report.variables), "variable")
    if report.groups:
        leaders = {report.groups.get(name, name): name for name in reversed(report.targets)}
        pairs = ((group, leaders[group]) for group in report.group_ranking if group in leaders)
        found = [f"{at} ({member(report, name)})" if at != name else str(at) for at, name in pairs]
        among = counted(len(report.group_ranking), "group")
    if not found:
        return f"No target among {among}"
    return f"{counted(len(found), 'target')} among {among}: {listed(found)}"
