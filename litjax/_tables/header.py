"""Finding the header among the first rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Hashable
from itertools import takewhile
from typing import Any, NamedTuple

from litjax._tables.names import fold
from litjax._tables.numbers import MISSING

HEAD_ROWS = 100  # More than any title block, with rows of data to spare.
NUMERIC = re.compile(r"\s*[-+\u2212$€£(]?[.,]?\d[\d.,]*([eE][-+]?\d+)?[%)]?\s*")
_COMMENT = re.compile(r"#$|# (?!of )")
_NEAR = 10  # Rows by which the header may follow a title that holds numbers.
_COLUMNS = 200  # As many as it takes to tell a header from a title or from data.


class Header(NamedTuple):
    """The columns' names, with "" for none, which stand in the rows from `start` up to `skip`."""

    names: list[Any]
    start: int
    skip: int
    groups: dict[Hashable, Hashable]  # From a name to its cell in the top row of several.
    shifted: bool = False  # Whether they were one short, and so begin at the second column.


def find_header(rows: list[list[str]], keys: set[str]) -> Header:
    """Choose the rows that name the columns. `keys` are names that the header should have."""
    written = [number for number, row in enumerate(rows) if any(row)]
    body = [rows[number] for number in written[len(written) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    cells = [(j, cell) for row in body for j, cell in enumerate(row[:_COLUMNS]) if cell]
    used, numeric = {j for j, _ in cells}, {j for j, cell in cells if NUMERIC.fullmatch(cell)}
    filled = [sum(map(bool, row[:_COLUMNS])) for row in rows]
    wide = [number for number in written if 2 * filled[number] > len(used)]
    wide = [number for number in wide if not _COMMENT.match(rows[number][0])] or written
    worded = {number for number in written if _is_words(rows[number], numeric)}
    # The first row with a keyword's name, or else the fullest with words where numbers follow.
    words = {key for key in keys if not NUMERIC.fullmatch(key)}
    named = ((n, (c for c in rows[n] if n in worded or not c[:1].isdigit())) for n in wide if words)
    keyed = [n for n, own in named if not words.isdisjoint(map(fold, own))]
    data = next((n for n in wide if n not in worded), 0)
    near = keyed or [n for n in wide if n in worded and n < data + _NEAR] or wide[:1]
    after_gap = {n for n in near[1:] if not any(rows[n - 1]) and rows[n] != rows[near[0]]}
    start = max(near, key=lambda n: (n in worded and filled[n], n in after_gap & worded))
    if not keyed and _is_data(rows[start], body[-1]):  # NumPy writes its header as a comment.
        above = rows[start - 1] if start else [""]
        if not (above and above[0][:1] == "#" and len(above) - (above[0] == "#") == width):
            return Header(list(range(max(width, len(rows[start])))), start, start, {})
        names = [above[0].lstrip("# "), *above[1:]][-width:]
        return Header(names, start - 1, start, {})
    names = list(rows[start])
    beyond = any(any(row[len(names) :]) for row in body)
    if width == len(names) + 1 and beyond and len({row[0] for row in body}) == len(body) > 1:
        return Header(["", *names], start, start + 1, {}, True)  # R gives row names no header.
    top, end = start, start + 1
    while top - 1 in worded and len(rows[top - 1]) == len(names):
        top -= 1
    while end in worded and end in wide:
        end += 1
    names += [""] * (width - len(names)) * (not beyond)
    joined = _join_levels(rows, top, end, len(names))
    # The rows of words around the names belong to them if they tell more columns apart. Only the
    # first column, an index, is told apart by having no name.
    one, several = ({own[0], *filter(None, own[1:])} for own in (names, joined.names))
    return joined if len(several) > len(one) else Header(names, start, start + 1, {})


def _join_levels(rows: list[list[str]], top: int, end: int, width: int) -> Header:
    """The rows from `top` up to `end` as one header, with their cells joined by colons."""
    levels = [(row + [""] * width)[:width] for row in rows[top:end]]
    for level in levels[:-1]:  # A merged cell is written once, above its first column.
        for j in range(1, width):
            level[j] = level[j] or (level[j - 1] if levels[-1][j] else "")
    names = [":".join(filter(None, cells)) for cells in zip(*levels, strict=True)]
    groups: Any = {n: own for n, own in zip(names, levels[0], strict=True) if own not in (n, "")}
    # pandas puts the names of the index in a row of their own, below those of the levels.
    below = rows[end] if end < len(rows) else []
    index = list(takewhile(lambda cell: cell and not NUMERIC.fullmatch(cell), below))
    if len(index) < width and not any(below[len(index) :]):
        names[: len(index)], end = index, min(end + 1, len(rows))
    return Header(names, top, end, groups)


def _is_words(row: list[str], numeric: set[int]) -> bool:
    """Whether a row has more words than numbers or gaps in the columns that hold numbers."""
    cells = [row[j] for j in numeric if j < len(row) and row[j]]
    words = sum(not NUMERIC.fullmatch(cell) and cell.lower() not in MISSING for cell in cells)
    return 2 * words > len(cells)


def _is_data(row: list[str], last: list[str]) -> bool:
    """Whether `row` has numbers where the last has, and they are not merely numbered columns."""
    pairs = zip(row[:_COLUMNS], last, strict=False)
    numeric = [(a, b) for a, b in pairs if NUMERIC.fullmatch(b) and a.lower() not in MISSING]
    if not numeric or not all(NUMERIC.fullmatch(cell) for cell, _ in numeric):
        return False
    if not all(cell.isdecimal() for cell, _ in numeric):
        return True
    numbers = [int(cell) for cell, _ in numeric]
    counting = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return not counting and any(below.isdecimal() for _, below in numeric)
