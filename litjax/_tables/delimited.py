"""CSV and its relatives. Arrow splits regular blocks, and the standard library the others."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from litjax._core.errors import InputError
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS, NUMERIC, find_header
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_SEPARATORS = ",\t;|"
_HEAD_CHARACTERS = 4 << 20  # Stops the search for a header early in a very wide file.
_SNIFFED_CHARACTERS = 1000  # Of each line.
_QUOTED_LINES = 1000  # A quote that stays open for longer is a stray one.
# A block has a fixed cost for each column, so wide files take larger blocks.
_BLOCK, _BLOCK_PER_COLUMN, _MAX_BLOCK = 4 << 20, 8 << 10, 48 << 20


def read_delimited(text: IO[str], size: int, request: Request, origin: str) -> Sheet:
    """Read text of at least `size` bytes."""
    head = [line.replace("\ufeff", "").replace("\0", "") for line in islice(text, 5)]
    head += text.readlines(_HEAD_CHARACTERS)
    if head and head[0].lstrip().startswith(("{", "[{", "[[", "<?xml", "<!DOCTYPE", "<html")):
        raise InputError(f"{origin} holds JSON or markup, not a table. Save it as CSV.")
    separator = _separator(head[:HEAD_ROWS])
    first = list(islice(_records(head, separator, 0, origin), HEAD_ROWS))
    header = find_header([row for row, _, _ in first], request, origin)
    grid = Grid(header, request, origin, "line")
    # Later lines may well be longer than the first, so only half of the estimate is certain.
    grid.expect(size * len(head) // len("".join(head).encode(text.encoding)) // 2)  # type: ignore[attr-defined]

    done = first[header.skip - 1][2] if header.skip else 0
    length = min(max(_BLOCK, _BLOCK_PER_COLUMN * grid.width), _MAX_BLOCK)
    for block in _blocks("".join(head[done:]), text, length):
        count = block.count("\n")
        columns = _split_regular(block, separator, grid.width)
        if columns is not None and len(columns[0]) == count:
            grid.add_columns(columns, np.arange(done + 1, done + 1 + count))
        else:
            lines = [line + "\n" for line in block.split("\n")[:-1]]
            records = list(_records(lines, separator, done, origin))
            grid.add_rows([row for row, _, _ in records], [line for _, line, _ in records])
        done += count
    return grid.finish()


def _separator(lines: list[str]) -> str:
    """The separator that leaves the most text in cells that are numbers."""
    lines = [line[:_SNIFFED_CHARACTERS].rstrip("\n") for line in lines if line.strip()]

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        numeric = sum(len(cell.strip()) for row in rows for cell in row if NUMERIC.fullmatch(cell))
        return numeric, sum(len(row) > 1 for row in rows)

    common = [mark for mark in _SEPARATORS if 2 * sum(mark in line for line in lines) > len(lines)]
    if common == [","] and "," not in lines[0] and merit(";")[0] > merit(",")[0]:
        return ";"  # A single column with decimal commas.
    if common:
        return max(common, key=merit)
    return max(_SEPARATORS + " ", key=lambda mark: merit(mark)[0])


def _blocks(start: str, text: IO[str], length: int) -> Iterator[str]:
    """Whole lines of about `length` characters that do not end inside quotes."""
    while block := start + text.read(max(length - len(start), 0)) + text.readline():
        start = ""
        if block.count('"') % 2:
            more = []
            for line in islice(text, _QUOTED_LINES):
                more.append(line)
                if line.count('"') % 2:
                    break
            block += "".join(more)
        block = block.replace("\0", "")  # Padding, from fixed-width exports.
        yield block if block.endswith("\n") else block + "\n"


def _split_regular(block: str, separator: str, width: int) -> list[pa.Array] | None:
    """The columns of a block in which every line has `width` cells, or else None."""
    if separator == " " or ('"' in block and f'{separator} "' in block):
        return None
    names = [str(position) for position in range(width)]
    data = block.encode()
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.chunk(0) for column in table.combine_chunks().columns]


def _records(
    lines: list[str], separator: str, before: int, origin: str
) -> Iterator[tuple[list[str], int, int]]:
    """Each row with its first and last line, counting `before` lines ahead of `lines`."""
    source = (line.strip() + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    first = before + 1
    try:
        for row in reader:
            last = before + reader.line_num
            if last > first and any(_holds_row(cell, separator, len(row)) for cell in row):
                raise csv.Error
            yield row, first, last
            first = last + 1
    except csv.Error as error:
        raise InputError(
            f"A quote that opens in line {first} of {origin} does not close, or a cell there is "
            "extremely long. Close or remove the quote."
        ) from error


def _holds_row(cell: str, separator: str, width: int) -> bool:
    """Whether a quoted cell has swallowed a later line of the table."""
    rows = (line.split(separator) for line in cell.split("\n")[1:])
    return any(len(row) >= max(width, 2) and any(map(NUMERIC.fullmatch, row)) for row in rows)
