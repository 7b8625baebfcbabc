"""Collecting the cells of a text file or a worksheet, a block of rows at a time."""

import pickle
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.header import NUMERIC, find_header
from litjax._tables.names import distinct, fold
from litjax._tables.numbers import decimal_mark
from litjax._tables.request import Request
from litjax._tables.sheet import LEADING, Sheet

_BLANKS = " \t\xa0\x1a"  # With the mark that ends a file in DOS.
_SCREENED = 8  # Columns that are enough to tell nearly every row of data from a header.
_VOTES = 20_000  # Cells of a block that vote on the decimal mark.


class Grid:
    """The rows below the header that `head`, a file's first rows, holds. `lines` numbers them."""

    def __init__(
        self, head: list[list[str]], lines: Sequence[int], request: Request, origin: str, unit: str
    ) -> None:
        head = [[cell.strip() for cell in row] for row in head]
        if not any(map(any, head)):
            raise InputError(f"{origin} is empty. Give it a header and a row for each sample.")
        self.header = header = find_header(head, request.keys)
        self.width, self._request, self._origin, self._unit = (
            len(header.names),
            request,
            origin,
            unit,
        )
        self._names = [f"Unnamed: {j}" if n == "" else n for j, n in enumerate(header.names)]
        variables = request.variables(distinct(self._names)[0])
        keys = [
            j for j, name in enumerate(self._names) if j < LEADING or fold(name) in request.keys
        ]
        self.variables = len(variables)
        self._stored: dict[int, list[int]] = {j: [] for j in keys + variables}
        self._empty = {j for j, name in enumerate(header.names) if name == ""}
        self._lines: list[np.ndarray] = []
        self._decimal: str | None = None
        self._titles = [lines[number] for number in range(header.start) if any(head[number])]

    def place(self, line: int) -> str:
        """A line's name in messages."""
        return f"{self._unit} {line} of {self._origin}"

    def square(self, rows: list[list[str]], lines: np.ndarray) -> tuple[pa.Table, np.ndarray]:
        """Rows of any length as `width` columns of text, without the remarks among them."""
        even, kept, remarks, short = [], [], [], []
        for row, line in zip(rows, lines, strict=True):
            if len(row) != self.width and not "".join(row).strip(_BLANKS):
                continue
            lone = len(row) == 1 < self.width and not NUMERIC.fullmatch(row[0])
            if lone or (len(row) != self.width and row[0].startswith("# ")):
                remarks.append(line)
                continue
            if "".join(row[self.width :]).strip():
                raise InputError(
                    f"There are {len(row)} cells in {self.place(line)} but the header has "
                    f"{self.width}. Name every column, and quote cells that hold the separator."
                )
            short += [line] * (len(row) < self.width)
            even.append(row + [""] * (self.width - len(row)))
            kept.append(line)
        self._request.repairs.add_rows("remark", remarks, self.place)
        self._request.repairs.add_rows("short", short, self.place)
        columns = [pa.array([row[j] or None for row in even], "string") for j in range(self.width)]
        return pa.table(columns, list(map(str, range(self.width)))), np.array(kept, int)

    def add(self, block: pa.Table, lines: np.ndarray) -> None:
        """Add `width` columns of text, with nulls for empty cells."""
        if idle := self._idle(block, lines):
            kept = np.delete(np.arange(len(lines)), idle)
            block, lines = block.take(kept), lines[kept]
        self._lines.append(lines.astype(np.int32))
        limits.check("cells", sum(map(len, self._lines)) * self.variables)
        if self._decimal is None:
            sample = block[: 1 + _VOTES // self.width].columns
            votes = pa.chunked_array(
                [part for column in sample for part in column.chunks], "string"
            )
            self._decimal = decimal_mark(votes)
        for j in self._empty.copy():
            if len(_rows_among(block.select([j]), np.arange(len(block)), [])) < len(block):
                self._empty.remove(j)
        for position, offsets in self._stored.items():
            offsets.append(self._request.scratch.seek(0, 2))
            pickle.dump(block[position].chunks, self._request.scratch, protocol=5)

    def _idle(self, block: pa.Table, lines: np.ndarray) -> list[int]:
        """The rows that are empty or repeat the header, as where files were joined end to end."""
        names = [str(name).lower() for name in self.header.names]
        worded = [j for j, name in enumerate(names) if not NUMERIC.fullmatch(name)]
        rows = _rows_among(block.select(worded[:_SCREENED]), np.arange(len(block)), names)
        empty, repeats = _rows_among(block, rows, []), []
        for row in np.setdiff1d(rows, empty) if worded else ():
            cells = [(column[row].as_py() or "").strip(_BLANKS).lower() for column in block]
            if cells == names:
                repeats.append(row)
            elif sorted(cells) == sorted(names):
                raise InputError(
                    f"The header repeats in {self.place(lines[row])} with its columns in another "
                    "order. Pass the parts as separate files."
                )
        self._request.repairs.add_rows("remark", lines[repeats], self.place)
        return [*empty, *repeats]

    def finish(self) -> Sheet:
        """The sheet of all rows added, without columns that have neither a name nor a cell."""
        origin, repairs, scratch = self._origin, self._request.repairs, self._request.scratch
        if not sum(map(len, self._lines)):
            raise InputError(f"{origin} has a header but no rows. Add a row for each sample.")
        lines, kept = np.concatenate(self._lines), sorted({*range(self.width)} - self._empty)
        self._lines.clear()
        repairs.add_rows("title", self._titles, self.place)
        if not (named := self.header.skip > self.header.start):
            repairs.add("unnamed", origin)
        if self.header.shifted:
            repairs.add("shifted", origin)

        def column(position: int) -> pa.ChunkedArray:
            chunks = []
            for offset in self._stored.get(kept[position], ()):
                scratch.seek(offset)
                chunks += pickle.load(scratch)
            return pa.chunked_array(chunks or [pa.nulls(len(lines), "string")])

        def place(row: int) -> str:
            return self.place(lines[row])

        names = [self._names[position] for position in kept]
        return Sheet(names, len(lines), column, origin, place, decimal=self._decimal, named=named)


def _rows_among(block: pa.Table, rows: np.ndarray, words: list[str]) -> np.ndarray:
    """Those of `rows` in which every cell is empty or, in lower case, one of `words`."""
    allowed = pa.array(["", None, *words], pa.string())
    for column in block.itercolumns():
        if not len(rows):
            break
        cells = pc.utf8_lower(pc.utf8_trim(column.take(rows), _BLANKS))
        rows = rows[np.asarray(pc.is_in(cells, allowed))]
    return rows
