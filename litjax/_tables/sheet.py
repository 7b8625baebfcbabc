"""Tables of any origin, whose columns are fetched one at a time to keep memory low."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables.names import Lookup, distinct, fold
from litjax._tables.request import Request


@dataclass(frozen=True)
class Sheet:
    """Named columns of equal length, not yet interpreted."""

    names: list[Any]
    rows: int
    column: Callable[[int], Any]  # From a position to a NumPy or a pandas array.
    texts: Collection[Hashable] = ()  # The columns that may hold words.
    annotations: Collection[Hashable] = ()  # Those that only describe rows.
    groups: dict[Hashable, Hashable] = field(default_factory=dict)
    origin: str = "the table"  # The file or environment that messages name.
    where: Callable[[int], str] | None = None  # Where a row is, if not at its position.
    decimal: str | None = None  # The decimal mark that the file's text shows.
    index: Any = ()  # That of a pandas frame.
    form: str = "table"  # Or "array", which has no names, "anndata" or "prometheus".
    stored: int | None = None  # The values in a sparse matrix.

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.names)

    def find(self, name: Any) -> Hashable:
        """The sheet's spelling of a name that the user gave."""
        return self.names[self._lookup.find(name, "column")]

    def has(self, name: Any) -> bool:
        """Whether `find` would succeed."""
        return self._lookup.get(name) is not None

    def cells(self, name: Any) -> Any:
        """A whole column as it was written."""
        return self.column(self._lookup.find(name, "column"))

    def place(self, row: int) -> str:
        """Where a row is, in the terms of the user's editor or frame."""
        return self.where(row) if self.where else f"row {row} of {self.origin}"

    def quote(self, name: Hashable, row: int) -> str:
        """A cell and its place."""
        return f"{str(self.cells(name)[row])!r:.60} in {self.place(row)}"

    def take(self, rows: np.ndarray) -> "Sheet":
        """The rows at these positions."""
        if len(rows) == self.rows and (np.diff(rows) == 1).all():
            return self
        taken = replace(self, rows=len(rows), column=lambda position: self.column(position)[rows])
        return replace(taken, where=lambda row: self.place(rows[row]))


def stack(sheets: list[Sheet], request: Request) -> Sheet:
    """The rows of some sheets, end to end. A column keeps the spelling that it first had."""
    first = sheets[0]
    names: list[Hashable] = []
    layouts: list[dict[Hashable, int]] = []
    for number, sheet in enumerate(sheets):
        if number and sheet.names == sheets[number - 1].names:
            layouts.append(layouts[-1])
            continue
        own, repeated = distinct(sheet.names)
        request.note("renamed", repeated, place=repr)
        if "array" in (sheet.form, first.form) and len(own) != len(first.names):
            raise InputError(
                f"{sheet.origin} has {len(own)} columns and {first.origin} has "
                f"{len(first.names)}. Give them the same columns, or use frames with names."
            )
        known = set(names)
        spare = {fold(name): name for name in known - set(own)}
        own = [name if name in known or not spare else spare.pop(fold(name), name) for name in own]
        if known and known.isdisjoint(own):
            raise InputError(
                f"{sheet.origin} shares no column with {first.origin}: it has "
                f"{listing(own)}, not {listing(names)}. Use the same names in both."
            )
        names += [name for name in own if name not in known]
        layouts.append({name: position for position, name in enumerate(own)})
    starts = np.cumsum([0, *(sheet.rows for sheet in sheets)])

    def column(position: int) -> Any:
        name = names[position]
        parts = [
            sheet.column(layout[name]) if name in layout else np.full(sheet.rows, np.nan)
            for sheet, layout in zip(sheets, layouts, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        if all(isinstance(part, np.ndarray) and part.dtype.kind in "fiu" for part in parts):
            return np.concatenate(parts)
        series = [pd.Series(part, copy=False) for part in parts]
        mixed = len({part.dtype.name for part in series}) > 1
        return pd.concat([part.astype(object) if mixed else part for part in series]).array

    def where(row: int) -> str:
        number = int(np.searchsorted(starts, row, side="right")) - 1
        return sheets[number].place(int(row - starts[number]))

    marks = {sheet.decimal for sheet in sheets} - {None}
    texts = {fold(name) for sheet in sheets for name in sheet.texts}
    return Sheet(
        names,
        int(starts[-1]),
        column,
        texts=[name for name in names if texts and fold(name) in texts],
        annotations={name for sheet in sheets for name in sheet.annotations},
        groups={name: group for sheet in sheets for name, group in sheet.groups.items()},
        where=where,
        decimal=marks.pop() if len(marks) == 1 else None,
        index=first.index,
        stored=None if None in (stored := [sheet.stored for sheet in sheets]) else sum(stored),  # type: ignore
        form=first.form if all(sheet.form == first.form for sheet in sheets) else "table",
    )
