"""CSV and its relatives, a block of lines at a time."""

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
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS, NUMERIC
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_PIECE = 1 << 20
# A block has a fixed cost for each column, so it holds enough lines to be worth that.
_BLOCK_LINES, _MIN_BLOCK, _MAX_BLOCK = 1000, 4 << 20, 40 << 20
# What Windows saves text in. A table has too few words to tell more encodings apart.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp932", "gb18030", "big5hkscs", "cp949"]
_ENCODINGS += ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254"]


def _encoding(content: bytes) -> str:
    """The guess of chardet. It sees only the cells past ASCII, which digits would drown."""
    if content.isascii():
        return "utf-8"
    from chardet import detect

    cells = dict.fromkeys(cell for cell in re.split(b"[\r\n,;\t]", content) if not cell.isascii())
    return detect(b" ".join(cells), include_encodings=_ENCODINGS)["encoding"] or "utf-8"


def as_text(content: bytes, origin: str = "The file") -> str:
    """The text of a small file."""
    return content.decode(_encoding(content))


def read_delimited(
    stream: IO[bytes], progress: Callable[[], float], request: Request, origin: str
) -> Sheet:
    """Read a table of text. `progress` gives the share of the file that has been fetched."""
    encoding = request.encoding or _encoding(stream.read(_PIECE))
    if not (request.encoding or encoding.lower().startswith("utf")):
        request.note("encoding", [f"{encoding} for {origin}"])
    stream.seek(0)
    try:
        text = io.TextIOWrapper(stream, encoding)
    except (LookupError, TypeError):
        raise InputError(f"Unknown `encoding` {encoding!r}. Name one of Python's codecs.") from None
    try:
        return _read(text, progress, request, origin)
    except UnicodeError as error:
        raise InputError(
            f"{origin} is not all {encoding}. Set `encoding` if it is text, or save it as CSV, "
            "Parquet, xlsx or h5ad."
        ) from error


def _read(text: Any, progress: Callable[[], float], request: Request, origin: str) -> Sheet:
    top: list[str] = []
    while len(top) < HEAD_ROWS and sum(map(len, top)) < _MIN_BLOCK:
        top.append(_line(text))
    _refuse_nul("".join(top), 1, origin)
    mark = _separator([line[:300].rstrip("\n") for line in top if line.strip()])
    limits.check("cells in one line", 1 + max(line.count(mark) for line in top))
    head, ends, reader = [], [0], _cells(top, mark)
    with suppress(csv.Error):  # An open quote, which is found and named below.
        for row in reader:
            head.append(row)
            ends.append(reader.line_num)
    grid = Grid(head, [end + 1 for end in ends], request, origin, "line")
    done = skip = ends[grid.header.skip]
    repeat = len({bool(NUMERIC.fullmatch(str(name))) for name in grid.header.names if name}) > 1
    counted = False
    size = np.clip(_BLOCK_LINES * max(map(len, top)), _MIN_BLOCK, _MAX_BLOCK)
    for block in _blocks(text, "".join(top[done:]), int(size)):
        _refuse_nul(block, done + 1, origin)
        if repeat:  # With numbers among the names, a repeat of the header would pass for a sample.
            block = f"\n{block}".replace(f"\n{top[skip - 1]}", "\n\n")[1:]
        done += _split(block, mark, grid, done + 1)
        # Counting lines is quicker than parsing them. Reading ahead makes the estimate low.
        if not counted and 5 * done * grid.variables > limits.LIMITS["cells"][0] * progress():
            counted, lines, here = True, done, text.buffer.tell()
            while piece := text.buffer.read(_PIECE):
                lines += _count_lines(piece)
                limits.check("cells", lines * grid.variables)
            text.buffer.seek(here)
    return grid.finish()


def _line(text: IO[str]) -> str:
    line = text.readline(limits.LIMITS["characters in one line"][0] + 1)
    limits.check("characters in one line", len(line))
    return line.removeprefix("\ufeff")


def _count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _blocks(text: IO[str], start: str, size: int) -> Iterator[str]:
    """Runs of whole lines that do not end inside quotes. One that stays open for long is stray."""
    while block := start + text.read(size):
        lines = [block, _line(text)]
        quotes = sum(line.count('"') for line in lines if '"' in line)
        while quotes % 2 and len(lines) < _BLOCK_LINES:
            lines.append(_line(text))
            quotes += lines[-1].count('"')
        start, block = "", "".join(lines).replace("\ufeff", "")
        yield block if block.endswith("\n") else block + "\n"


def _refuse_nul(text: str, first: int, origin: str) -> None:
    if (at := text.find("\0")) >= 0:
        line = first + text.count("\n", 0, at)
        raise InputError(
            f"There is a NUL byte in line {line} of {origin}. Check that the file is whole and is "
            "a table in a known format, and set `encoding` if it is UTF-16."
        )


def _separator(lines: list[str]) -> str:
    """Of the separators that most lines have, the one that leaves the most text in numbers."""

    def merit(mark: str) -> int:
        cells = chain.from_iterable(next(_cells([line], mark)) for line in lines)
        return sum(len(cell.strip()) for cell in cells if NUMERIC.fullmatch(cell))

    common = [mark for mark in ",\t;|" if 2 * sum(mark in line for line in lines) > len(lines)]
    if common == [","] and "," not in lines[0]:
        common.append(";")  # It may be a single column with decimal commas.
    return common[0] if len(common) == 1 else max(common or ",\t;| ", key=merit)


def _cells(lines: Any, mark: str) -> Any:
    lines = (line.strip() for line in lines) if mark == " " else lines
    return csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _split(block: str, mark: str, grid: Grid, first: int) -> int:
    """Add the rows of a block that starts with line `first`. Returns its number of lines."""
    data, names = block.encode(), list(map(str, range(grid.width)))
    count = _count_lines(data)
    with suppress(pa.ArrowInvalid):  # Arrow is the faster, but needs a full row in each line.
        table = arrow.read_csv(
            pa.py_buffer(data),
            arrow.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            arrow.ParseOptions(delimiter=mark, ignore_empty_lines=False),
            arrow.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        if len(table) == count and not ('"' in block and f'{mark} "' in block):
            grid.add(table, first + np.arange(count))
            return count
    rows, lines, reader = [], [first], _cells(io.StringIO(block), mark)
    with suppress(csv.Error):
        for row in reader:
            # A cell may span lines, but not lines that are rows of numbers themselves.
            if first + reader.line_num > lines[-1] + 1 and _holds_rows(row, mark, grid.width):
                break
            rows.append(row)
            lines.append(first + reader.line_num)
    if lines[-1] < first + count:
        raise InputError(
            f"A quote that opens in {grid.place(lines[-1])} does not close. Close or remove it."
        )
    grid.add_rows(rows, lines[:-1])
    return count


def _holds_rows(row: list[str], mark: str, width: int) -> bool:
    inner = (line.split(mark) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) >= width and any(map(NUMERIC.fullmatch, cells)) for cells in inner)
