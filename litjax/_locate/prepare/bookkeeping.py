"""Numeric columns that are no plain measurement: clocks, identifiers and running totals.

Neither a trend nor a name is enough, since real sensors drift and real tables get sorted. A column
gets its role from a pattern that no noisy measurement has, or a name and values that agree.
"""

import re
from collections.abc import Hashable

import numpy as np

from litjax._locate.prepare.environments import Environments

_MIN_STEPS = 6  # Fewer equal steps turn up by chance among small counts.
_STEADY_SHARE = 0.8  # A counter may skip or restart, as after filtering rows.
_RESTARTS = 0.02  # The share of steps by which an ordered column may go the other way.
_DENSE_SHARE = 0.5  # Serial numbers fill most of their range, even after filtering rows.
_STEP_ROUNDING = 1e-3  # The relative error that saving leaves in a clock's step.
_CLOCK_JITTER = 0.2  # The relative error in the step of a logger that stamps Unix time.
_UNIX_SECONDS = (0.9e9, 2.2e9)  # The years 1998 to 2039.
_EXPECTED_TIES = 15  # Measured integers avoid this many expected ties about once in 3 million.
_EVEN_PACE = 0.4  # The middle half of the rows has half a total's rise, and a third of a sort's.
_LEVEL_NOISE = -0.25  # Consecutive steps correlate at -0.5 if noise is added to a level.
_MIN_RISES = {False: 90, True: 15}  # With fewer than 90, sorted measurements rise evenly too.
_RISES_A_FALL = 4  # A count for each row, which is often 0, falls as often as it rises.
_PROBE = 512  # Rows that are enough to clear nearly every measurement.

_UNITS = r"(_(s|secs?|seconds|[mun]s|mins?|minutes|h|hrs?|hours|days?|utc|unix|epoch))*"
_CLOCK_NAME = re.compile(
    r"((unix|epoch|wall|sim|start|end|event|log|elapsed)_?)?"
    rf"(time|ts|date|date_?time|epoch|elapsed|seconds|minutes?|hours?|days?|weeks?|year){_UNITS}"
)
_STAMP_NAME = re.compile(rf"(.*_)?(time_?stamp|date|(crea|upda)ted_at){_UNITS}")
_TOTAL_NAME = re.compile(
    r".+_total(_.*)?|(.*_)?(counter|totali[sz]er|uptime|cumulative|ticks?)(_.*)?"
)
_EVENTS = "count|errors|failures|requests|retries|restarts|timeouts|drops|sent|received|processed"
_GAUGE_NAME = re.compile(r"mem|rss|heap|size")  # A leak looks like a counter.
_SIZE_NAME = re.compile(rf"byte|disk|{_GAUGE_NAME.pattern}")  # A gigabyte looks like a Unix time.
_DATE_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
SUBJECTS = "subject|patient|donor|participant|individual|animal|mouse|rat"
BATCHES = (
    "sample|replicate|rep|run|trial|batch|plate|well|cage|litter|lot|lane|lab|site|operator|"
    "machine|device|cohort|chip|kit|flowcell"
)
_ID_NAME = re.compile(
    r"(.*_)?(id|idx|uid|uuid|barcode)|unnamed_0|index_level_\d+|"
    r"(?!.*per_).*_(batch|plate|lane|lot|replicate|donor)|"
    rf"(index|row|serial|seq|sequence|step|frame|iteration|record|{SUBJECTS}|{BATCHES})"
    r"(_?(no|nr|num|number|index))?"
)


def classify(name: Hashable, column: np.ndarray, layout: Environments, timed: bool) -> str:
    """The role that a column's name and values show: time, identifier, total or measurement.

    `column` is `(rows,)`, with at least two distinct values. The rows of each environment are in
    time order if `timed`, and otherwise may have been sorted by this very column.
    """
    words = _words(name)
    if _STAMP_NAME.fullmatch(words):
        return "time"
    whole = _is_whole(column)
    if whole and is_identifier(name, column):
        return "identifier"
    if whole and _is_date(column):
        return "time"

    steps = np.diff(column)
    steps[layout.starts[1:] - 1] = np.nan
    all_steps, steps = steps, steps[~np.isnan(steps)]
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    ordered = len(steps) >= _MIN_STEPS and min(rising, falling) <= _RESTARTS * len(steps)
    moving = max(rising, falling) >= _STEADY_SHARE * len(steps)
    steady = moving and _is_steady(steps, _STEP_ROUNDING)
    is_clock = name == "t" or _CLOCK_NAME.fullmatch(words)  # A capital T is a temperature.
    if is_clock and (ordered or steady or _is_unix_time(column)):
        return "time"
    if whole and words in ("day", "week", "month", "year"):  # In no order, they are batches.
        return "identifier"
    could_be_unix = ordered and _is_unix_time(column) and not _SIZE_NAME.search(words)
    if could_be_unix and _is_steady(steps, _CLOCK_JITTER):
        return "time"
    restarts = int((-all_steps > column[1:]).sum()) if np.fmin.reduce(column) >= 0 else 0
    climbs = rising > _RISES_A_FALL * falling and falling - restarts <= _RESTARTS * len(steps)
    if climbs and _TOTAL_NAME.fullmatch(words):
        return "total"
    if steady or (whole and _avoids_ties(column, layout, ordered)):
        return "identifier"
    events = mentions(name, _EVENTS)
    if climbs and rising >= _MIN_RISES[timed or events] and not _GAUGE_NAME.search(words):
        unsorted = timed or restarts or _carries_on(column, layout)
        if unsorted and (events or _accumulates(all_steps, layout, timed)):
            return "time" if could_be_unix and not timed else "total"
    return "measurement"


