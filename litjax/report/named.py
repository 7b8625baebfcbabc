"""Environments that are named after a column, as a guide is after its gene.

This reads a finished report, so a name cannot inform the ranking.
"""

import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from litjax.report.finding import Finding

FOLDS = ("fold_change", "fold_change_low", "fold_change_high")
COLUMNS = ("environment", "variable", "rank", "verdict", "probability", "p_value", *FOLDS)
UNMOVED = ("unclear", "steady", "set aside")
_STARTS = re.compile(r"^|(?<=[\W_])|(?<=^s[ghi])")  # As in sgSTAT1.
_ENDS = re.compile(r"$|(?=[\W_])|(?=s?g\d+$)")  # As in STAT1g2.


def rows(whole: Finding, findings: Mapping[Hashable, Finding]) -> Iterator[dict[str, Any]]:
    """The `COLUMNS` for each environment and each variable in its label."""
    names = {name: name for name in whole.variables if isinstance(name, str)}
    names = {name.lower(): name for name in reversed(names)} | names
    for label, finding in findings.items():
        for name in _within(label, names) if isinstance(label, str) else ():
            own = {"environment": label, "variable": name, "rank": finding.ranking.index(name) + 1}
            row = dict.fromkeys(FOLDS, float("nan")) | finding._row(name) | own
            yield {key: row[key] for key in COLUMNS}


def _within(label: str, names: Mapping[str, str]) -> Iterator[str]:
    """The longest names that are whole parts of a label. A number or a letter must be all of it."""
    ends, taken = [match.start() for match in _ENDS.finditer(label)][::-1], 0
    for start in (match.start() for match in _STARTS.finditer(label)):
        for end in (end for end in ends if taken <= start < end):
            part = label[start:end]
            telling = part == label or (len(part) > 1 and not part.isdigit())
            if telling and (name := names.get(part) or names.get(part.lower())):
                taken = end
                yield name
