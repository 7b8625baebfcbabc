"""Several sheets as one, with their columns matched by name."""

from collections.abc import Hashable

import numpy as np
import pyarrow as pa

from litjax._core.errors import InputError, listing
from litjax._tables.names import fold
from litjax._tables.numbers import ONE_UNIT, Numbers, to_numbers
from litjax._tables.sheet import Sheet


class Stack:
    """The rows of some sheets, end to end.

    Attributes:
        sheets: The parts.
        names: Every column of any sheet, in order of first appearance.
        starts: `int[sheets + 1]`, each sheet's first row and then the number of rows.
    """

    def __init__(self, sheets: list[Sheet]) -> None:
        _check_widths(sheets)
        self.sheets = sheets
        self.starts = np.cumsum([0, *(sheet.rows for sheet in sheets)])
        self.rows = int(self.starts[-1])
        self.names: list[Hashable] = []
        self._positions: list[dict[Hashable, int]] = []
        for number, sheet in enumerate(sheets):
            if number and sheet.names == sheets[number - 1].names:
                self._positions.append(self._positions[-1])
            else:
                self._positions.append(self._align(sheet))

    def _align(self, sheet: Sheet) -> dict[Hashable, int]:
        """Give each of the sheet's columns the spelling that it first had."""
        known, own = set(self.names), set(sheet.names)
        spare = {fold(name): name for name in self.names if name not in own}
        names = [name if name in known else spare.pop(fold(name), name) for name in sheet.names]
        if known and known.isdisjoint(names):
            raise InputError(
                f"{sheet.origin} shares no column with {self.sheets[0].origin}: it has "
                f"{listing(names)}, not {listing(self.names)}. Use the same names in both."
            )
        self.names += [name for name in names if name not in known]
        return {name: position for position, name in enumerate(names)}

    def name(self, sheet: int, position: int) -> Hashable:
        """The stack's name for one sheet's column."""
        return list(self._positions[sheet])[position]

    def numbers(self, name: Hashable) -> Numbers:
        """A whole column, with NaN in the sheets that lack it."""
        parts = [
            to_numbers(sheet.column(positions[name]), sheet, name)
            if name in positions
            else Numbers(np.full(sheet.rows, np.nan))
            for sheet, positions in zip(self.sheets, self._positions, strict=True)
        ]
        self._check_units(name, parts)
        self._check_points(name, parts)
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        wordy = [number for number, part in enumerate(parts) if len(part.words)]
        if not wordy:
            return parts[0]._replace(values=values)
        words = np.concatenate([parts[number].words + self.starts[number] for number in wordy])
        examples = pa.chunked_array([c for number in wordy for c in parts[number].examples.chunks])
        return Numbers(values, words, examples, parts[wordy[0]].kind)

    def _check_units(self, name: Hashable, parts: list[Numbers]) -> None:
        """Refuse a column whose unit differs between sheets."""
        if not any(part.unit for part in parts):
            return
        units = {
            part.unit: sheet.origin
            for sheet, part in zip(self.sheets, parts, strict=True)
            if (abs(part.values) > 0).any()
        }
        if len(units) > 1:
            said = (f"{repr(unit) if unit else 'none'} in {at}" for unit, at in units.items())
            raise InputError(f"The unit of column {name!r} is {' but '.join(said)}. {ONE_UNIT}")

    def _check_points(self, name: Hashable, parts: list[Numbers]) -> None:
        """Refuse 1.002 among numbers such as 998: with a decimal point, those would have one."""
        if not any(part.dotted is not None and part.dotted.any() for part in parts):
            return
        values = np.concatenate([part.values for part in parts])
        dotted = np.concatenate(
            [np.zeros(len(p.values), bool) if p.dotted is None else p.dotted for p in parts]
        )
        rest = values[~dotted & np.isfinite(values)]
        if len(rest) and not (rest % 1).any() and 100 <= rest.max() < 1000:
            row = int(dotted.argmax())
            raise InputError(
                f"Column {name!r} has '{values[row]:.3f}' in {self.place(row)}, where the point "
                f"could mark decimals or, beside '{rest.max():.0f}', thousands. Save the numbers "
                "with no thousands separator, or all with decimals."
            )

    def place(self, row: int) -> str:
        """Where a row is in its own sheet."""
        number = int(np.searchsorted(self.starts, row, side="right")) - 1
        return self.sheets[number].place(int(row - self.starts[number]))


def _check_widths(sheets: list[Sheet]) -> None:
    """Columns without names are matched by position, so their numbers must agree."""
    first = sheets[0]
    for sheet in sheets[1:]:
        if not (sheet.named and first.named) and len(sheet.names) != len(first.names):
            raise InputError(
                f"{sheet.origin} has {len(sheet.names)} columns and {first.origin} has "
                f"{len(first.names)}. Give them the same columns, or use frames with names."
            )
