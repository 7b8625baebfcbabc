"""A column's cells as numbers, however people, spreadsheets and dashboards spell them."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none"]
MISSING += ["nil", "missing", "\\n", "-", "--", "\u2013", "\u2014", "?", "."]
UNSAVED = "=(no saved value)"  # Stands for a formula that was never calculated.
READINGS = 10  # So many different numbers are measurements, not the names of a few levels.
_FLAGS = ["false", "true", "no", "yes", "off", "on", "down", "up", "closed", "open"]
_FLAGS += ["f", "t", "n", "y", "disabled", "enabled", "inactive", "active", "stopped", "running"]
_FLAGS += ["falsch", "wahr", "faux", "vrai", "falso", "verdadero", "nein", "ja", "non", "oui"]
_SAMPLE = 1000

_WITH_POINT = (
    r"^[+-]?([1-9]\d{0,2}([, '\x{2019}]\d{3})+([.]\d*)?|(\d+[.]?\d*|[.]\d+)([eE][+-]?\d+)?)$"
)
_WITH_COMMA = _WITH_POINT.replace("[.]", ",").replace("[, ", "[. ")
_RESPELLINGS = (
    (r"^'|^=\"|\"$|^[<>≤≥]=? ?", ""),  # What keeps a number as text in a spreadsheet, or bounds it.
    ("(^|[eE])[\u2212\u2013]", r"\1-"),
    (r"^\((.+)\)$|^([\d.,]+)-$", r"-\1\2"),  # Negative numbers in accounts.
    (r"(\d) ?([kKMG]i?|Mil) (\pL)", r"\1 \2\3"),  # A dashboard writes 1.2K req/s.
    (r"^([+-]?)(\p{Sc}) ?(.*\d)(.*)", r"\1\3\4\2"),  # A currency is a unit.
)
# Most letters need a space before them, since 1a and 2a are more likely names.
_UNIT = r"( +[\pL°/][\pL°/23]*|(?i:[munμ]?s|min|°[cf]?|[kmgt]i?b?(/s)?)|[hB]| *%)? *\p{Sc}?$"
_BELOW = r"(?i)^[<≤]|^(b(dl|lq|ql|lo[dq])|n\.?d\.?|not detected)$"
_DURATION = r"(?i)^(-?\d+ days?,? \+?)?\d+:\d\d|^(\d+ ?[dhm][a-z]* ?)+[\d.]+ ?[hms][a-z]*$|^PT\d"
_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60}
_SECONDS |= {"mins": 60, "h": 3600, "hour": 3600, "hours": 3600, "day": 86400, "days": 86400}
_SECONDS |= {"second": 1, "seconds": 1, "secs": 1, "minute": 60, "minutes": 60, "hr": 3600}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "K": 1e3}
_PREFIXES |= {"M": 1e6, "G": 1e9, "T": 1e12, "Mil": 1e6, "Bil": 1e9}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGT", 1)}
_NO_ROWS = np.zeros(0, int)


class Numbers(NamedTuple):
    """One column. `words`, `unclear` and `clash` hold positions of rows."""

    values: np.ndarray  # float64 `(rows,)`, NaN where the cell is missing or is not a number.
    words: np.ndarray = _NO_ROWS  # Present, but not a number.
    unclear: np.ndarray = _NO_ROWS  # Such as 1,234, which can be read in two ways.
    clash: np.ndarray = _NO_ROWS  # The first of each unit, if they cannot be converted.
    sides: np.ndarray = _NO_ROWS  # `int[rows]`: -1 for such as <3.0, whose value is the limit.
    unit: str = ""
    odd: bool = False  # Whether the units suit names of levels too, as in 5G, 24h or 1:10.


def to_text(cells: Any) -> pa.ChunkedArray:
    """Cells as Arrow text."""
    if not (isinstance(cells, pd.arrays.ArrowExtensionArray) and cells.dtype.kind == "U"):
        series = pd.Series(cells, copy=False)
        if series.dtype == object and pd.api.types.infer_dtype(series) != "string":
            series = series.map(str, na_action="ignore")
        cells = series.astype("string[pyarrow]").array
    return cells.__arrow_array__().cast(pa.string())


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """`bool[rows]`, whether a cell has the pattern."""
    return np.array(pc.match_substring_regex(text, pattern).fill_null(False), bool)


def cast(text: pa.ChunkedArray, to: pa.DataType) -> np.ndarray | None:
    """The cells, if Arrow can read them all as that type."""
    with suppress(pa.ArrowInvalid):
        text[:64].cast(to)  # A failing cast is slow, so a few cells go first.
        return text.cast(to).to_numpy()
    return None


def decimal_mark(text: pa.ChunkedArray) -> str | None:
    """The decimal mark that most of the unambiguous cells use."""
    text = pc.utf8_trim_whitespace(text.filter(pc.invert(pc.ascii_is_decimal(text))))
    text = text.take(np.arange(0, len(text), 1 + len(text) // _SAMPLE))
    points, commas = (matches(text, pattern).sum() for pattern in (_WITH_POINT, _WITH_COMMA))
    return None if points == commas else "." if points > commas else ","


def to_seconds(text: pa.ChunkedArray) -> np.ndarray:
    """Durations such as `00:02:03.4`, `2:03` and `2m3s`, with NaN for other cells."""
    text = pc.replace_substring_regex(text, r"^\d+:\d\d([.,]\d+)?$", r"0:\0")
    text = pc.if_else(matches(text, r"^[\d.]*[1-9][\d.]*$"), None, text)  # These have no unit.
    cells = pc.replace_substring_regex(text, r"(\d),(\d)", r"\1.\2").to_numpy()
    return np.array(pd.to_timedelta(cells, errors="coerce") / pd.Timedelta(seconds=1))


def parse(cells: Any, decimal: str | None) -> Numbers:
    """Interpret a column of any type, the cheap readings first. `decimal` is its file's mark."""
    if cells.dtype.kind in "fiubm":
        cells = pd.Series(cells).dt.total_seconds() if cells.dtype.kind == "m" else cells
        plain = isinstance(cells, np.ndarray)
        return Numbers(np.asarray(cells if plain else cells.to_numpy(float, False, np.nan), float))
    if cells.dtype.kind in "Mc":
        return Numbers(np.full(len(cells), np.nan), np.flatnonzero(pd.notna(cells)))
    text = to_text(cells)
    if (values := _plain(text, decimal)) is None:
        if len(text) > 20 * _SAMPLE:
            sample = parse(cells[:: len(text) // _SAMPLE], decimal)
            if 2 * len(sample.words) > _SAMPLE and np.isnan(sample.values).all():
                return Numbers(np.full(len(text), np.nan), np.flatnonzero(text.is_valid()))
        text = pc.utf8_trim_whitespace(text)
        text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING)), None, text)
        if (values := _plain(text, decimal)) is None:
            return _spelled(pc.utf8_normalize(text, "NFKC"), decimal)
    if decimal is None and (values > np.floor(values)).any():
        # With a decimal point in 1.002, the 998 beside it would have one too.
        dotted = matches(text, r"^[+-]?[1-9]\d{0,2}\.\d{3}$")
        rest = np.r_[0, values[~dotted]]
        if not (rest > np.floor(rest)).any() and 100 <= np.nanmax(rest) < 1000:
            return Numbers(values, unclear=np.flatnonzero(dotted))
    return Numbers(values)


