"""Everything that a report holds, as plain data. Its forms read this."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from litjax.report import named
from litjax.report.finding import Finding, Names
from litjax.report.histograms import Distribution, Series
from litjax.report.wording import Sentence

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Record(Finding):
    """The finding over all environments, with one for each environment and how they were reached.

    Attributes:
        environments: The labels, in the input's order.
        control: The label of the environment that the others were compared with, or `None`.
        by_environment: From each other label to its finding. Empty without a control.
        hidden_causes: For each hidden cause that changed, the variables it moves directly.
        indistinguishable: Sets of columns so nearly equal that they share one verdict.
        num_noises: The number of changing noises.
        method: The method that ran.
        reason: Why that method ran.
        options: The keywords that shaped the answer, as JSON types.
        roles: From each column of the input to what it was taken for.
        onset: With `onset`, the time at which the change began. A date is in UTC.
        end: The time of its last row, or `None` if it lasts as long as the rows do.
        depths: For counts or shares, each environment's depth beside the control's or the first's.
        history: What was made of the past cases, as JSON types, or `None` if none were given.
    """

    environments: Names
    control: Hashable | None
    by_environment: dict[Hashable, Finding]
    hidden_causes: tuple[Names, ...]
    indistinguishable: tuple[Names, ...]
    num_noises: int
    method: str
    reason: str
    options: dict[str, Any]
    onset: Any
    end: Any
    roles: dict[Hashable, str]
    depths: dict[Hashable, float]
    _sentences: tuple[Sentence, ...]
    _source: str
    _version: str  # Of litjax.
    _rows: tuple[int, ...]  # Of each environment.
    _peaks: np.ndarray  # `int[variables]`: the environment that each variable's sizes describe.
    _movement: np.ndarray  # `(environments, variables)`: see `Marginals.movement`.
    _distributions: tuple[Distribution, ...]
    _series: tuple[Series, ...]
    history: dict[str, Any] | None = field(default=None, kw_only=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each doubt, as a sentence with its remedy."""
        return tuple(sentence.text for sentence in self._sentences)

    def to_long_frame(self) -> "pd.DataFrame":
        """One row per environment and variable. Without a control, one per variable."""
        import pandas as pd

        sizes, frames = dict(zip(self.environments, self._rows, strict=True)), []
        for label, finding in self.by_environment.items() or [(None, self)]:
            order = [self._positions[name] for name in finding.ranking]
            frame = finding.to_frame().reset_index().drop(columns="environment", errors="ignore")
            peaks = [self.environments[peak] if peak >= 0 else None for peak in self._peaks[order]]
            frame.insert(0, "environment", peaks if finding is self else [label] * len(frame))
            frame["shift_low"], frame["shift_high"] = _interval(finding)[:, order]
            frame["rows"] = [sizes.get(at) for at in frame["environment"]]
            frame["control_rows"] = sizes.get(self.control)
            frames.append(frame)
        long = pd.concat(frames, ignore_index=True)
        p = long["p_value"].dropna().sort_values(ascending=False)  # Benjamini and Hochberg.
        adjusted = (p * len(p) / np.arange(len(p), 0, -1)).cummin()
        long.insert(long.columns.get_loc("shift_low"), "adjusted_p_value", adjusted)
        return long.assign(**{key: long.pop(key) if key in long else np.nan for key in named.FOLDS})

    def named_frame(self) -> "pd.DataFrame":
        """One row for each environment that is named after a variable: how it fared there."""
        import pandas as pd

        return pd.DataFrame(named.rows(self, self.by_environment), columns=named.COLUMNS)

    def _notes(self) -> dict[str, dict[Hashable, Names]]:
        flagged: dict[Hashable, Names] = defaultdict(tuple)
        for label, finding in self.by_environment.items():
            for name in finding.targets:
                flagged[name] += (label,)
        peaks = zip(self.variables, self._peaks, strict=True)
        return {
            **super()._notes(),
            "environment": {name: (self.environments[peak],) for name, peak in peaks if peak >= 0},
            "target_in": flagged,
            "same_as": {
                name: tuple(other for other in names if other != name)
                for names in self.indistinguishable
                for name in names
            },
        }


def _interval(finding: Finding) -> np.ndarray:
    """`(2, variables)`: the 95% interval of `shift`, in which the test has the say about zero.

    The test weighs more than the mean, and few rows bound a size worse than they show a change.
    """
    shift, margin, p, kind = (finding._columns[k] for k in ("shift", "_margin", "p_value", "kind"))
    near, far = np.abs(shift) - margin, np.abs(shift) + margin
    near = np.where(p > 0.05, near.clip(max=0), np.where(kind == "mean", near.clip(0), near))
    return np.sort(np.where(shift < 0, -1, 1) * [near, far], axis=0) + 0.0
