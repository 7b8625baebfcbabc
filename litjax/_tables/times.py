"""Dates, times of day and elapsed times, and an onset among them."""

import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from litjax._core.errors import InputError
from litjax._tables.numbers import cast, matches, parse, to_seconds, to_text
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_HOUR, _DAY = 3600, 86400
_DATE = r"^\s*\d{1,4}[-/. ]\w{1,3}[-/. ](\d\d|\d{4})(\D|$)"
_YEAR_LAST = r"^\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d),?"
_HALF = r"(?i)\s*[ap]\.?m\b\.?"
_CLOCK = r"(?i)^\s*\d\d?:\d\d(:[\d.,]+)?\s*([ap]m)?\s*$"
_ZONE = r":[\d.]+ ?([+-]\d\d(:?\d\d)?|Z|UTC)\b"
_OFFSET = r":[\d.]+ ?[+-](0[1-9]|1\d|00:?[1-9])"
# Go follows an offset with the zone's name and a monotonic clock. Kibana writes @ before the time.
_RESPELLINGS = [(r"( [+-]\d{4}) .*| UTC$| @|^\s+|\s+$", r"\1"), (r"(:\d\d),(\d)", r"\1.\2")]
_SERIAL = 25569  # The day of 1970-01-01 in a spreadsheet.


def as_moments(cells: Any) -> np.ndarray | None:
    """datetime64[ns], if a column that no keyword names holds dates or a running clock."""
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return _dates(cells, False)
    top = to_text(cells[:100]).drop_null()
    if len(top) and matches(top, f"{_DATE}|{_CLOCK}").all():
        if matches(top, _CLOCK).all():  # Unlike a duration, a clock runs one way, or has PM.
            steps = np.sign(np.nan_to_num(np.diff(seconds := _clock(to_text(cells)))))
            running = abs(steps.sum()) > 0.8 * abs(steps).sum() + 1 or matches(top, "(?i)m").any()
            return _from_seconds(seconds) if running else None
        dates = _dates(cells, False)
        dates = min(dates, _dates(cells, True), key=_gaps) if _gaps(dates) else dates
        return dates if 2 * _gaps(dates) < len(dates) else None
    return None


def read_times(
    sheet: Sheet, name: Hashable, series: dict[Any, np.ndarray], request: Request
) -> tuple[np.ndarray, Any]:
    """A column as float64 or as datetime64[ns] in UTC, and a given onset in the same type.

    `series` has the rows of each series, which are expected to run on in time.
    """
    cells = sheet.cells(name)
    given = None if request.onset is None or str(request.onset) == "auto" else str(request.onset)
    written = np.array([given], object)
    if clock := matches(to_text(cells[:1]), _CLOCK).all():
        times, onset = _clock(to_text(cells)), _clock(to_text(written))[0]
    else:
        times, onset = parse(cells, sheet.decimal).values, parse(written, ".").values[0]
        if 2 * _gaps(times) > len(times):
            times, onset = _calendar(cells, written, onset, name, request)
        elif given and np.isnan(onset):
            dates, date = _epoch(times), _dates(written, False)[0]
            times, onset = (times, onset) if _gaps(dates) else (dates, date)
        elif 1e9 < times.min() < times.max() / 500 and times.min() < 9e9:  # Seconds beside ms.
            times, onset = _epoch(times), _epoch(np.array([onset]))[0]
    if (gaps := ~np.isfinite(times)).any():
        raise InputError(
            f"Column {name!r} is missing a date or a number in {gaps.sum():,} of its rows: it has "
            f"{sheet.quote(name, gaps.argmax())}. Write all as numbers or as 2024-01-31 09:00."
        )
    runs = list(series.values())
    if clock and np.ptp(times) > _DAY / 2 and times.max() < _DAY:
        for rows in runs:
            times[rows] = _across_midnight(times[rows], name)
            times[rows] += _DAY * round((times[runs[0]].mean() - times[rows].mean()) / _DAY)
        onset += _DAY * np.ceil((times.min() - onset) / _DAY)
        if onset + _DAY <= times.max():
            raise InputError(f"`onset` is {given!r}, which comes on several days. Add the dates.")
    elif times.dtype.kind == "M":
        for rows in runs:
            _refuse_repeated_hour(times[rows], rows, sheet, name)
    if given and not times.min() < onset <= times.max():
        raise InputError(
            f"`onset` is {request.onset!r}, and the times run from {cells[times.argmin()]} to "
            f"{cells[times.argmax()]}. Give a time of that form with rows before and after it."
        )
    return times, onset if given else None


def _gaps(times: np.ndarray) -> int:
    return int(np.isnan(times).sum())


def _from_seconds(seconds: Any) -> Any:
    return np.round(seconds * 1e6).astype("M8[us]").astype("M8[ns]")


def _clock(text: pa.ChunkedArray) -> np.ndarray:
    """Seconds since midnight."""
    bare = pc.replace_substring_regex(text, rf"{_HALF}|\s", "")
    return to_seconds(pc.replace_substring_regex(bare, r"^\d+:\d\d$", r"\0:00")) + _half_days(text)


