"""A column's cells as numbers, however people and spreadsheets spell them."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from litjax._core.errors import InputError

_GAPS = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none"]
_GAPS += ["nil", "missing", "\\n", "-", "--", "\u2013", "\u2014", "?", "."]
MISSING = frozenset(_GAPS)  # In lower case.
READINGS = 10  # So many different numbers are measurements, not the names of a few levels.
LONG = 20_000  # A column of more rows is text if a sample of its cells has no number.
_SAMPLE, _PROBE = 1000, 64  # A failing cast is slow, so a probe of a few cells goes first.

_GROUP = " '\u2019\u00a0\u202f"  # Marks between thousands that no locale uses for decimals.
_NUMBER = r"(?i)^[+-]?(([1-9]\d{{0,2}}([{}]\d{{3}})+|\d+)({}\d*)?|{}\d+)(e[+-]?\d+)?$"
_WITH_POINT = _NUMBER.format("," + _GROUP, r"\.", r"\.")
_WITH_COMMA = _NUMBER.format("." + _GROUP, ",", ",")
_RESPELLINGS = (
    (r"^'|^=\"|\"$", ""),  # What keeps a number as text in a spreadsheet.
    ("(^|[eE])[\u2212\u2013]", r"\1-"),
    (r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2"),  # Negative numbers in accounts.
    (r"^([+-]?)(\p{Sc})\s?(.*\d)(.*)", r"\1\3\4\2"),  # A currency is a unit.
)
# Most letters need a space before them, since 1a and 2a are more likely names.
_MULTIPLIERS = "kKMG"
_UNIT = rf"(?:[\s\pZ]+[\pL°/]+|(?i:[mun\xb5]?s|min|°[cf]?|[kmgt]i?b)|[{_MULTIPLIERS}]|[\s\pZ]*%)?"
_ENDING = rf"{_UNIT}[\s\pZ]*\p{{Sc}}?$"
_TIME = r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|^\d{1,2}:\d\d"
_NO_ROWS = np.zeros(0, int)


class Numbers(NamedTuple):
    """One column."""

    values: np.ndarray  # float64 `(rows,)`, NaN where the cell is missing or is not a number.
    words: np.ndarray = _NO_ROWS  # The rows whose cell is present but is not a number.
    kind: str = "text"  # Or "timestamp" or "category": what it holds if not a measurement.
    units: tuple[tuple[str, int], ...] = ()  # Each unit that was dropped, and its first row.
    unclear: np.ndarray = _NO_ROWS  # The rows, such as 1,234, that can be read in two ways.
    dotted: np.ndarray = _NO_ROWS  # Those such as 1.234, if nothing shows the point is decimal.


def to_text(cells: Any) -> pa.ChunkedArray:
    """Cells as Arrow text."""
    if isinstance(cells, pa.ChunkedArray):
        return cells
    series = pd.Series(cells)
    with suppress(pa.ArrowException):  # Only text and its categories convert at once.
        if pd.api.types.is_string_dtype(series):
            return pa.chunked_array([pa.array(series)]).cast(pa.string())
    return pa.chunked_array([pa.array(map(str, series), "string")]).take(
        pa.array(np.arange(len(series)), mask=series.isna().to_numpy())
    )


def to_numbers(cells: Any, decimal: str | None, skip: Any, name: Hashable) -> Numbers:
    """Interpret one sheet's cells. `decimal` is its file's mark, and `skip` masks text to omit."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return Numbers(cells.astype(float, copy=False))
    kind = "O" if isinstance(cells, pa.ChunkedArray) else cells.dtype.kind
    if kind == "c":
        raise InputError(f"Column {name!r} is complex. Split it into real and imaginary parts.")
    if kind in "fium":
        series = pd.Series(cells).dt.total_seconds() if kind == "m" else cells
        return Numbers(series.to_numpy(float, na_value=np.nan))
    if kind == "M":
        return Numbers(np.full(len(cells), np.nan), np.flatnonzero(pd.notna(cells)), "timestamp")
    text = to_text(cells) if skip is None else pc.if_else(skip, None, to_text(cells))
    numbers = _parse(text, decimal)
    fractions = decimal is None and (numbers.values > np.floor(numbers.values)).any()
    if fractions and decimal_mark(text[:_PROBE]) is None:
        numbers = numbers._replace(
            dotted=np.flatnonzero(matches(text, r"^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$"))
        )
    is_category = isinstance(getattr(cells, "dtype", None), pd.CategoricalDtype)
    return numbers._replace(kind="category") if is_category else numbers


