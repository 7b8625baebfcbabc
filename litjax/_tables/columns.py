"""Whether a column holds numbers, dates or text."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from litjax._core.errors import InputError
from litjax._tables.context import categories, read_dates
from litjax._tables.numbers import READINGS
from litjax._tables.repairs import Repairs
from litjax._tables.sheet import Stack

_HUGE = 1e300  # Loggers write the largest float for an overflow, and differences would overflow.
_STATUS_WORDS = 3  # So few words beside many readings are an instrument's way to say it has none.


def read_column(
    stack: Stack, name: Hashable, rows: np.ndarray, forced: bool, repairs: Repairs
) -> Any:
    """A column as numbers, dates or categories. A `forced` one must hold numbers."""
    values, words, kind, units, *_ = stack.numbers(name)
    column = values[rows]
    words = words[np.isin(words, rows, kind="table")] if len(words) else words
    if len(words) and len(words) >= len(numbers := column[~np.isnan(column)]):
        few = len(np.unique(numbers)) < READINGS
        if few or stack.cells(name).iloc[words].nunique() > _STATUS_WORDS:
            if forced:
                raise InputError(
                    f"Column {name!r} is not numeric: it has {stack.quote(name, words[0])}. "
                    "Convert it to numbers, or choose another column."
                )
            cells = stack.cells(name).iloc[rows]
            with suppress(ValueError):
                if kind == "timestamp" and not np.isnat(dates := read_dates(cells, True)).all():
                    return dates
            return categories(cells)
    if kind == "category" and not forced and stack.cells(name).dtype == "category":
        return categories(stack.cells(name).iloc[rows])
    if (infinite := abs(column) > _HUGE).any():
        raise InputError(
            f"Column {name!r} is infinite, or nearly, in {stack.place(rows[infinite.argmax()])}. "
            "Make infinities missing, or list the column in `ignore`."
        )
    repairs.add_rows("word", words, lambda row: f"column {name!r}, {stack.quote(name, row)}")
    repairs.add_rows("unit", units, lambda unit: f"{unit[0].strip()!r} in {name!r}")
    return column
