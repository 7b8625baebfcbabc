"""Any part of a whole table, on the scale of the tests."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from litjax._core.notes import Note
from litjax._locate.prepare import rows
from litjax._locate.prepare.bounds import draw_beyond
from litjax._locate.prepare.counts import Counts
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.narrowing import Panel
from litjax._locate.prepare.packed import Packed
from litjax._locate.prepare.roles import Columns, having
from litjax._locate.prepare.table import Table
from litjax._locate.prepare.tabulate import tabulate
from litjax._locate.prepare.whole import Whole, transformed

_DRAWN = 2**20  # Counts that are brought to one depth at a time.
_SAMPLED = 1000  # Rows of the reference that show which variables are neighbours.


class Supply(NamedTuple):
    """A table, with the `model` of its counts or shares if they have a depth."""

    whole: Whole
    design: Design
    generator: np.random.Generator
    model: Counts | None = None

    @property
    def adjusted(self) -> dict[Hashable, int]:
        """The columns that the model gives without depth and covariates."""
        return self.model.positions if self.model else {}

    def table(self, panel: Panel, notes: list[Note], last: bool = False) -> Table:
        """A panel's scaled values. The `last` call lets go of the whole table's."""
        whole, (at, layout) = self.whole, panel.rows(self.whole.layout)
        columns = self._values(panel.variables, at, notes, last)
        sides = {name: side[at] for name, side in whole.bounds.items()}
        draw_beyond(columns, sides, layout, self.generator)
        table = tabulate(whole.variables, columns, layout, notes)
        split = {name: layout.split(column[at]) for name, column in whole.context.items()}
        times = None if whole.times is None else layout.split(whole.times[at])
        return replace(table, times=times, context=split)

    def ordered(self, panel: Panel, notes: list[Note], last: bool = False) -> Table:
        """The same with the rows that count, in an order that shows any drift."""
        table = rows.without_repeats(self.table(panel, notes, last), notes)
        for clock in having(self.whole.roles, "time")[:1] if table.times is None else ():
            table = table.take([np.argsort(own, kind="stable") for own in table.context[clock]])
        return rows.thinned(rows.unsorted(table, self.generator, notes), notes)

    def sample(self, variables: np.ndarray) -> np.ndarray:
        """`(variables, rows)` of the reference, whose products are correlations."""
        layout = self.whole.layout
        reference = layout.sizes.argmax() if layout.control is None else layout.control
        at = np.flatnonzero(layout.codes == reference)
        x = np.array([*self._values(variables, at[:: 1 + len(at) // _SAMPLED], []).values()], float)
        x -= (np.nansum(x, 1) / np.isfinite(x).sum(1).clip(1))[:, None]
        x = np.nan_to_num(x, copy=False)
        return (x / np.linalg.norm(x, axis=1, keepdims=True).clip(1e-300)).astype(np.float32)

    def _values(
        self, variables: np.ndarray, at: np.ndarray, notes: list[Note], last: bool = False
    ) -> Columns:
        names, columns = [self.whole.variables[i] for i in variables], self.whole.columns
        fetch = columns.pop if last else columns.__getitem__
        found = Packed((name, fetch(name)[at]) for name in names if name not in self.adjusted)
        transformed(found, self.design, notes)
        if self.model:
            parts, step = [name for name in names if name not in found], 1 + _DRAWN // len(at)
            for own in (parts[start : start + step] for start in range(0, len(parts), step)):
                found.update(zip(own, self.model.logs(own, at, self.generator), strict=True))
        found.data = {name: found.data[name] for name in names}
        return found
