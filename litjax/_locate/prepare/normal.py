"""One model of normal behaviour, for a table with times."""

from typing import NamedTuple

import numpy as np

from litjax._locate.prepare.table import Table


class Course(NamedTuple):
    """Every row in the order of time, in the table's scaled units.

    Attributes:
        times: `(rows,)`.
        values: `(rows, active)`, as measured, with NaN for gaps.
        expected: `(rows, active)`, what normal behaviour would have given.
        margin: `(active,)`. About 99% of normal values lie this close to `expected`.
    """

    times: np.ndarray
    values: np.ndarray
    expected: np.ndarray
    margin: np.ndarray


def allow_for(table: Table) -> tuple[Table, Course | None]:
    """The table less its normal behaviour, and its course."""
    if table.times is None or table.control is None:
        return table, None
    times, values = np.concatenate(table.times), np.vstack(table.values)
    order, usual = np.argsort(times, kind="stable"), np.nan_to_num(table.values[table.control])
    margin = np.quantile(np.abs(usual), 0.99, axis=0)
    return table, Course(times[order], values[order], np.zeros_like(values), margin)
