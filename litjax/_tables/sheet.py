"""Tables of any origin, whose columns are fetched one at a time to keep memory low."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError, listing
from litjax._tables.names import Lookup, distinct, fold
from litjax._tables.numbers import Numbers, join, to_numbers
from litjax._tables.repairs import Repairs

LEADING = 4  # A row's own name, such as a sample's or "Total", stands in the first few columns.


class Sheet(NamedTuple):
    """Named columns of equal length, not yet interpreted."""

    names: list[Any]
    rows: int
    column: Callable[[int], Any]  # A NumPy array, a pandas Series or, for text, an Arrow array.
    origin: str = ""  # The file or environment that messages name.
    place: Callable[[int], str] | None = None  # Where a row is, if not at its position.
    annotations: pd.DataFrame = pd.DataFrame()  # Columns that are not variables, and the index.
    decimal: str | None = None  # The decimal mark that the file's text shows.
    named: bool = True  # Whether the columns have names, not only positions.
    form: str = "table"  # Or "anndata" or "prometheus", which take other options.


class Stack:
    """The rows of some sheets, end to end, with their columns matched by name.

    Attributes:
        names: The columns that may be variables, in order of first appearance.
        annotations: The columns that only describe rows.
        starts: `int[sheets + 1]`, each sheet's first row and then the number of rows.
    """

    def __init__(self, sheets: list[Sheet], repairs: Repairs) -> None:
        self.sheets = sheets
        self.starts = np.cumsum([0, *(sheet.rows for sheet in sheets)])
        self.rows = int(self.starts[-1])
        self.names: list[Hashable] = []
        self.annotations = list(dict.fromkeys(n for sheet in sheets for n in sheet.annotations))
        self._positions: list[dict[Hashable, int]] = []
        for number, sheet in enumerate(sheets):
            same = number and sheet.names == sheets[number - 1].names
            self._positions.append(self._positions[-1] if same else self._align(sheet, repairs))
        self._claimed: set[Hashable] = set()
        self._skipped: list[Any] = [None] * len(sheets)

    def _align(self, sheet: Sheet, repairs: Repairs) -> dict[Hashable, int]:
        """Give each of the sheet's columns the spelling that it first had."""
        first, (names, repeated) = self.sheets[0], distinct(sheet.names)
        if repeated:
            repairs.add("renamed", listing(repeated))
        if not (sheet.named and first.named) and len(names) != len(first.names):
            raise InputError(
                f"{sheet.origin} has {len(names)} columns and {first.origin} has "
                f"{len(first.names)}. Give them the same columns, or use frames with names."
            )
        known, own = set(self.names), set(names)
        spare = {fold(name): name for name in self.names if name not in own}
        names = [n if n in known or not spare else spare.pop(fold(n), n) for n in names]
        if known and known.isdisjoint(names):
            raise InputError(
                f"{sheet.origin} shares no column with {first.origin}: it has "
                f"{listing(names)}, not {listing(self.names)}. Use the same names in both."
            )
        self.names += [name for name in names if name not in known]
        return {name: position for position, name in enumerate(names)}

    def lookup(self) -> Lookup:
        """Every column that a keyword can name."""
        return Lookup(list(dict.fromkeys([*self.annotations, *self.names, *self._claimed])))

    def claim(self, name: Any) -> Hashable:
        """The stack's name for a column that describes rows, and so is no longer a variable."""
        lookup = self.lookup()
        found = lookup.names[lookup.find(name, "column")]
        self._claimed.add(found)
        self.names = [name for name in self.names if name != found]
        self.annotations = [name for name in self.annotations if name != found]
        return found

    def select(self, columns: list[Hashable] | None, ignore: list[Hashable]) -> None:
        """Keep only the variables in `columns`, and nothing that is in `ignore`."""
        known, every = Lookup([*self.names, *self._claimed]), self.lookup()
        drop = {every.names[every.find(name, "column")] for name in ignore}
        keep = {known.names[known.find(name, "column")] for name in columns or ()}
        self.names = [n for n in self.names if n not in drop and (columns is None or n in keep)]
        self.annotations = [name for name in self.annotations if name not in drop]

    def skip(self, rows: np.ndarray) -> None:
        """Let the rows of a mask have no say in a column's unit or decimal mark."""
        self._skipped = [part if part.any() else None for part in np.split(rows, self.starts[1:-1])]

    def parts(self, name: Hashable) -> list[Any]:
        """A column's cells in each sheet, with NaN where a sheet lacks it."""
        parts = []
        for sheet, positions in zip(self.sheets, self._positions, strict=True):
            if name in positions and not (name in self._claimed and name in sheet.annotations):
                parts.append(sheet.column(positions[name]))
            else:
                parts.append(sheet.annotations.get(name, np.full(sheet.rows, np.nan)))
        return parts

    def cells(self, name: Hashable) -> pd.Series:
        """A whole column as it was written."""
        text = pd.arrays.ArrowExtensionArray
        parts = (text(p) if isinstance(p, pa.ChunkedArray) else p for p in self.parts(name))
        series = [pd.Series(part, copy=False) for part in parts]
        return series[0] if len(series) == 1 else pd.concat(series, ignore_index=True)

    def numbers(self, name: Hashable) -> Numbers:
        """A whole column as numbers."""
        triples = zip(self.parts(name), self.sheets, self._skipped, strict=True)
        parts = [to_numbers(cells, sheet.decimal, skip, name) for cells, sheet, skip in triples]
        return join(parts, lambda row: self.quote(name, row), name)

    def place(self, row: int) -> str:
        """Where a row is, in the terms of the user's editor or frame."""
        number = int(np.searchsorted(self.starts, row, side="right")) - 1
        sheet, row = self.sheets[number], int(row - self.starts[number])
        return sheet.place(row) if sheet.place else f"row {row} of {sheet.origin or 'the table'}"

    def quote(self, name: Hashable, row: int) -> str:
        """A cell and its place."""
        return f"{str(self.cells(name).iloc[row])!r:.60} in {self.place(row)}"
