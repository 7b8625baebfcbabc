"""Columns that describe rows: their times, and categories or numbers such as a batch or a load."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError
from litjax._tables.labels import encode
from litjax._tables.names import fold
from litjax._tables.numbers import LONG, cast, matches, to_text
from litjax._tables.sheet import Stack

_CLOCK = r"(?i)^\s*\d\d?:[\d:.]+\s*([ap]m)?\s*$"
_ABSENT = ("na", "n/a", "#n/a", "nan", "null")  # "None" and "-" are often real levels.


def read_times(stack: Stack, name: Hashable, rows: np.ndarray) -> np.ndarray:
    """A column as float64 or, for dates, as datetime64[ns] in UTC."""
    times = stack.numbers(name).values[rows]
    if 2 * np.isnan(times).sum() > len(rows):
        cells = stack.cells(name).iloc[rows]
        if matches(to_text(cells.iloc[:1]), _CLOCK).any():
            raise InputError(
                f"Column {name!r} has times of day, such as {cells.iloc[0]}, which cannot be "
                "ordered across midnight. Add the date, or give the seconds since the start."
            )
        times = read_dates(cells)
    return _complete(times, ~np.isfinite(times), stack, name, rows, "a date or a number")


def categories(cells: pd.Series) -> pd.Categorical:
    """Text as categories."""
    labels = encode(cells)
    labels = labels.renamed(["" if fold(level) in _ABSENT else level for level in labels.levels])
    return pd.Categorical.from_codes(
        labels.codes, pd.Index(labels.levels, object, tupleize_cols=False)
    )


def read_onset(onset: Any, times: np.ndarray, written: Any) -> Any:
    """`onset` in the type of `times`, of which `written` is one as the user wrote it."""
    number = float(pd.to_numeric(str(onset), errors="coerce"))
    if times.dtype.kind == "f":
        found: Any = number
    elif abs(number) < pd.Timestamp.max.timestamp():
        found = pd.Timestamp(number, unit="s").as_unit("ns").to_datetime64()
    else:
        found = read_dates(pd.Series([str(onset)]))[0]
        if not pd.isna(found) and _offset(written) and _offset(onset) is None:
            raise InputError(f"`onset` has no time zone, and the times do: '{written}'. Add it.")
    if not times.min() < found <= times.max():
        first, last = pd.Series([times.min(), times.max()]).astype(str)
        raise InputError(
            f"`onset` is {onset!r}, and the times run from {first} to {last}. "
            "Give a time of that form with rows before and after it."
        )
    return found


def _offset(time: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return pd.Timestamp(time).utcoffset()


def read_dates(cells: pd.Series, quick: bool = False) -> np.ndarray:
    """datetime64[ns] in UTC, with NaT for other cells. If `quick`, slow forms are not read."""
    if cells.dtype.kind == "M":
        return pd.to_datetime(cells, utc=True).to_numpy("M8[ns]")
    text = to_text(cells)
    for zone in (None, "UTC"):
        if (dates := cast(text, pa.timestamp("ns", zone))) is not None:
            return dates
    if quick and (len(text) > LONG or matches(text[:1], r"^\s*\d+:").any()):
        return np.full(len(cells), np.datetime64("NaT", "ns"))
    written = text.to_pandas().str.strip().str.replace(r"\s*UTC$", "Z", regex=True)
    form = "ISO8601" if matches(text[:1], r"^\s*\d{4}\D\d").all() else None
    with warnings.catch_warnings(action="ignore"):  # pandas says which format it inferred.
        one, other = (
            pd.to_datetime(written, "coerce", first, utc=True, format=form).to_numpy("M8[ns]")
            for first in (False, True)
        )
    if np.isnat(one).sum() == np.isnat(other).sum() and (differ := abs(one - other) > 0).any():
        raise InputError(
            f"The date {written[differ].iloc[0]!r} could start with the day or the month. "
            "Write dates as 2024-01-31."
        )
    return min(one, other, key=lambda dates: np.isnat(dates).sum())


def _complete(
    values: np.ndarray, gaps: np.ndarray, stack: Stack, name: Hashable, rows: np.ndarray, what: str
) -> np.ndarray:
    if gaps.any():
        raise InputError(
            f"Column {name!r} is missing {what} in {gaps.sum():,} of its rows: it has "
            f"{stack.quote(name, rows[gaps][0])}. Fill those cells, or remove those rows."
        )
    return values
