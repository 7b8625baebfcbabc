"""Collecting the cells of a text file or a worksheet, a block of rows at a time."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from litjax._core.errors import InputError
from litjax._tables.footer import summary_rows
from litjax._tables.header import NUMERIC, Header, unnamed
from litjax._tables.limits import check_size
from litjax._tables.names import distinct
from litjax._tables.numbers import decimal_mark
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet
from litjax._tables.spool import Ticket

_BLANKS = " \t\xa0\ufeff\x1a"  # With the marks that start and end a joined file.
_SCREENED_COLUMNS = 8  # Enough to tell nearly every row of data from a header.
_DECIMAL_CELLS = 20_000  # How many cells vote on the decimal mark.


class Grid:
    """The rows below a header, without empty rows and repeats of the header."""

    def __init__(self, header: Header, request: Request, origin: str, unit: str) -> None:
        self._header, self._request, self._origin, self._unit = header, request, origin, unit
        self.width = len(header.names)
        self._names = distinct(header.names)[0]
        self._tickets: dict[int, list[Ticket]] = {j: [] for j in request.wanted(self._names)}
        self._filled = np.zeros(self.width, bool)
        self._lines = [np.zeros(0, np.int32)]
        self._short: list[int] = []
        self._decimal: str | None = None
        self._summary = 0  # Rows at the end.
        self.rows = 0
        self.expect(0)

    def expect(self, rows: int) -> None:
        """Refuse now if this many rows would be too many."""
        check_size(rows, len(self._tickets) - (self._request.label is not None))

    def add_rows(self, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        """Add rows of any length. `lines` says where each one stands."""
        even, kept = [], []
        for row, line in zip(rows, lines, strict=True):
            if not row or (len(row) != self.width and row[0].startswith("# ")):
                continue
            if any(cell.strip() for cell in row[self.width :]):
                raise InputError(
                    f"{self._unit.capitalize()} {line} of {self._origin} has {len(row)} cells but "
                    f"the header has {self.width}. Name every column, and put quotes around text "
                    "or decimal commas that contain the separator."
                )
            if len(row) < self.width and any(cell.strip() for cell in row):
                self._short.append(line)
            even.append([*row[: self.width], *[""] * (self.width - len(row))])
            kept.append(line)
        if even:
            columns = zip(*even, strict=True)
            arrays = [pa.array([cell or None for cell in cells], pa.string()) for cells in columns]
            self.add_columns(arrays, np.array(kept))

    def add_columns(self, columns: list[pa.Array], lines: np.ndarray) -> None:
        """Add a block as `width` arrays of text, with nulls for empty cells."""
        empty = _rows_among(columns, [])
        idle = np.union1d(empty, self._repeated_headers(columns, empty, lines))
        if len(idle) == len(lines):
            return
        if len(idle):
            keep = pa.array(np.delete(np.arange(len(lines)), idle))
            columns, lines = [column.take(keep) for column in columns], np.delete(lines, idle)
        self.rows += len(lines)
        self.expect(self.rows)
        if self._decimal is None:
            sample = [column[: 1 + _DECIMAL_CELLS // self.width] for column in columns]
            self._decimal = decimal_mark(pa.concat_arrays(sample))
        self._filled |= [column.null_count < len(column) for column in columns]
        self._lines.append(lines.astype(np.int32))
        self._summary = summary_rows(columns)
        for position, tickets in self._tickets.items():
            tickets.append(self._request.spool.put(columns[position]))

    def _repeated_headers(
        self, columns: list[pa.Array], empty: np.ndarray, lines: np.ndarray
    ) -> np.ndarray:
        """The rows that repeat the header, as where files were joined end to end."""
        names = [str(name).lower() for name in self._header.names]
        if all(map(NUMERIC.fullmatch, names)):  # Data can look like this header.
            return np.zeros(0, int)
        names = ["" if name == unnamed(j).lower() else name for j, name in enumerate(names)]
        worded = [c for c, name in zip(columns, names, strict=True) if not NUMERIC.fullmatch(name)]
        screened, repeats = worded[:_SCREENED_COLUMNS], []
        for row in np.setdiff1d(_rows_among(screened, names), empty):
            cells = [(column[row].as_py() or "").strip(_BLANKS).lower() for column in columns]
            if cells == names:
                repeats.append(row)
            elif sorted(cells) == sorted(names):
                raise InputError(
                    f"The header repeats in {self._unit} {lines[row]} of {self._origin} with its "
                    "columns in another order. Pass the parts as separate files."
                )
        return np.array(repeats, int)

    def finish(self) -> Sheet:
        """The sheet of all rows added."""
        if not self.rows:
            raise InputError(f"{self._origin} has a header but no rows. Add a row for each sample.")
        lines = np.concatenate(self._lines)
        rows = self.rows - self._summary
        kept = [j for j in range(self.width) if self._filled[j] or self._names[j] != unnamed(j)]

        def column(position: int) -> pa.ChunkedArray:
            tickets = self._tickets.get(kept[position])
            if tickets is None:  # Another file spells the name differently, or it is ignored.
                return pa.chunked_array([pa.nulls(rows, pa.string())])
            return pa.chunked_array([self._request.spool.get(t) for t in tickets])[:rows]

        return Sheet(
            [self._header.names[position] for position in kept],
            rows,
            column,
            origin=self._origin,
            lines=lines,
            unit=self._unit,
            decimal=self._decimal,
            named=self._header.named,
            warnings=self._warnings(lines[rows:]),
        )

    def _warnings(self, summary: np.ndarray) -> list[str]:
        unit, origin = self._unit, self._origin
        warnings = []
        if not self._header.named:
            warnings.append(
                f"{origin} starts with numbers, so its columns are named by position. "
                "Add a header with words to name them."
            )
        if self._header.shifted:
            warnings.append(
                f"The header of {origin} is one name short, so the first column was read as row "
                "names. If it is another column that lacks a name, add that name."
            )
        if self._short:
            warnings.append(
                f"Some rows have fewer cells than the header: {len(self._short):,}, starting with "
                f"{unit} {self._short[0]} of {origin}. Their last cells were read as missing: "
                "check that the file is whole."
            )
        if len(summary):
            where = f"{unit} {summary[0]}"
            if len(summary) > 1:
                where = f"{unit}s {summary[0]} to {summary[-1]}"
            warnings.append(
                f"The summary in {where} of {origin} was skipped. Rename it to keep it."
            )
        return warnings


def _rows_among(columns: list[pa.Array], words: list[str]) -> np.ndarray:
    """The rows in which every cell is empty or, in lower case, one of `words`."""
    allowed = pa.array(["", None, *words], pa.string())
    rows = np.arange(len(columns[0]))
    for column in columns:
        cells = pc.utf8_lower(pc.utf8_trim(column.take(rows), _BLANKS))
        rows = rows[np.asarray(pc.is_in(cells, allowed))]
        if not len(rows):
            break
    return rows
