"""CSV and its relatives, which Arrow splits a block of lines at a time."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.decoding import PIECE, decode
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS, NUMERIC
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

# A block has a fixed cost for each column, so it holds enough lines to be worth that.
_BLOCK_LINES, _MIN_BLOCK, _MAX_BLOCK = 1000, 4 << 20, 40 << 20
# A file on course for this many cells is counted first. Reading ahead makes the estimate low.
_SUSPECT_CELLS = limits.LIMITS["cells"][0] // 5
_SNIFFED = 300  # Characters of each line that are enough to show the separator.


def read_delimited(
    stream: IO[bytes], progress: Callable[[], float], request: Request, origin: str
) -> Sheet:
    """Read a table of text. `progress` gives the share of the file that has been fetched."""
    blocks = _blocks(decode(stream, request.encoding, origin, request.repairs))
    block = next(blocks)
    top = io.BytesIO(block).readlines(PIECE)[:HEAD_ROWS]
    mark = _separator([line[:_SNIFFED].decode(errors="ignore") for line in top])
    limits.check("cells in one line", 1 + max(line.count(mark.encode()) for line in top))
    head, ends, reader = [], [0], _cells(_tidy(b"".join(top), mark).decode(), mark)
    with suppress(csv.Error):  # An open quote, which is found and named below.
        for row in reader:
            head.append(row)
            ends.append(reader.line_num)
    grid = Grid(head, [end + 1 for end in ends], request, origin, "line")
    done, counted = ends[grid.header.skip], False
    del block[: sum(map(len, top[:done]))]
    for lines in chain([block], blocks):
        first, done = done + 1, done + _count_lines(lines)
        if not counted and done * grid.variables > _SUSPECT_CELLS * progress():
            counted = _count_ahead(stream, done, grid.variables)
        if (nul := lines.find(0)) >= 0:
            request.repairs.add("nul", grid.place(first + _count_lines(lines[:nul])))
        _split(_tidy(lines, mark), mark, grid, first)
    return grid.finish()


def _blocks(pieces: Iterator[str]) -> Iterator[bytearray]:
    """Runs of whole lines, in UTF-8, that do not end inside quotes."""
    block, lines = bytearray(), 0
    for piece in map(str.encode, pieces):
        start = block.rfind(b"\n") + 1
        block += piece
        limits.check("bytes in one line", block.find(b"\n", start) % (len(block) + 1) - start)
        lines += _count_lines(piece)
        if len(block) >= (_MIN_BLOCK if lines >= _BLOCK_LINES else _MAX_BLOCK):
            end = _last_break(block)
            rest, block[end:] = block[end:], b""
            yield block
            block, lines = rest, 0
    block += b"\n"
    yield block


def _last_break(block: bytearray) -> int:
    """The end of the last line that closes its quotes. One that stays open for long is a stray."""
    end = last = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    for _ in range(_BLOCK_LINES):
        if quotes % 2 == 0:
            return end or last
        start = block.rfind(b"\n", 0, end - 1) + 1
        end, quotes = start, quotes - block.count(b'"', start, end)
    return last


def _count_lines(data: Any) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _count_ahead(stream: IO[bytes], lines: int, variables: int) -> bool:
    """Refuse a file with too many cells by counting its lines: that is quicker than parsing."""
    here = stream.tell()
    while piece := stream.read(PIECE):
        lines += _count_lines(piece)
        limits.check("cells", lines * variables)
    stream.seek(here)
    return True


def _separator(lines: list[str]) -> str:
    """Of the separators that most lines have, the one that leaves the most text in numbers."""
    lines = [line.rstrip("\n") for line in lines if line.strip()]

    def merit(mark: str) -> int:
        cells = chain.from_iterable(next(_cells(line, mark)) for line in lines)
        return sum(len(cell.strip()) for cell in cells if NUMERIC.fullmatch(cell))

    common = [mark for mark in ",\t;|" if 2 * sum(mark in line for line in lines) > len(lines)]
    if common == [","] and "," not in lines[0]:
        common.append(";")  # It may be a single column with decimal commas.
    return common[0] if len(common) == 1 else max(common or ",\t;| ", key=merit)


def _tidy(text: Any, mark: str) -> bytes:
    """Text without the padding that hides a quote or an empty cell from the parser."""
    if b"\0" in text:
        text = re.sub(b"\0+", b"  ", text)  # One space would still join digits, as thousands.
    if mark == " ":
        return re.sub(rb'(?m)("[^"\n]*")|(?<![^ \n]) +| +$', rb"\1", text)
    spaced = b'"' in text and b' "' in text
    return re.sub(f'[{mark}] +"'.encode(), f'{mark}"'.encode(), text) if spaced else text


def _cells(text: str, mark: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=mark)


def _split(block: bytes, mark: str, grid: Grid, first: int) -> None:
    """Add the rows of a block that starts with line `first`."""
    lines = first + _row_starts(block, mark, grid, first)
    if not len(lines):
        return
    uneven: dict[int, str] = {}

    def set_apart(row: Any) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(grid.width)))
    table = arrow.read_csv(
        pa.py_buffer(block),
        arrow.ReadOptions(use_threads=False, column_names=names, block_size=len(block) + 1),
        arrow.ParseOptions(delimiter=mark, newlines_in_values=True, invalid_row_handler=set_apart),
        arrow.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    if uneven:
        rows = [next(_cells(text, mark)) for text in uneven.values()]
        rest, rest_lines = grid.square(rows, lines[list(uneven)])
        lines = np.r_[np.delete(lines, list(uneven)), rest_lines]
        table = pa.concat_tables([table, rest]).take(np.argsort(lines))
    grid.add(table, np.sort(lines))


def _row_starts(block: bytes, mark: str, grid: Grid, first: int) -> np.ndarray:
    """Which lines start a row, counted from 0. A quoted cell may span several."""
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.diff(ends, prepend=-1) > 1
    if b'"' in block and (np.searchsorted(np.flatnonzero(data == ord('"')), ends) % 2).any():
        for cell in re.finditer(f'(?<![^\n{mark}])"(?:[^"]+|"")*+("?)'.encode(), block):
            top, bottom = np.searchsorted(ends, cell.span()) if b"\n" in cell[0] else (0, 0)
            inner = [line.split(mark) for line in cell[0].decode().split("\n")[1:]]
            full = (row for row in inner if len(row) >= max(grid.width, 2))
            if not cell[1] or any(map(NUMERIC.fullmatch, chain.from_iterable(full))):
                raise InputError(
                    f"A quote that opens in {grid.place(first + top)} does not close. "
                    "Close or remove the quote."
                )
            starts[top + 1 : bottom + 1] = False
    return np.flatnonzero(starts)
