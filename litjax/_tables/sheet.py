"""One table of any origin, whose columns are fetched one at a time to keep memory low."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import listing
from litjax._tables.names import distinct

# Plain numbers come as NumPy, a file's text as Arrow, and everything else as pandas.
Cells: TypeAlias = np.ndarray | pa.ChunkedArray | pd.Series


@dataclass
class Sheet:
    """Named columns of equal length, not yet interpreted.

    Attributes:
        names: The columns' names. Repeats are numbered on construction.
        rows: The number of rows.
        column: From a position in `names` to that column's cells.
        origin: The file or environment that messages name.
        lines: `int[rows]`, where each row stands in its file.
        unit: What `lines` counts.
        decimal: The decimal mark that the file's text uses, where it shows one.
        annotations: Columns that can label environments but are not variables.
        index: The rows' keys, if the source is a pandas frame or an AnnData.
        named: Whether the columns have names of their own, not only positions.
        has_layers: Whether the source was one that `layer` applies to.
        warnings: What was skipped or repaired so far.
    """

    names: list[Hashable]
    rows: int
    column: Callable[[int], Cells]
    origin: str = ""
    lines: np.ndarray | None = None
    unit: str = "row"
    decimal: str | None = None
    annotations: dict[Hashable, Cells] = field(default_factory=dict)
    index: pd.Index | None = None
    named: bool = True
    has_layers: bool = False
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.names, repeated = distinct(self.names)
        if repeated:
            self.warnings.append(
                f"Several columns share a name: {listing(repeated)}. The later ones were numbered, "
                f"as in '{repeated[0]}.1'. Rename them to tell them apart."
            )

    def place(self, row: int) -> str:
        """Where a row is, in the terms of the user's editor or frame."""
        number = row if self.lines is None else self.lines[row]
        return f"{self.unit} {number}" + (f" of {self.origin}" if self.origin else "")