def rate(total: np.ndarray, clock: np.ndarray, layout: Environments) -> np.ndarray:
    """A running total's rise per unit of `clock`. Where it starts or restarts, the next rise."""
    rates, seen = np.full(len(total), np.nan), np.flatnonzero(~np.isnan(total))
    rise, span = np.diff(total[seen]), np.diff(clock[seen])
    known = np.flatnonzero((rise >= 0) & (span > 0) & (np.diff(layout.codes[seen]) == 0))
    if len(known):
        nearest = known[np.searchsorted(known + 1, range(len(seen))).clip(max=len(known) - 1)]
        rates[seen] = rise[nearest] / span[nearest]
    return rates


def is_identifier(name: Hashable, column: np.ndarray) -> bool:
    """Whether a column holds integers under a name such as `batch` or `user_id`."""
    return bool(name == "" or _ID_NAME.fullmatch(_words(name))) and _is_whole(column)


def mentions(name: Hashable, words: str) -> bool:
    """Whether a name, such as `donor_id`, holds one of some `words`."""
    return not set(_words(name).split("_")).isdisjoint(words.split("|"))


def _words(name: Hashable) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name)).lower()
    return re.sub(r"[\W_]+", "_", spaced).strip("_")


def _is_whole(values: np.ndarray) -> bool:
    return not any((part > np.floor(part)).any() for part in (values[:_PROBE], values))


def _is_unix_time(values: np.ndarray) -> bool:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    first, last = _UNIX_SECONDS
    return any(first * unit < low and high < last * unit for unit in (1, 1e3, 1e6, 1e9))


def _is_date(values: np.ndarray) -> bool:
    """Whether integers spell dates, as 20240131 does, perhaps followed by a time."""
    spread = values[:: 1 + len(values) // _PROBE]
    spread = spread[~np.isnan(spread)]
    return len(spread) > 0 and all(_DATE_DIGITS.fullmatch(f"{value:.0f}") for value in spread)


def _carries_on(column: np.ndarray, layout: Environments) -> bool:
    """Whether the column moves in every environment, over a range that no other one enters."""
    low, high = (extreme.reduceat(column, layout.starts) for extreme in (np.fmin, np.fmax))
    order = np.argsort(low)
    return bool((low < high).all() and (high[order[:-1]] <= low[order[1:]]).all())


def _accumulates(steps: np.ndarray, layout: Environments, timed: bool) -> bool:
    """Whether the steps are those of a running total, not of sorted values or a noisy ramp.

    `steps` is `(rows - 1,)`, with NaN at gaps and between environments.
    """
    steps = np.where(steps < 0, np.nan, steps)
    parts = layout.split(steps)
    middle = sum(np.nansum(part[len(part) // 4 : -(len(part) // 4) or None]) for part in parts)
    centred = steps - np.nanmean(steps)
    centred /= np.fmax.reduce(abs(centred)) or 1
    persistent = np.nansum(centred[1:] * centred[:-1]) > _LEVEL_NOISE * np.nansum(centred**2)
    # In time, the pace may change at a fault. A level that only then starts to rise is no total.
    early = np.nansum(steps[: len(steps) // 8]) > 0 and np.nansum(steps[len(steps) // 8 :]) > 0
    return bool(persistent and (early if timed else middle >= _EVEN_PACE * np.nansum(steps) > 0))


def _is_steady(steps: np.ndarray, tolerance: float) -> bool:
    if len(steps) < _MIN_STEPS:
        return False
    usual = np.median(steps)
    return bool(usual and np.mean(abs(steps - usual) <= tolerance * abs(usual)) >= _STEADY_SHARE)


def _avoids_ties(column: np.ndarray, layout: Environments, ordered: bool) -> bool:
    """Whether integers never repeat, overall or within environments, though measured ones would."""
    present = ~np.isnan(column)
    for starts in (layout.starts[:1], layout.starts):
        counts = np.add.reduceat(present, starts, dtype=float)
        spans = np.fmax.reduceat(column, starts) - np.fmin.reduceat(column, starts) + 1
        if (counts > spans).any() or np.nansum(counts * (counts - 1) / 2 / spans) < _EXPECTED_TIES:
            continue
        # A steep trend has no ties either, but it leaves most integers out.
        if ordered and counts.sum() < _DENSE_SHARE * np.nansum(spans):
            continue
        if all(map(_is_distinct, np.split(column, starts[1:]))):
            return True
    return False


def _is_distinct(values: np.ndarray) -> bool:
    return all(np.diff(np.sort(part)).all() for part in (values[:_PROBE], values))
