"""A column's cells as numbers, however people and spreadsheets spell them."""

from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from litjax._core.errors import InputError
from litjax._tables.sheet import Cells, Sheet

_GAPS = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none"]
_GAPS += ["nil", "missing", "\\n", "-", "--", "\u2013", "\u2014", "?", "."]
MISSING = frozenset(_GAPS)  # In lower case.
ONE_UNIT = "Save it as plain numbers in one unit, or list it in `ignore`."

_GROUP = " '\u2019\u00a0\u202f"  # Marks between thousands that no locale uses for decimals.
_NUMBER = r"^[+-]?(([1-9]\d{{0,2}}([{}]\d{{3}})+|\d+)({}\d*)?|{}\d+)(e[+-]?\d+)?$"
_WITH_POINT = _NUMBER.format("," + _GROUP, r"\.", r"\.")
_WITH_COMMA = _NUMBER.format("." + _GROUP, ",", ",")
_RESPELLINGS = (
    (r"^'|^=\"|\"$", ""),  # What keeps a number as text in a spreadsheet.
    ("^[\u2212\u2013]", "-"),
    ("e\u2212", "e-"),
    (r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2"),  # Negative numbers in accounts.
    (r"^([+-]?)[$€£¥]\s?", r"\1"),
)
_SPACE = r"[\s\x{a0}\x{202f}]"
# Most letters need a space before them, since 1a and 2a are more likely names.
_UNIT = rf"\d(?P<unit>{_SPACE}*[%€$£]|{_SPACE}+[\pL°/]+|[mun\x{{b5}}\x{{3bc}}]?s|°[cf]?|[kmg]i?b)$"
_DOTTED = r"^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$"  # A decimal in English, thousands in German.
_TIME = r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|^\d{1,2}:\d\d"
_LONG, _SAMPLE = 20_000, 1000  # A long column is text if a sample of its cells has no number.
_PROBE = 64  # A failing cast is slow, so a few cells go first.


class Numbers(NamedTuple):
    """One column.

    Attributes:
        values: float64 `(rows,)`, NaN where the cell is missing or is not a number.
        words: The rows whose cell is present but is not a number.
        examples: Those cells, or None without any.
        kind: What the column holds if it is not a measurement: "text", "timestamp" or "category".
        unit: The unit that was dropped from the cells.
        dotted: `bool[rows]`, the cells such as 1.234, if nothing shows that the point is decimal.
    """

    values: np.ndarray
    words: np.ndarray = np.zeros(0, int)
    examples: pa.ChunkedArray = None
    kind: str = "text"
    unit: str = ""
    dotted: np.ndarray | None = None


def to_numbers(cells: Cells, sheet: Sheet, name: Hashable) -> Numbers:
    """Interpret the cells of column `name`."""
    if isinstance(cells, pa.ChunkedArray):
        return _parse(cells, sheet, name)._replace(dotted=_dotted(cells, sheet))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub":
        return Numbers(cells.astype(float, copy=False))
    series = pd.Series(cells)
    if series.dtype.kind == "c":
        raise InputError(f"Column {name!r} is complex. Split it into real and imaginary parts.")
    if series.dtype.kind in "fiu":
        return Numbers(series.to_numpy(float, na_value=np.nan))
    if series.dtype.kind == "m":
        return Numbers(series.dt.total_seconds().to_numpy(float, na_value=np.nan))
    if series.dtype.kind == "M":
        rows = np.flatnonzero(series.notna())
        dates = pa.chunked_array([pa.repeat("a date", len(rows))])
        return Numbers(np.full(len(series), np.nan), rows, dates, "timestamp")
    text = pa.array([str(cell) for cell in series], pa.string(), mask=series.isna().to_numpy())
    numbers = to_numbers(pa.chunked_array([text]), sheet, name)
    categories = isinstance(series.dtype, pd.CategoricalDtype)
    return numbers._replace(kind="category") if categories else numbers


def decimal_mark(text: pa.Array | pa.ChunkedArray) -> str | None:
    """The decimal mark that most of the unambiguous cells use."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    points, commas = (_matches(text, pattern).sum() for pattern in (_WITH_POINT, _WITH_COMMA))
    return None if points == commas else "." if points > commas else ","


def _dotted(cells: pa.ChunkedArray, sheet: Sheet) -> np.ndarray | None:
    if sheet.decimal is not None or not pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    if decimal_mark(cells[:_PROBE]) is not None:
        return None
    return _matches(cells, _DOTTED)


def _parse(cells: pa.ChunkedArray, sheet: Sheet, name: Hashable) -> Numbers:
    """Try the cheap readings first: most columns need no pattern matching."""
    if (values := _cast(cells, sheet.decimal)) is not None:
        return Numbers(values)
    if len(cells) > _LONG:
        sample = _parse(cells.take(np.arange(0, len(cells), len(cells) // _SAMPLE)), sheet, None)
        if len(sample.words) >= _SAMPLE / 2 and np.isnan(sample.values).all():
            words = np.flatnonzero(pc.is_valid(cells))
            return Numbers(np.full(len(cells), np.nan), words, cells.drop_null(), sample.kind)
    text = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    text = pc.if_else(pc.is_in(text, pa.array(_GAPS)), None, text)
    if (values := _cast(text, sheet.decimal)) is not None:
        return Numbers(values)

    present = np.asarray(pc.is_valid(text))
    flags = pc.index_in(text, pa.array(["false", "true"]))
    if flags.null_count == text.null_count:
        return Numbers(np.asarray(flags).astype(float), kind="category")
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    unit = _unit(text)
    bare = pc.replace_substring(text, unit, "") if unit else text
    values = _parse_spellings(bare, sheet, name)
    if unit and name is not None:
        # Dashboards write 950 and then 1.2 K, so a number without the unit may be on another scale.
        marked = np.array(pc.ends_with(text, unit).fill_null(False)) & np.isfinite(values)
        if marked.any() and (others := ~marked & (abs(values) > 0)).any():
            one, other = int(marked.argmax()), int(others.argmax())
            raise InputError(
                f"Column {name!r} has {cells[one].as_py()!r} in {sheet.place(one)} but "
                f"{cells[other].as_py()!r} in {sheet.place(other)}. {ONE_UNIT}"
            )
    words = np.flatnonzero(present & np.isnan(values))
    if not len(words):
        return Numbers(values, unit=unit.strip())
    middle = int(words[len(words) // 2])
    kind = "timestamp" if _matches(text[middle : middle + 1], _TIME)[0] else "text"
    return Numbers(values, words, cells.take(words), kind, unit.strip())


def _cast(text: pa.ChunkedArray, decimal: str | None) -> np.ndarray | None:
    if decimal == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    with suppress(pa.ArrowInvalid):
        if len(text) > _PROBE:
            text[:_PROBE].cast(pa.float64())
        return text.cast(pa.float64()).to_numpy()
    return None


def _parse_spellings(text: pa.ChunkedArray, sheet: Sheet, name: Hashable) -> np.ndarray:
    point, comma = _matches(text, _WITH_POINT), _matches(text, _WITH_COMMA)
    # A cell that fits both, such as 1,234, follows its column or else its file.
    lead = int(point.sum()) - int(comma.sum())
    mark = sheet.decimal if lead == 0 else "." if lead > 0 else ","
    # Neither a sample, which has no name, nor a column of mostly words needs an answer.
    matters = name is not None and 2 * (point | comma).sum() > len(text) - text.null_count
    if mark is None and matters and (unclear := point & comma & _matches(text, ",")).any():
        row = int(unclear.argmax())
        raise InputError(
            f"Column {name!r} has {text[row].as_py()!r} in {sheet.place(row)}, where the comma "
            "could mark decimals or thousands. Save the numbers with a decimal point and no "
            "thousands separator."
        )
    comma &= ~point | (mark == ",")
    swapped = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    digits = pc.replace_substring_regex(pc.if_else(comma, swapped, text), f"[,{_GROUP}]", "")
    valid = point | comma | _matches(text, r"^[+-]?inf(inity)?$")
    return pc.if_else(valid, digits, None).cast(pa.float64()).to_numpy()


def _unit(text: pa.ChunkedArray) -> str:
    """The unit, such as `%` or ` ms`, if most cells have it and none has another."""
    units = pc.struct_field(pc.extract_regex(text, _UNIT), "unit").drop_null()
    if 2 * len(units) <= len(text) - text.null_count or len(units.unique()) > 1:
        return ""
    return str(units[0].as_py())


def _matches(text: pa.Array | pa.ChunkedArray, pattern: str) -> np.ndarray:
    return np.array(pc.match_substring_regex(text, pattern).fill_null(False))
