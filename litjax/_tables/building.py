"""From labelled rows to a `Table`, a column at a time, so that only one is ever in float64."""

from collections.abc import Hashable, Iterator

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._tables import scaling
from litjax._tables.bookkeeping import classify
from litjax._tables.copies import find_copies, slope
from litjax._tables.labels import Groups
from litjax._tables.numbers import READINGS
from litjax._tables.repairs import Repairs, sentences
from litjax._tables.request import Request
from litjax._tables.sheet import Stack
from litjax._tables.table import Table

_HUGE = 1e300  # Loggers write the largest float for an overflow, and differences would overflow.
_STATUS_WORDS = 3  # So few words beside many readings are an instrument's way to say it has none.
_HEAVY_SKEW = 3.0  # An exponential has 2, and a log-normal reaches 3 when its log has spread 0.7.
_CHANCE = 1e-3  # Of any flat or empty environment in a column. Likelier ones are ordinary.
_CODES = frozenset({99, 99.9, 99.99, 999, 999.25, 999.9, 9999, 99999, 999999, 32767, 32768, 65535})
_CODE_GAP = 3.0  # A code lies further from the other values than this many times their range.


def read_column(
    stack: Stack, name: Hashable, rows: np.ndarray, forced: bool, repairs: Repairs
) -> tuple[str | None, np.ndarray]:
    """What a column holds if not numbers, and its numbers. A `forced` one must hold numbers."""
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
            return kind, column
    if kind == "category" and not forced:
        return kind, column
    if (infinite := abs(column) > _HUGE).any():
        raise InputError(
            f"Column {name!r} is infinite, or nearly, in {stack.place(rows[infinite.argmax()])}. "
            "Make infinities missing, or list the column in `ignore`."
        )
    repairs.add_rows("word", words, lambda row: f"column {name!r}, {stack.quote(name, row)}")
    repairs.add_rows("unit", units, lambda unit: f"{unit[0].strip()!r} in {name!r}")
    return None, column


def measure(
    stack: Stack, rows: np.ndarray, groups: Groups, request: Request
) -> Iterator[tuple[Hashable, str | None, np.ndarray]]:
    """Each column's name, the reason not to analyse it if there is one, and its transform."""
    transform, forced, repairs = request.transform, request.columns is not None, request.repairs
    for name in stack.names:
        kind, column = read_column(stack, name, rows, forced, repairs)
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        logged = transform == "log" and low > 0
        if scaling.is_flat(low, high) or (logged and np.log(low) == np.log(high)):
            kind = kind or "constant"
        kind = kind or (
            "empty" if np.isnan(low) else None if forced else classify(name, column, groups)
        )
        if kind:
            repairs.add(kind, repr(name))
        else:
            _check_codes(name, column, low, high, repairs)
            if transform == "log" and low < 0:
                repairs.add("negative", repr(name))
            elif transform:
                column = scaling.TRANSFORMS[transform](column)
        yield name, kind, column
        del column  # Before the next is loaded, which matters for few, long columns.


def build_table(
    stack: Stack, rows: np.ndarray, groups: Groups, request: Request
) -> tuple[Table, dict[Hashable, str]]:
    """The table of `rows`, sorted by environment, and the kinds of the columns set aside."""
    transform, repairs = request.transform, request.repairs
    variables: list[Hashable] = []
    active: list[int] = []
    centres, scales, missing, aside = [], [], [], {}
    values = np.empty((len(stack.names), len(rows)), np.float32)
    for name, kind, column in measure(stack, rows, groups, request):
        if kind not in (None, "constant", "empty"):
            aside[name] = kind
            continue
        variables.append(name)
        if kind is None:
            can_log = transform is None and np.fmin.reduce(column) >= 0
            scaled = scaling.standardise(column, groups)
            if abs(scaled.skew) > _HEAVY_SKEW and transform != "rank":
                repairs.add("skewed" if can_log and scaled.skew > 0 else "extreme", repr(name))
            _check_environments(name, column, scaled, groups, repairs)
            values[len(active)] = column
            active.append(len(variables) - 1)
            centres.append(scaled.centre)
            scales.append(scaled.scale)
            missing.append(1 - scaled.counts.sum() / len(rows))
        del column
    if not active:
        raise InputError(" ".join(["No numeric column that varies is left.", *sentences(repairs)]))
    if any(missing):
        worst = variables[active[np.argmax(missing)]]
        share, most = (f"{100 * part:.3g}%" for part in (np.mean(missing), max(missing)))
        repairs.add("gaps", f"{share} of the values are missing, most in {worst!r} ({most})")

    copies, gains, origins = {}, {}, {}
    for first, rest in sorted(find_copies(values[: len(active)], groups).items()):
        copies[active[first]] = tuple(active[copy] for copy in sorted(rest))
        for copy in rest:
            gains[active[copy]] = slope(values[first], values[copy]) * scales[copy] / scales[first]
            own, theirs = (values[c] * scales[c] + np.float64(centres[c]) for c in (copy, first))
            origins[active[copy]] = float(np.nanmean(own - gains[active[copy]] * theirs))
        repairs.add("copy", listing(variables[active[c]] for c in (first, *sorted(rest))))
    kept = [column for column, position in enumerate(active) if position not in gains]
    for new, old in enumerate(kept):
        values[new] = values[old]
    table = Table(
        variables=tuple(variables),
        environments=groups.labels,
        control=groups.control,
        active=tuple(active[column] for column in kept),
        copies=copies,
        gains=gains,
        origins=origins,
        values=groups.split(values[: len(kept)].T),
        centre=np.array(centres)[kept],
        scale=np.array(scales)[kept],
    )
    return table, aside


def _check_codes(
    name: Hashable, column: np.ndarray, low: float, high: float, repairs: Repairs
) -> None:
    """Note an extreme such as -9999, which loggers write when they have no reading."""
    for code in (code for code in (low, high) if abs(code) in _CODES):
        rest = column[column != code]
        least, most = np.fmin.reduce(rest), np.fmax.reduce(rest)
        if max(least - code, code - most) > _CODE_GAP * (most - least) > 0:
            repairs.add("code", f"{code:g} in {name!r}")


def _check_environments(
    name: Hashable, column: np.ndarray, scaled: scaling.Scaled, groups: Groups, repairs: Repairs
) -> None:
    """Note the environments in which a column is empty or flat beyond chance."""
    counts, sizes = scaled.counts, groups.sizes
    flat, varies, absent = scaled.flat & (counts > 1), ~scaled.flat & (counts > 1), counts == 0
    chances = {}
    if absent.any():
        chances["absent"] = np.where(absent, 1 - counts.sum() / sizes[~absent].sum(), 1) ** sizes
    if flat.any() and not varies.any():
        repairs.add("setting", repr(name))
    elif flat.any():
        # How often the environments that vary take each flat one's value.
        usual = np.sort(column[np.repeat(varies, sizes)])
        level = np.fmax.reduceat(column, groups.starts)
        ties = np.searchsorted(usual, level, "right") - np.searchsorted(usual, level, "left")
        chances["flat"] = np.where(flat, ties / counts[varies].sum(), 1) ** counts
    for kind, chance in chances.items():
        if labels := [groups.labels[at] for at in np.flatnonzero(chance < _CHANCE / len(sizes))]:
            rest = f" and {len(labels) - 2} more" if len(labels) > 2 else ""
            repairs.add(kind, f"{name!r} in {listing(labels[:2])}{rest}")