def _across_midnight(seconds: np.ndarray, name: Hashable) -> np.ndarray:
    steps = np.diff(seconds, prepend=seconds[0])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if (abs(steps[turns := direction * steps < 0]) < _DAY / 2).any():
        raise InputError(
            f"Column {name!r} has times of day that are not in order, and may pass midnight. "
            "Add the date, or give the seconds since the start."
        )
    return seconds + direction * _DAY * turns.cumsum()


def _epoch(numbers: Any) -> Any:
    """Unix times in seconds to nanoseconds, or a spreadsheet's days, each told by its size."""
    seconds = numbers / 1000.0 ** np.digitize(numbers, [1e11, 1e14, 1e17])
    seconds = np.where(numbers < 1e5, np.round((numbers - _SERIAL) * _DAY, 3), seconds)
    return _from_seconds(np.where(abs(seconds) < 9e9, seconds, np.nan))


def _calendar(
    cells: Any, written: np.ndarray, number: float, name: Hashable, request: Request
) -> tuple[np.ndarray, Any]:
    """Dates and the onset, with the day or the month first. `number` is the onset's, or NaN."""
    unix = abs(number) < pd.Timestamp.max.timestamp()
    text = to_text(cells[:: 1 + len(cells) // 1000])
    local = written[0] and not unix and not re.search(_ZONE, written[0])
    if local and matches(text, _OFFSET).any():
        raise InputError(f"`onset` has no time zone, unlike '{cells[0]}'. Add its offset.")
    first = not matches(text[:1], "M$").any()  # Where AM and PM are usual, the month leads.
    orders = (first, not first) if matches(text[:1], _YEAR_LAST).all() else (False,)
    onsets = [_from_seconds(np.float64(number)) if unix else _dates(written, o)[0] for o in orders]
    readings = [(_dates(cells, order), onset) for order, onset in zip(orders, onsets, strict=True)]
    faults = [(_gaps(dates), not dates.min() < onset <= dates.max()) for dates, onset in readings]
    if len(readings) == 1 or faults[0] != faults[1] or (readings[0][0] == readings[1][0]).all():
        return readings[faults.index(min(faults))]
    one, other = (dates.argsort(kind="stable") for dates, _ in readings)
    if (one != other).any():
        raise InputError(
            f"The date {cells[(readings[0][0] != readings[1][0]).argmax()]!r} could start with "
            "the day or the month. Write dates as 2024-01-31."
        )
    gaps = [np.diff(dates[one].astype(int)).max(initial=0) for dates, _ in readings]
    dates, onset = readings[np.argmin(gaps)]
    request.note("dates", [f"{cells[0]!r} as {dates[0].astype('M8[D]')}"], name)
    return dates, onset


def _dates(cells: Any, day_first: bool) -> np.ndarray:
    """datetime64[ns] in UTC, with NaT for other cells."""
    cells = cells.to_timestamp() if isinstance(cells.dtype, pd.PeriodDtype) else cells
    if cells.dtype.kind == "M":
        return pd.to_datetime(cells, utc=True).tz_localize(None).to_numpy("M8[ns]")
    text = to_text(cells)
    for zone in (None, "UTC"):
        if (dates := cast(text, pa.timestamp("ns", zone))) is not None:
            return dates
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    if matches(text[:1], _YEAR_LAST).all():  # Left to itself, pandas may choose an order per cell.
        order = r"\3-\2-\1" if day_first else r"\3-\1-\2"
        text = pc.if_else(matches(text, _YEAR_LAST), text, None)
        text = pc.replace_substring_regex(text, _YEAR_LAST, order)
        text = pc.replace_substring_regex(text, r"^[7-9]\d-", r"19\0")
        text = pc.replace_substring_regex(text, r"^\d\d-", r"20\0")
    shift, text = _half_days(text), pc.replace_substring_regex(text, _HALF, "")
    form = "ISO8601" if matches(text[:1], r"(?i)^\d{4}[-/.]\d[\d\WTZ]*$").all() else None
    with warnings.catch_warnings(action="ignore"):  # pandas says which format it inferred.
        dates = pd.to_datetime(text.to_numpy(), "coerce", utc=True, format=form)
    return dates.tz_localize(None).to_numpy("M8[ns]") + shift.astype("m8[s]")


def _half_days(text: pa.ChunkedArray) -> np.ndarray:
    """The seconds that AM and PM add to a time."""
    late = matches(text, _HALF) & matches(text, r"(^|\s)(1[2-9]|2\d):")
    return (matches(text, r"(?i)p\.?m\b").astype(int) - late) * _DAY // 2


def _refuse_repeated_hour(times: np.ndarray, rows: np.ndarray, sheet: Sheet, name: Any) -> None:
    """Local times run on, except that once a night in autumn they go back by nearly an hour."""
    steps = np.diff(times) / np.timedelta64(1, "s")
    back = min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len)
    for at in back if len(back) <= 1 + len(times) // 1000 else ():
        early = times[at : at + 2].min()
        nightly = pd.Timestamp(early).hour in (23, 0, 1, 2, 3) and early not in times[[0, -1]]
        if nightly and _HOUR / 2 <= abs(steps[at]) <= _HOUR:
            raise InputError(
                f"An hour is repeated in column {name!r}, as when the clocks go back: "
                f"{sheet.quote(name, rows[at + 1])} follows {sheet.quote(name, rows[at])}. "
                "Export the times in UTC, or with their offsets."
            )