def _plain(text: pa.ChunkedArray, decimal: str | None) -> np.ndarray | None:
    if decimal == "," and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    return cast(pc.replace_substring(text, ",", ".") if decimal == "," else text, pa.float64())


def _spelled(text: pa.ChunkedArray, decimal: str | None) -> Numbers:
    """Flags, durations, and numbers with marks, units or bounds."""
    present = np.asarray(text.is_valid())
    flags = np.asarray(pc.index_in(pc.utf8_lower(text), pa.array(_FLAGS)), float)
    # One pair of words is a signal, whereas "up" beside "no" belongs to categories.
    if len(np.unique(flags[flags >= 0] // 2)) == 1 and (flags[present] >= 0).mean() > 0.9:
        return Numbers(flags % 2, np.flatnonzero(present & np.isnan(flags)))
    if matches(text, _DURATION).any():
        seconds, pairs = to_seconds(text), matches(text, r"^\d+:\d+$")[present].all()
        if np.isfinite(seconds[present]).mean() > 1 / 2:
            words = np.flatnonzero(present & np.isnan(seconds))
            return Numbers(seconds, words, unit="s", odd=bool(pairs))
    side = matches(text, "^[>≥]").astype(int) - matches(text, _BELOW)
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    if matches(text, r"^-?\d+[.,]\d+\pL[\pL/]*$").any():  # Names, such as 1a, have no decimals.
        text = pc.replace_substring_regex(text, r"(\d)(\pL[\pL/]*)$", r"\1 \2")
    bare = pc.replace_substring_regex(text, _UNIT, "")
    values, unclear = _with_marks(bare, decimal)
    counted = np.flatnonzero(np.isfinite(values) & (values != 0))  # Zero is the same in every unit.
    units = pc.replace_substring_regex(
        text.take(counted), r"^[-+\d., '\x{2019}]*([eE][+-]?\d+ *)?", ""
    )
    codes, names = pd.factorize(units.to_numpy())
    scales, clash, unit = _scales(list(names), values[counted], codes), _NO_ROWS, ""
    if scales is None:
        clash = counted[np.unique(codes, return_index=True)[1]]
    elif len(names):
        commonest = np.bincount(codes).argmax()
        values[counted] *= (scales / scales[commonest])[codes]
        unit = names[commonest]
    if side.any() and len(counted):  # Where no limit is written, it is the lowest reading.
        values[(side < 0) & np.isnan(values)] = np.nanmin(values)
    words, sides = np.flatnonzero(present & np.isnan(values)), side * np.isfinite(values)
    odd = unit in ("K", "G", "B", "h") or (len(names) > 1 and unit not in _SECONDS)
    return Numbers(values, words, unclear, clash, sides, unit, odd)


def _scales(units: list[str], values: np.ndarray, codes: np.ndarray) -> np.ndarray | None:
    """The sizes of the `units`, which `codes` gives each value, if they measure the same thing."""
    if len(units) < 2 or (len(units) == 2 and "" in units and max(units) in "$€£¥"):
        return np.ones(len(units))
    if len({unit.lower() for unit in units}) < len(units):  # The MB and mB of careless typing.
        return None
    if all(unit in _SECONDS for unit in units):
        return np.array([_SECONDS[unit] for unit in units], float)
    # 1.2 K beside 950 is a thousand times as much, whereas 300 K beside 295 is a temperature.
    if "" in units and values[codes != units.index("")].max() >= np.median(
        values[codes == units.index("")]
    ):
        return None
    for base in (units[0][start:] for start in range(len(units[0]), -1, -1)):
        if all(unit.endswith(base) and unit.removesuffix(base) in _PREFIXES for unit in units):
            return np.array([_PREFIXES[unit.removesuffix(base)] for unit in units], float)
    return None


def _with_marks(text: pa.ChunkedArray, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Numbers with either decimal mark, and the rows whose mark nothing settles."""
    if (values := _plain(text, decimal)) is not None:
        return values.copy(), _NO_ROWS
    point, comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    # A cell that fits both, such as 1,234, follows its file, unless its column shows otherwise.
    shown = {mark for mark, only in [(".", point & ~comma), (",", comma & ~point)] if only.any()}
    marks = shown | {decimal} - {None}
    settled = len(marks) == 1
    unclear = point & comma & matches(text, "[.,]" if marks else ",") & (not settled)
    swapped = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    digits = pc.if_else(comma & (~point | (marks == {","})), swapped, text)
    digits = pc.replace_substring_regex(digits, "[, '\u2019]", "")
    valid = point | comma | matches(text, r"(?i)^[+-]?inf(inity)?$")
    values = pc.if_else(valid, digits, None).cast(pa.float64()).to_numpy().copy()
    return values, np.flatnonzero(unclear)
