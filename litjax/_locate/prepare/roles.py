"""Give each column its one role, and the values that this role calls for."""

from collections.abc import Hashable, MutableMapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, unknown
from litjax._core.notes import Note
from litjax._core.progress import shown
from litjax._locate.prepare import bookkeeping
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.packed import Packed
from litjax._locate.prepare.scaling import is_flat
from litjax._tables import Frame, Lookup

Columns = MutableMapping[Hashable, np.ndarray]

CHOICES = ("measurement", "total", "category", "label")  # What `roles` may say.
VARIABLES = ("measurement", "total", "constant", "empty", "computed", "renamed")
_LEVELS = 500  # A column with more different values names rows, not batches.
_NINES = [99, 99.9, 99.99, 999, 999.25, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768]
# A percentage can be 99, so a positive code has at least three digits.
_CODES = np.array([*np.negative(_NINES), *_NINES[3:], 65535, -1])


class Cast(NamedTuple):
    """A frame's columns by role, with their rows sorted by environment.

    Attributes:
        roles: Of every column, in the input's order.
        measured: The values of measurements, and the rates of totals.
        context: The columns that describe rows: float64, or integer codes for categories.
    """

    roles: dict[Hashable, str]
    measured: Packed
    context: Columns


def assign(
    frame: Frame,
    design: Design,
    order: Any,
    layout: Environments,
    notes: list[Note],
    progress: bool,
) -> Cast:
    """What the analyst says of a column stands. Otherwise its type, name and values decide."""
    cast, lookup = Cast({}, Packed(), {}), Lookup(list(frame.columns))
    if wrong := [role for role in design.roles.values() if role not in CHOICES]:
        raise unknown("role", wrong[0], CHOICES)
    stated = {**design.roles, **design.context}
    given = {lookup.names[lookup.find(name, "column")]: role for name, role in stated.items()}
    clock = np.arange(layout.sizes.sum()) if frame.times is None else _numbers(frame.times[order])
    for name in shown(frame.columns, "Reading columns", progress):
        column, role = frame.columns[name][order], given.get(name)
        if role in design.context.values():
            cast.context[name] = _described(name, column, frame, order)
        elif role is None and (column.dtype.kind != "f" or name in frame.annotations):
            role = _of_description(name, column)
        elif role is None and frame.assayed and frame.times is None:
            role = "measurement"
        elif role in (None, "measurement", "total"):
            column = _numbers(column)
            column = column if role == "measurement" else _without_codes(name, column, notes)
            role = role or _of_numbers(name, column, layout, frame.times is not None, design.chosen)
        if role in ("category", "identifier"):
            codes = pd.factorize(column, use_na_sentinel=False)[0]
            role = _of_levels(codes, layout, "text" if column.dtype.kind != "f" else "identifier")
        if role in ("category", "time"):
            cast.context[name] = codes if role == "category" else _numbers(column)
        elif role in VARIABLES:
            total = role == "total"
            cast.measured[name] = bookkeeping.rate(column, clock, layout) if total else column
        if role in ("text", "label") and name not in given and name not in frame.annotations:
            notes.append(Note(role, (name,)))
        cast.roles[name] = str(role)
    return cast


def having(roles: dict[Hashable, str], *wanted: str) -> list[Hashable]:
    """The columns that have one of some roles."""
    return [name for name, role in roles.items() if role in wanted]


def _of_description(name: Hashable, column: Any) -> str:
    if column.dtype.kind == "M":
        return "category" if 2 * len(np.unique(column)) <= len(column) else "time"
    is_level = column.dtype.kind != "f" or bookkeeping.is_identifier(name, column)
    return "category" if is_level else "annotation"


def _of_numbers(
    name: Hashable, column: np.ndarray, layout: Environments, timed: bool, chosen: bool
) -> str:
    """A column that the analyst has `chosen` is never set aside as bookkeeping."""
    low, high = (end.reduceat(column, layout.starts) for end in (np.fmin, np.fmax))
    if np.isnan(low).all():
        return "empty"
    constant = is_flat(np.fmin.reduce(low), np.fmax.reduce(high))
    # One value or none in each environment, and not the same in all, is all that a label has.
    whole = is_flat(np.minimum.reduceat(column, layout.starts), high)  # Not so with a gap.
    restates = (whole | np.isnan(low)).all() and (layout.sizes > 1).mean() > 0.5
    if restates and not chosen and (np.isnan(low).any() or not constant):
        return "label"
    if constant:
        return "constant"
    role = bookkeeping.classify(name, column, layout, timed)
    return "measurement" if chosen and role != "total" else role


def _of_levels(codes: np.ndarray, layout: Environments, otherwise: str) -> str:
    if codes.max() >= min(_LEVELS, len(codes) // 2):
        return otherwise
    varies = (codes != codes[layout.starts].repeat(layout.sizes)).any()
    return "category" if varies or not codes.any() else "label"


def _without_codes(name: Hashable, column: np.ndarray, notes: list[Note]) -> np.ndarray:
    """NaN for a value such as -9999, which loggers write when they have no reading."""
    if np.fmin.reduce(column) not in _CODES and np.fmax.reduce(column) not in _CODES:
        return column
    suspect = np.isin(column, _CODES)
    low, high = (end.reduce(np.where(suspect, np.nan, column)) for end in (np.fmin, np.fmax))
    far = (2 * low - high > column) | ((column < 0) & (low >= 0))
    far &= (column != -1) | (0 < low < high)  # Beside 0 or 1, it is a step like them.
    far |= (column > high + 3 * (high - low)) & (high > low)
    notes += [Note("code", (name,), f"{code:g}") for code in np.unique(column[suspect & far])]
    return np.where(suspect & far, np.nan, column)


def _numbers(column: Any) -> np.ndarray:
    """Dates as seconds, and categories as the numbers that they spell or else as 0 and 1."""
    if column.dtype.kind == "M":
        return (column - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if column.dtype.kind == "f":
        return column.astype(float, copy=False)
    levels = pd.to_numeric(np.array(column.categories, object), errors="coerce")
    if np.isnan(levels).any() and len(levels) != 2:
        raise InputError(
            f"`roles` asks to measure text, such as {column.categories[np.isnan(levels)][0]!r}. "
            "Convert it to numbers."
        )
    return np.append([0, 1] if np.isnan(levels).any() else levels, np.nan)[column.codes]


def _described(name: Hashable, column: Any, frame: Frame, order: Any) -> np.ndarray:
    """A column that a keyword names: float64 if it is a quantity, and codes if categories."""
    is_level = _of_description(name, column) == "category"
    if (gaps := np.asarray(pd.isna(column))).any():
        raise InputError(
            f"Column {name!r} is missing {'a value' if is_level else 'a number'} in {gaps.sum():,} "
            f"of its rows, such as {frame.place(np.arange(len(gaps))[order][gaps][0])}. "
            "Fill those cells, or remove those rows."
        )
    return pd.factorize(column)[0] if is_level else _numbers(column)
