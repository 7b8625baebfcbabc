"""Finding the header among the first rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Hashable
from itertools import takewhile
from typing import NamedTuple

from litjax._tables.names import fold
from litjax._tables.numbers import MISSING

HEAD_ROWS = 100  # More than any title block, with rows of data to spare.
NUMERIC = re.compile(r"\s*[-+\u2212$€£(]?[.,]?\d[\d.,]*([eE][-+]?\d+)?[%)]?\s*")
_COLUMNS = 200  # As many as it takes to tell a header from a title or from data.
_JUDGES = 8  # Columns of numbers that are enough to tell a row of words.


class Header(NamedTuple):
    """The columns' names, with "" for none, which stand in the rows from `start` up to `skip`."""

    names: list[Hashable]
    start: int
    skip: int
    shifted: bool = False  # Whether they were one short, and so begin at the second column.


def find_header(rows: list[list[str]], keys: set[str]) -> Header:
    """Choose the rows that name the columns. `keys` are names that the header should have."""
    written = [number for number, row in enumerate(rows) if any(row)]
    body = [rows[number] for number in written[len(written) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    used = {j for row in body for j, cell in enumerate(row[:_COLUMNS]) if cell}
    filled = [sum(map(bool, row[:_COLUMNS])) for row in rows]
    wide = [number for number in written if 2 * filled[number] > len(used)] or written
    sample = [row[:_COLUMNS] for row in body[:: 1 + len(body) // 4]]
    found = {j for row in sample for j, cell in enumerate(row) if NUMERIC.fullmatch(cell)}
    numeric = sorted(found)[:: 1 + len(found) // _JUDGES]
    worded = {number for number in written if _is_words(rows[number], numeric)}

    def has_key(number: int) -> bool:
        # A number proves nothing: data have those too.
        words = {rows[number][0].lstrip("# "), *rows[number]} - {""}
        return bool(keys) and any(
            fold(word) in keys and not NUMERIC.fullmatch(word) for word in words
        )

    # A label may equal its column's name, so a row of data is the header only if no other can be.
    keyed = [number for number in wide if number in worded and has_key(number)]
    keyed = keyed or next(([number] for number in wide if has_key(number)), [])
    start = max(keyed, key=filled.__getitem__) if keyed else _past_titles(rows, wide, worded)
    if not keyed and _is_data(rows[start], body[-1]):
        above = rows[start - 1] if start else []
        if not (above and _is_comment(above) and len(above) - (above[0] == "#") == width):
            return Header(list(range(max(width, len(rows[start])))), start, start)
        start -= 1
    names = list(rows[start])
    if _is_comment(names) and fold(names[0]) not in keys and not names[0].startswith("# of "):
        names[0] = names[0].removeprefix("#").strip()  # NumPy writes its header as a comment.
        names = names[1:] if not names[0] and len(names) > width else names
    distinct_firsts = len({row[0] for row in body}) == len(body) > 1
    if width == len(names) + 1 and any(row[-1] for row in body) and distinct_firsts:
        return Header(["", *names], start, start + 1, True)  # R gives its row names no header.
    top, end = start, start + 1
    while top - 1 in worded and len(rows[top - 1]) == len(names):
        top -= 1
    while end in worded and end in wide:
        end += 1
    joined = _join_levels(rows, top, end, len(names))
    # The rows of words around the names belong to them if they tell more columns apart. Only the
    # first column, an index, is told apart by having no name.
    one, several = (
        {*(row[j] for j in found if j < len(row) and (row[j] or j == 0))}
        for row in (names, joined.names)
    )
    return joined if len(several) > len(one) else Header(list(names), start, start + 1)


def _past_titles(rows: list[list[str]], wide: list[int], worded: set[int]) -> int:
    """The first wide row. It yields to a fuller row of words, or an equal one after a gap."""
    wide = [number for number in wide if not _is_comment(rows[number])] or wide
    start = wide[0]
    for number in (number for number in wide if number in worded):
        row, best = rows[number][:_COLUMNS], rows[start][:_COLUMNS]
        after_gap = not any(rows[number - 1]) and number <= start + 3
        favoured = (after_gap and row != best) or (start not in worded and len({*row}) == len(row))
        if sum(map(bool, row)) + favoured > sum(map(bool, best)):
            start = number
    return start


def _join_levels(rows: list[list[str]], top: int, end: int, width: int) -> Header:
    """The rows from `top` up to `end` as one header, with their cells joined by colons."""
    levels = [(row + [""] * width)[:width] for row in rows[top:end]]
    for level in levels[:-1]:  # A merged cell is written once, above its first column.
        for j in range(1, width):
            level[j] = level[j] or (level[j - 1] if levels[-1][j] else "")
    names: list[Hashable] = [":".join(filter(None, cells)) for cells in zip(*levels, strict=True)]
    # pandas puts the names of the index in a row of their own, below those of the levels.
    below = rows[end] if end < len(rows) else []
    index = list(takewhile(lambda cell: cell and not NUMERIC.fullmatch(cell), below))
    if len(index) < width and not any(below[len(index) :]):
        names[: len(index)], end = index, min(end + 1, len(rows))
    return Header(names, top, end)


def _is_comment(row: list[str]) -> bool:
    return row[0] == "#" or row[0].startswith("# ")


def _is_words(row: list[str], numeric: list[int]) -> bool:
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
