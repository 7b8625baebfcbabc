"""A table that is ready to be tested, with what its rows are worth."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from litjax._core.notes import Note
from litjax._invariance import clustered
from litjax._locate.prepare.borrowing import Borrowed
from litjax._locate.prepare.folds import Folds
from litjax._locate.prepare.normal import Course
from litjax._locate.prepare.table import Table
from litjax._locate.prepare.window import Window
from litjax._ranking import baseline
from litjax._ranking.baseline import Baseline
from litjax._ranking.evidence import KnownGraph

_ODDS = 20.0  # Against a change that the control's own stretches would match for sure.


@dataclass(frozen=True)
class Study:
    """Adjusted values and the design behind them.

    Attributes:
        table: The adjusted values, with their gaps.
        blocks: What the methods see: the same without gaps, and thinned if very long.
        observed: `(environments, active)`, the share of values that were not filled.
        precision: `(environments,)`, what is left of a shift's precision once the effects of
            covariates had to be estimated.
        units: For each environment, the unit of each row of `blocks`, or `None`.
        graph: What is known of the causes of `table.variables`. Relations omit those set aside.
        groups: From a variable to its group.
        roles: From each column of the input to its role.
        notes: What preparing dropped, changed or doubted.
        borrowed: What the other columns say of each one's spread.
        window: With an onset, the times of "after".
        course: With times and a control, every row beside what was expected of it.
        floor: `(compared, active)`, the least log p-value that the control's own stretches allow.
        folds: `(environments, active)`, of counts or shares with a depth. NaN for other columns.
    """

    table: Table
    blocks: list[np.ndarray]
    observed: np.ndarray
    precision: np.ndarray
    units: list[np.ndarray] | None
    graph: KnownGraph
    groups: dict[Hashable, Hashable]
    roles: dict[Hashable, str]
    notes: list[Note]
    borrowed: Borrowed
    window: Window | None = None
    course: Course | None = None
    floor: np.ndarray | None = None
    folds: Folds | None = None

    @property
    def onset(self) -> Any:
        """The time at which "after" starts, of the type of `table.times`."""
        return self.window and self.window.onset

    @property
    def end(self) -> Any:
        """That of its last row, or `None` if that is the last of all."""
        return self.window and self.window.end

    @property
    def compared(self) -> list[int]:
        """The environments that get a probability: all but the control."""
        return [d for d in range(len(self.blocks)) if d != self.table.control]

    @property
    def source(self) -> np.ndarray:
        """That of the table."""
        return self.table.source

    def least_log_p(self, environments: list[int]) -> np.ndarray | float:
        """The `floor` of a test among some environments."""
        if self.floor is None:
            return -np.inf
        own = self.floor[np.isin(self.compared, environments)]
        return (own.min(0) + np.log(len(own))).clip(max=0)

    @property
    def unusual(self) -> np.ndarray | float:
        """`(compared, variables)`: the chance that a change is more than normal behaviour."""
        if self.floor is None:
            return 1.0
        chance = np.exp(self.floor)
        chance = np.maximum(chance, chance.min(1, keepdims=True) * chance.shape[1]).clip(max=1)
        return self.expand(1 / (1 + _ODDS * chance), 0)

    def expand(self, values: np.ndarray, neutral: object) -> np.ndarray:
        """`(..., active)` to `(..., variables)`, with `neutral` for those that were set aside."""
        padding = np.full((*values.shape[:-1], 1), neutral, values.dtype)
        return np.concatenate([values, padding], axis=-1)[..., self.source]

    def pool(self, values: np.ndarray, how: np.ufunc = np.add) -> np.ndarray:
        """`(rows, variables)` to `(rows, active)`: over each column and its near-copies."""
        pooled = values[:, list(self.table.active)].astype(float)
        for column, position in enumerate(self.table.active):
            if copies := self.table.copies.get(position):
                pooled[:, column] = how.reduce(values[:, [position, *copies]], axis=1)
        return pooled

    def among_active(self, relation: np.ndarray) -> np.ndarray:
        """A relation of the `graph`, between active columns or their copies."""
        merged = np.zeros((len(self.table.active) + 1,) * 2, bool)
        merged[tuple(self.source[self.source >= 0][ends] for ends in np.nonzero(relation))] = True
        return merged[:-1, :-1] & ~np.eye(len(merged) - 1, dtype=bool)

    def worth(self, environments: list[int] | slice, share: np.ndarray | None = None) -> np.ndarray:
        """The independent rows that one is worth in comparing these, if a `share` was observed.

        A filled value repeats the error of the observed ones, and adds that of its own draw.
        """
        share = self.observed[environments] if share is None else share
        return share / (1 + share * (1 - share)) * self.precision[environments].min()

    @cached_property
    def row_worth(self) -> np.ndarray:
        """`worth` among all environments, less what the rows of one unit have in common."""
        if self.units is None:
            return self.worth(slice(None))
        levels = clustered.cells(self.blocks, self.units)[0]
        return self.worth(slice(None)) * clustered.worth(levels, self.table.control)

    @cached_property
    def raw(self) -> Baseline:
        """Each column's change, alone and given the others."""
        own = baseline.describe(self.blocks, self.table.control, self.row_worth)
        alone, given = (part.widened(self.borrowed.factor) for part in (own.alone, own.given))
        return own._replace(alone=alone, given=given)

    @cached_property
    def ranked(self) -> Baseline:
        """The same for ranks."""
        ranks = baseline.ranks(self.blocks)
        return baseline.describe(ranks, self.table.control, self.row_worth)
