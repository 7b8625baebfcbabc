"""The sizes past which a table is refused before it is loaded."""

from litjax._core.errors import InputError

MAX_VARIABLES = 20_000  # One float32 covariance of this many variables takes 1.6 GB.
MAX_ENVIRONMENTS = 20_000  # About one for each gene of a genome-wide screen.
MAX_CELLS = 1_000_000_000  # Rows times variables: 4 GB in float32.


def check_size(rows: int, variables: int) -> None:
    """Refuse a table with too many variables or cells."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"The data have {variables:,} columns and the limit is {MAX_VARIABLES:,}. "
            "Choose some with `columns`, and check that rows are samples, not variables."
        )
    if rows * variables > MAX_CELLS:
        raise InputError(
            f"The data have at least {rows:,} rows of {variables:,} columns and the limit is "
            f"{MAX_CELLS:,} cells. Use a sample of the rows, or choose some `columns`."
        )


def check_environments(count: int) -> None:
    """Refuse too many environments."""
    if count > MAX_ENVIRONMENTS:
        raise InputError(
            f"The data have {count:,} environments and the limit is {MAX_ENVIRONMENTS:,}. "
            "Check that the labels name conditions, not single rows, or use fewer of them."
        )
