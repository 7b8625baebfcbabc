"""Finding the header among the first rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from litjax._core.errors import InputError
from litjax._tables.numbers import MISSING
from litjax._tables.request import Request

HEAD_ROWS = 100  # More than any title block, with rows of data to spare.
NUMERIC = re.compile(r"\s*[-+\u2212$€£(]?[.,]?\d[\d.,]*([eE][-+]?\d+)?[%)]?\s*")

_COLUMNS = 200  # As many as it takes to tell a header from a title or from data.


class Header(NamedTuple):
    """The columns' names, and the number of rows before the data.

    Attributes:
        named: Whether the names come from the file, and are not positions.
        shifted: Whether the file's names were one short, and so start at the second column.
    """

    names: list[Hashable]
    skip: int
    named: bool = True
    shifted: bool = False


def find_header(rows: list[list[str]], request: Request, origin: str) -> Header:
    """Choose the row that names the columns. A table of bare numbers has none."""
    rows = [[cell.strip() for cell in row] for row in rows]
    written = [number for number, row in enumerate(rows) if any(row)]
    if not written:
        raise InputError(f"{origin} is empty. Give it a header and a row for each sample.")
    body = [rows[number] for number in written[len(written) // 2 :]]
    start = _locate(rows, written, body, request)
    names = list(rows[start])
    width = Counter(map(len, body)).most_common(1)[0][0]

    if not _has_label(names, request) and _is_data(names, body):
        above = rows[start - 1] if start else []
        if not (above and _is_comment(above) and len(above) - (above[0] == "#") == width):
            return Header(list(range(max(width, len(names)))), start, named=False)
        names, start = list(above), start - 1
    is_name = request.is_label(names[0]) or names[0].startswith("# of ")
    if _is_comment(names) and not is_name:  # NumPy writes its header as a comment.
        names[0] = names[0].removeprefix("#").strip()
        names = names[1:] if not names[0] and len(names) > width else names
    firsts = {row[0] for row in body}
    short = width == len(names) + 1 and any(row[-1] for row in body)
    shifted = short and len(firsts) == len(body) > 1
    if shifted:
        names.insert(0, "")  # R leaves its column of row names out of the header.
    filled: list[Hashable] = [name or unnamed(position) for position, name in enumerate(names)]
    return Header(filled, start + 1, shifted=shifted)


def unnamed(position: int) -> str:
    """The name of a column that has none, as pandas spells it."""
    return f"Unnamed: {position}"


def _locate(
    rows: list[list[str]], written: list[int], body: list[list[str]], request: Request
) -> int:
    filled = [sum(map(bool, row[:_COLUMNS])) for row in rows]
    used = len({j for row in body for j, cell in enumerate(row[:_COLUMNS]) if cell})
    wide = [number for number in written if 2 * filled[number] > used] or written
    labelled = [n for n in wide if _has_label(rows[n], request)]
    if labelled:
        return max(labelled, key=filled.__getitem__)
    wide = [number for number in wide if not _is_comment(rows[number])] or wide
    start = wide[0]
    if not any(NUMERIC.fullmatch(cell) for cell in body[-1][:_COLUMNS] + body[0][:_COLUMNS]):
        return start
    # A title may have several cells too. It yields to a fuller row of words, or to an equally
    # full one after a gap.
    for number in wide[1:]:
        cells = rows[number][:_COLUMNS]
        gaps = sum(cell.lower() in MISSING for cell in cells if cell)
        if any(map(NUMERIC.fullmatch, cells)) or 2 * gaps >= filled[number]:
            continue
        after_gap = not any(rows[number - 1]) and rows[number] != rows[start]
        if filled[number] + (after_gap and number <= start + 3) > filled[start]:
            start = number
    return start


def _has_label(row: list[str], request: Request) -> bool:
    """Whether the row names the column of labels. A number proves nothing: data have those too."""
    if request.label is None or NUMERIC.fullmatch(str(request.label)):
        return False
    return request.is_label(row[0].lstrip("# ")) or any(map(request.is_label, row))


def _is_comment(row: list[str]) -> bool:
    return row[0] == "#" or row[0].startswith("# ")


def _is_data(row: list[str], body: list[list[str]]) -> bool:
    """Whether `row` has numbers where the body has, and they are not merely numbered columns."""
    numeric = [
        (cell, below)
        for cell, below in zip(row[:_COLUMNS], body[-1], strict=False)
        if NUMERIC.fullmatch(below) and cell.lower() not in MISSING
    ]
    if not numeric or not all(NUMERIC.fullmatch(cell) for cell, _ in numeric):
        return False
    if not all(cell.isdecimal() for cell, _ in numeric):
        return True
    numbers = [int(cell) for cell, _ in numeric]
    counting = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return not counting and any(below.isdecimal() for _, below in numeric)
