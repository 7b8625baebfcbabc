"""Collecting the cells of a text file or a worksheet, a block of rows at a time."""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.header import NUMERIC, find_header
from litjax._tables.names import distinct, fold
from litjax._tables.numbers import decimal_mark
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_VOTES = 20_000  # Cells of a block that may show the decimal mark.


class Grid:
    """The rows below the header that `head`, a file's first rows, holds. `lines` numbers them."""

    def __init__(
        self, head: list[list[str]], lines: Sequence[int], request: Request, origin: str, unit: str
    ) -> None:
        head = [[cell.strip() for cell in row] for row in head]
        if not any(map(any, head)):
            raise InputError(f"{origin} is empty. Give it a header and a row for each sample.")
        self.header = header = find_header(head, request.keys)
        self.width = len(header.names)
        self.place = place = lambda line: f"{unit} {line} of {origin}"
        self._request, self._origin = request, origin
        self._names = [f"Unnamed: {j}" if n == "" else n for j, n in enumerate(header.names)]
        self._wanted = request.wanted(distinct(self._names)[0])
        self.variables = len(self._wanted)
        limits.check("columns", self.variables)
        self._wanted |= {j for j, name in enumerate(self._names) if fold(name) in request.keys}
        self._stored: dict[tuple[int, int], int] = {}  # From column and block to an offset.
        self._texts: set[int] = set()
        self._empty = {j for j, name in enumerate(header.names) if name == ""}
        self._lines: list[np.ndarray] = []
        self._decimal: str | None = None
        request.note("title", [lines[n] for n in range(header.start) if any(head[n])], place=place)
        request.note("unnamed", [origin] * (header.skip == header.start))
        request.note("shifted", [origin] * header.shifted)

    def add_rows(self, rows: list[list[str]], lines: Sequence[int]) -> None:
        """Add rows of any length, without the remarks among them."""
        even, remarks, short = {}, [], []
        for row, line in zip(rows, lines, strict=True):
            if not "".join(row).strip(" \t\xa0\x1a"):  # With the mark that ends a file in DOS.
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
            short += [line] * any(self.header.names[len(row) :])
            even[line] = row + [""] * (self.width - len(row))
        self._request.note("remark", remarks, place=self.place)
        self._request.note("short", short, place=self.place)
        columns = ([row[j] or None for row in even.values()] for j in range(self.width))
        table = pa.table({str(j): pa.array(cells, "string") for j, cells in enumerate(columns)})
        self.add(table, np.array(list(even), int))

    def add(self, block: pa.Table, lines: np.ndarray) -> None:
        """Add `width` columns of text, with nulls for empty cells."""
        if all(cells.null_count for cells in block.itercolumns()):
            filled = np.logical_or.reduce([np.array(cells.is_valid()) for cells in block.columns])
            block, lines = block.filter(filled), lines[filled]
        self._lines.append(lines.astype(np.int32))
        limits.check("cells", sum(map(len, self._lines)) * self.variables)
        if self._decimal is None:
            chunks = [c for cells in block[: 1 + _VOTES // self.width] for c in cells.chunks]
            self._decimal = decimal_mark(pa.chunked_array(chunks, "string"))
        self._empty = {j for j in self._empty if not any(map(_has_bytes_past, block[j].chunks))}
        for j, cells in enumerate(block.itercolumns()):
            # Of the letters, numbers have only e. Any column of words may mark a summary.
            if any(_has_bytes_past(chunk, b"e") for chunk in cells.chunks):
                self._texts.add(j)
            if j in self._wanted or j in self._texts:
                self._stored[j, len(self._lines) - 1] = self._request.scratch.seek(0, 2)
                pickle.dump(cells.chunks, self._request.scratch, protocol=5)

    def finish(self) -> Sheet:
        """The sheet of all rows added, without columns that have neither a name nor a cell."""
        sizes, scratch, stored = list(map(len, self._lines)), self._request.scratch, self._stored
        if not sum(sizes):
            raise InputError(f"{self._origin} has a header but no rows. Add a row for each sample.")
        lines, place = np.concatenate(self._lines), self.place
        kept = sorted({*range(self.width)} - self._empty)

        def column(position: int) -> Any:
            chunks: list[pa.Array] = []
            for block, size in enumerate(sizes):
                offset = stored.get((kept[position], block))
                scratch.seek(offset or 0)
                chunks += [pa.nulls(size, "string")] if offset is None else pickle.load(scratch)
            return pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks, "string"))

        return Sheet(
            [self._names[j] for j in kept],
            len(lines),
            column,
            texts=[self._names[j] for j in self._texts],
            groups=self.header.groups,
            origin=self._origin,
            where=lambda row: place(lines[row]),
            decimal=self._decimal,
            form="table" if self.header.skip > self.header.start else "array",
        )


def _has_bytes_past(text: pa.Array, last: bytes = b" ") -> bool:
    """Whether any character comes after `last`, in lower case."""
    return bool((np.frombuffer(text.buffers()[2] or b"", np.uint8) | 32).max(initial=0) > last[0])
