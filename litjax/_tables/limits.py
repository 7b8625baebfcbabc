"""The sizes past which the input is refused before it is loaded."""

from litjax import _memory
from litjax._core.errors import InputError

SPARE_ROWS = 4  # Rows beyond one per environment: three against three. Fewer show no spread.
# What is counted: the limit, and the remedy.
LIMITS = {
    # One float32 covariance of this many variables takes 1.6 GB.
    "columns": (20_000, "Choose some with `columns`, and check that rows are samples."),
    # About one for each gene of a genome-wide screen.
    "environments": (20_000, "Check that the labels name conditions, not single rows."),
    # Rows times variables, unless the matrix is sparse: 4 GB in float32.
    "cells": (1_000_000_000, "Use a sample of the rows, or choose some `columns`."),
    # Room for the million columns of a methylation array, of which `columns` picks some.
    "characters in one line": (16 << 20, "Check that rows are samples, one to a line."),
    "cells in one line": (1_000_000, "Check that rows are samples, one to a line."),
    # Excel's own limits.
    "rows in one sheet": (1_048_576, "Delete the cells below the table, or save it as CSV."),
    "cells in one sheet's row": (16_384, "Check that rows are samples, or save it as CSV."),
    # These are held in memory as objects, at many times their size.
    "bytes in one expanded sheet": (1 << 30, "Save it as CSV or Parquet."),
    "bytes of JSON": (256 << 20, "Query fewer series, or use a longer step."),
    "lists and objects of JSON": (10_000_000, "Query fewer series, or use a longer step."),
}


def check(what: str, count: int) -> None:
    """Refuse a count that is past its limit."""
    limit, remedy = LIMITS[what]
    if count > limit:
        raise InputError(
            f"The data have at least {count:,} {what} and the limit is {limit:,}. {remedy}"
        )


def afford(rows: int, columns: int, environments: int, stored: int | None) -> None:
    """Refuse what the memory cannot hold. A sparse matrix has only so many `stored` values.

    The bytes for each value, each cell of the report and each value in a panel are measured.
    """
    values = 8 * rows * columns if stored is None else 6 * stored
    panel = rows * min(columns, 500) * min(17 / environments, 1)
    needed = values + 300 * environments * columns + 40 * panel
    if needed > (present := _memory.present()):
        raise InputError(
            f"{rows:,} rows of {columns:,} columns need about {needed / 1e9:.1f} GB of memory, and "
            f"there are {present / 1e9:.1f} GB. Choose some `columns` or fewer environments, "
            "or use a larger machine."
        )
