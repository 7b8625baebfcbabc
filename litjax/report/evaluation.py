"""What `evaluate` returns, and its forms."""

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from litjax.report import answer, files, page, text
from litjax.report.stored import plain
from litjax.report.view import counted, label, listed

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".html", ".json", ".csv")

_FIGURES = ("first", "top_three", "false_alarms", "calibration_error")
_TERMS = {
    "First, top three": "The share of the cases with a target in which one ranks there. "
    "Ties count at their expected value, and the ranges are 95% intervals.",
    "False alarms": "The share of the cases with no target in which one was reported.",
    "Calibration error": "The mean gap between the leader's probability and how often it is right.",
    "With history": "With all the other cases as history, and never the case itself.",
}

Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How `locate` and its rivals did on labelled cases.

    Attributes:
        summary: A row for each method. Each figure has a `_low` and a `_high` end.
        calibration: For litjax without and with history, by bin of the leader's probability.
    """

    summary: "pd.DataFrame"
    calibration: "pd.DataFrame"
    _cases: "pd.DataFrame"
    _unread: tuple[Any, ...]  # The keys of the cases that mean nothing here.

    @property
    def errors(self) -> dict[int, str]:
        """From the row of each case that could not be used to the reason."""
        return {row: error for row, error in self._cases["error"].items() if error}

    def to_frame(self) -> "pd.DataFrame":
        """One row per case, indexed by its row in the input."""
        return self._cases.copy()

    def to_dict(self) -> dict[str, Any]:
        """The three frames as lists of rows, in plain JSON types."""
        frames = {"cases": self._cases, "summary": self.summary, "calibration": self.calibration}
        return {
            key: [
                {column: None if cell != cell else plain(cell) for column, cell in row.items()}
                for row in frame.reset_index().to_dict("records")
            ]
            for key, frame in frames.items()
        }

    def to_html(self) -> str:
        """One page that needs no other file, no network and no script."""
        return page.render("evaluation.html", evaluation=self, terms=_TERMS)

    def save(self, path: str | PathLike[str]) -> None:
        """Write `.html`, `.json`, or the cases as `.csv`."""
        files.check(path, SUFFIXES)
        if (suffix := Path(path).suffix.lower()) == ".csv":
            frame = self._cases.map(lambda c: ", ".join(map(str, c)) if type(c) is tuple else c)
            files.write(path, files.csv(frame.reset_index()))
        else:
            content = self.to_html() if suffix == ".html" else json.dumps(self.to_dict()) + "\n"
            files.write(path, files.encoded(content))

    def __str__(self) -> str:
        tables = ("\n".join(text.aligned(*table)) for table in self._tables().values())
        return "\n\n".join(filter(None, [self._headline(), *tables, "\n".join(self._failures())]))

    def __repr__(self) -> str:
        return f"Evaluation({self._headline()})"

    def _repr_html_(self) -> str:
        return page.render("evaluated.html", evaluation=self, terms=_TERMS)

    def _headline(self) -> str:
        own = self.summary.loc["litjax"]
        if not own["cases"]:
            alarms, cases = own["false_alarms"] * own["quiet_cases"], int(own["quiet_cases"])
            return f"A false alarm in {alarms:.0f} of {counted(cases, 'case')} with no target"
        rules = self.summary["first"].iloc[2:]
        return (
            f"A target is first in {own['first']:.0%} of {counted(int(own['cases']), 'case')}, "
            f"and in {self.summary['first'].iloc[1]:.0%} with history. "
            f"The best rule has {rules.max():.0%} ({rules.idxmax()})"
        )

    def _failures(self) -> list[str]:
        rows = [label(f"Row {row} was left out: {error}") for row, error in self.errors.items()]
        return rows + [f"These keys were not used: {listed(self._unread)}."] * bool(self._unread)

    def _tables(self) -> dict[str, Table]:
        shown = [key for key in _FIGURES if self.summary[key].notna().any()]
        methods = [
            [method, *(_ranged(row, key) for key in shown)]
            for method, row in self.summary.iterrows()
        ]
        bins = [
            [*place, f"{row['cases']:.0f}", f"{row['stated']:.0%}", _ranged(row, "right")]
            for place, row in self.calibration.iterrows()
        ]
        cases = [_cells(row) for row in self._cases.itertuples() if not row.error]
        headings = "row,name,targets,rank,leader,probability,flagged,rank with history"
        return {
            "Methods": (["method", *(key.replace("_", " ") for key in shown)], methods),
            "Calibration": (["method", "leader's probability", "cases", "stated", "right"], bins),
            "Cases": (headings.split(","), cases),
        }


def _ranged(row: "pd.Series", key: str) -> str:
    value, low, high = (row[key + end] for end in ("", "_low", "_high"))
    return "" if math.isnan(value) else f"{value:4.0%} ({low:.0%} to {high:.0%})"


def _cells(case: Any) -> list[str]:
    rank, learnt = (
        "" if math.isnan(r) else f"{r:.4g}" for r in (case.rank, case.rank_with_history)
    )
    leader = label(case.leader), answer.chance(case.probability), "yes" if case.flagged else "no"
    targets = listed(case.targets, 2) or "(none)"
    return [str(case.Index), label(case.name), targets, rank, *leader, learnt]