def join(parts: list[Numbers], quote: Callable[[int], str], name: Hashable) -> Numbers:
    """The sheets' parts end to end, if all are on one scale. `quote` names a cell by its row."""
    values = parts[0].values if len(parts) == 1 else np.concatenate([p.values for p in parts])
    if all(part.words is part.dotted is _NO_ROWS for part in parts):  # Each was read at once.
        return parts[0]._replace(values=values)
    starts = np.cumsum([0, *(len(part.values) for part in parts[:-1])])
    placed = list(zip(parts, starts, strict=True))
    words, unclear, dotted = (
        np.concatenate([getattr(part, field) + at for part, at in placed])
        for field in ("words", "unclear", "dotted")
    )
    units: dict[str, int] = {}
    for part, at in placed if any(part.units for part in parts) else ():
        bare = [("", row) for row in np.flatnonzero(abs(part.values) > 0)[:1]]
        units = {unit: row + at for unit, row in part.units or bare} | units
    if len(units) == 2 and "" in units and max(units) in "$€£¥":
        del units[""]  # A currency sign is often left out, but it does not change the scale.
    mostly_numbers = (len(units) > 1 or len(unclear)) and np.isfinite(values).sum() > len(words)
    suffixed = not units.keys().isdisjoint(_MULTIPLIERS)
    if len(units) > 1 or suffixed:
        # A few levels, such as doses or 4K and 8K, are names. So is text with ever new words.
        measured = (
            len(np.unique(values)) > READINGS or len(parts) > 1 or ("" in units and not suffixed)
        )
        if mostly_numbers and measured and 1 < len(units) <= READINGS:
            one, other = sorted(units.values())[:2]
            raise InputError(
                f"Column {name!r} has {quote(one)} but {quote(other)}. "
                "Save it as plain numbers in one unit, or list it in `ignore`."
            )
        words = np.union1d(words, np.flatnonzero(~np.isnan(values)))
        return Numbers(np.full(len(values), np.nan), words)
    # With a decimal point in 1.002, the 998 beside it would have one too.
    rest = np.delete(values, dotted) if len(dotted) else dotted
    whole = len(rest) and not (rest > np.floor(rest)).any() and 100 <= np.fmax.reduce(rest) < 1000
    if whole or (mostly_numbers and len(unclear)):
        raise InputError(
            f"Column {name!r} has {quote((dotted if whole else unclear)[0])}, where the mark could "
            "be for decimals or thousands. Save all its numbers with a decimal point, and with no "
            "thousands separator."
        )
    kind = next((part.kind for part in parts if len(part.words)), parts[0].kind)
    return Numbers(values, words, kind, tuple(units.items()))


def decimal_mark(text: pa.ChunkedArray) -> str | None:
    """The decimal mark that most of the unambiguous cells use."""
    text = pc.utf8_trim_whitespace(text.filter(pc.invert(pc.ascii_is_decimal(text))))
    text = text.take(np.arange(0, len(text), 1 + len(text) // _SAMPLE))
    points, commas = (matches(text, pattern).sum() for pattern in (_WITH_POINT, _WITH_COMMA))
    return None if points == commas else "." if points > commas else ","


def cast(text: pa.ChunkedArray, to: pa.DataType) -> np.ndarray | None:
    """The cells, if Arrow can read them all as that type."""
    with suppress(pa.ArrowInvalid):
        if len(text) > _SAMPLE:
            text[:_PROBE].cast(to)
        return text.cast(to).to_numpy()
    return None


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """`bool[rows]`, whether a cell has the pattern."""
    return np.array(pc.match_substring_regex(text, pattern).fill_null(False))


def _parse(cells: pa.ChunkedArray, decimal: str | None) -> Numbers:
    """Try the cheap readings first: most columns need no pattern matching."""
    if (values := _plain(cells, decimal)) is not None:
        return Numbers(values)
    if len(cells) > LONG:
        sample = _parse(cells.take(np.arange(0, len(cells), len(cells) // _SAMPLE)), decimal)
        if len(sample.words) >= _SAMPLE / 2 and np.isnan(sample.values).all():
            return Numbers(
                np.full(len(cells), np.nan), np.flatnonzero(cells.is_valid()), sample.kind
            )
    text = pc.utf8_trim_whitespace(cells)
    text = pc.if_else(pc.is_in(lower := pc.utf8_lower(text), pa.array(_GAPS)), None, text)
    if (values := _plain(text, decimal)) is not None:
        return Numbers(values)
    if (flags := pc.index_in(lower, pa.array(["false", "true"]))).null_count == text.null_count:
        return Numbers(np.asarray(flags).astype(float), kind="category")
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    bare = pc.replace_substring_regex(text, _ENDING, "")
    values, unclear = _spelled(bare, decimal)
    counted = np.flatnonzero(abs(values) > 0)  # Zero is the same in every unit.
    units = pc.replace_substring_regex(text.take(counted), r"^.*[\d.,]|(?i)^[+-]?inf(inity)?$", "")
    firsts = pd.Series(pd.arrays.ArrowExtensionArray(units), counted).drop_duplicates()
    words = np.flatnonzero(np.asarray(text.is_valid()) & np.isnan(values))
    is_time = matches(text.take(words[len(words) // 2 :][:1]), _TIME).any()
    # The space is no part of a unit, except that it tells 300 K from 4K.
    found = tuple(
        (u if u.strip() in set(_MULTIPLIERS) else u.strip(), row) for row, u in firsts.items()
    )
    return Numbers(
        values, words, "timestamp" if is_time else "text", found if any(firsts) else (), unclear
    )


def _plain(text: pa.ChunkedArray, decimal: str | None) -> np.ndarray | None:
    if decimal == "," and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    return cast(pc.replace_substring(text, ",", ".") if decimal == "," else text, pa.float64())


def _spelled(text: pa.ChunkedArray, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Numbers with either decimal mark, and the rows whose mark nothing settles."""
    if (values := _plain(text, decimal)) is not None:
        return values, _NO_ROWS
    point, comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    # A cell that fits both, such as 1,234, follows its column or else its file.
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    mark = decimal if points == commas else "." if points > commas else ","
    unclear = point & comma & matches(text, r"\." if mark == "," else ",")
    if mark is not None and not (points and commas):
        either = point & comma & matches(text, "[.,]")
        unclear = either & (decimal not in (None, mark) and either.sum() > points + commas)
    swapped = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    digits = pc.if_else(comma & (~point | (mark == ",")), swapped, text)
    digits = pc.replace_substring_regex(digits, f"[,{_GROUP}]", "")
    valid = point | comma | matches(text, r"(?i)^[+-]?inf(inity)?$")
    return pc.if_else(valid, digits, None).cast(pa.float64()).to_numpy(), np.flatnonzero(unclear)
