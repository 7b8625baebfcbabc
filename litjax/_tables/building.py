"""From labelled rows to a `Table`, a column at a time, so that only one is ever in float64."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from litjax._core.errors import InputError, listing
from litjax._tables import scaling
from litjax._tables.bookkeeping import classify
from litjax._tables.copies import find_copies, slope
from litjax._tables.environments import Groups
from litjax._tables.remarks import Remarks
from litjax._tables.stack import Stack
from litjax._tables.table import Table

_HUGE = 1e300  # Loggers write the largest float for an overflow, and differences would overflow.
_READINGS, _STATUS_WORDS = 10, 3  # Many different numbers beside so few words are measurements.


def build_table(
    stack: Stack,
    names: list[Hashable],
    order: np.ndarray,
    groups: Groups,
    transform: str | None,
    forced: bool,
) -> Table:
    """Take columns `names` and rows `order` of the stack. `forced` columns are not set aside."""
    remarks = Remarks()
    variables: list[Hashable] = []
    active: list[int] = []
    centres, scales = [], []
    values = np.empty((len(names), len(order)), np.float32)
    for name in names:
        column = _measurements(stack, name, order, forced, remarks)
        if column is None:
            continue
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        logged = transform == "log" and low > 0
        if np.isnan(low) or scaling.is_flat(low, high) or (logged and np.log(low) == np.log(high)):
            remarks.add("empty" if np.isnan(low) else "constant", name)
            variables.append(name)
            continue
        if not forced and (kind := classify(name, column, groups)):
            remarks.add(kind, name)
            continue
        remarks.check_codes(name, column, low, high)
        if transform == "rank":
            column = scaling.rank(column)
        elif transform == "log" and low >= 0:
            column = scaling.log(column)
        elif transform == "log":
            remarks.add("negative", name)
        scaled = scaling.standardise(column, groups)
        remarks.review(name, scaled, groups, transform, signed=low < 0)
        values[len(active)] = scaled.values
        active.append(len(variables))
        variables.append(name)
        centres.append(scaled.centre)
        scales.append(scaled.scale)
        del column, scaled  # Before the next is loaded, which matters for few, long columns.
    if not active:
        raise InputError(" ".join(["No numeric column that varies is left.", *remarks.sentences()]))

    if len(variables) == 1:
        remarks.check_long_form(variables[0])

    table = Table(
        variables=tuple(variables),
        environments=groups.labels,
        control=groups.control,
        active=tuple(active),
        copies={},
        values=(),
        centre=np.array(centres),
        scale=np.array(scales),
        warnings=(),
    )
    table = _merge_copies(table, values[: len(active)], groups)
    for first, rest in table.copies.items():
        remarks.describe("copy", listing(variables[position] for position in (first, *rest)))
    return replace(table, warnings=tuple(remarks.sentences()))


def _measurements(
    stack: Stack, name: Hashable, order: np.ndarray, forced: bool, remarks: Remarks
) -> np.ndarray | None:
    """A column's numbers in the rows `order`, or None if it holds something else."""
    values, words, examples, kind, *_ = stack.numbers(name)
    column = values[order]
    if len(words):
        used = np.isin(words, order, kind="table")
        words, examples = words[used], examples.filter(used)
    if len(words) and _is_text(column, examples):
        if forced:
            raise InputError(
                f"Column {name!r} is not numeric: {stack.place(words[0])} has "
                f"{examples[0].as_py()!r:.60}. Convert it to numbers or leave it out of `columns`."
            )
        remarks.add(kind, name)
        return None
    if kind == "category" and not forced:
        remarks.add(kind, name)
        return None
    if (infinite := abs(values) > _HUGE).any():
        where = stack.place(int(infinite.argmax()))
        raise InputError(
            f"Column {name!r} is infinite, or too large, in {where}. "
            "Replace infinities with missing values, or list the column in `ignore`."
        )
    if len(words):
        rest = f", and {len(words) - 1:,} more of its cells" if len(words) > 1 else ""
        where = f"column {name!r}, {stack.place(words[0])}"
        remarks.describe("word", f"{examples[0].as_py()!r:.60} in {where}{rest}")
    return column


def _is_text(column: np.ndarray, words: pa.ChunkedArray) -> bool:
    """Whether words prevail, and are not just an instrument's way to say that it has no reading."""
    numbers = column[~np.isnan(column)]
    if len(words) < len(numbers):
        return False
    return len(np.unique(numbers)) < _READINGS or len(words.unique()) > _STATUS_WORDS


def _merge_copies(table: Table, values: np.ndarray, groups: Groups) -> Table:
    """Keep one of each set of near-copies. `values` is `(active, rows)` and is reused in place."""
    active, scale = table.active, table.scale
    found = dict(sorted(find_copies(values, groups).items()))
    gains = {
        active[copy]: slope(values[first], values[copy]) * float(scale[copy] / scale[first])
        for first, copies in found.items()
        for copy in copies
    }
    kept = [column for column, position in enumerate(active) if position not in gains]
    for new, old in enumerate(kept):
        values[new] = values[old]
    return replace(
        table,
        active=tuple(active[column] for column in kept),
        copies={active[c]: tuple(sorted(active[r] for r in rest)) for c, rest in found.items()},
        gains=gains,
        values=tuple(groups.split(values[: len(kept)].T)),
        centre=table.centre[kept],
        scale=scale[kept],
    )
