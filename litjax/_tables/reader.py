"""The one way from a user's data to a `Table`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from litjax._core.errors import InputError, listing, unknown
from litjax._tables import scaling
from litjax._tables.building import build_table
from litjax._tables.environments import Groups, make_groups
from litjax._tables.names import Lookup, as_names, is_name
from litjax._tables.request import Request
from litjax._tables.sources import Labelled, gather
from litjax._tables.spool import Spool
from litjax._tables.table import Table


def read(
    data: Any,
    environment: Any = None,
    *,
    control: Any = None,
    columns: Any = None,
    ignore: Any = None,
    transform: str | None = None,
    layer: str | None = None,
) -> Table:
    """Check the data, split them by environment and scale them.

    Args:
        data: An array `(environments, samples, variables)`, a list or dict of tables, or one table.
            A table is a frame, a 2-D array, an AnnData, a path, or "-" for standard input.
        environment: A column's name, one label per row, or one label per table.
        control: The label of the environment that the others are compared with.
        columns: The only columns to analyse. These are never set aside as bookkeeping.
        ignore: Columns to leave out.
        transform: "log" or "rank".
        layer: The AnnData layer to read in place of `X`.

    Raises:
        InputError: With the cause and the remedy.

    >>> table = read(np.random.default_rng(0).normal(size=(3, 100, 2)), control=0)
    >>> table.variables, table.environments, table.values[0].shape
    ((0, 1), (0, 1, 2), (100, 2))
    """
    if transform is not None and transform not in scaling.TRANSFORMS:
        raise unknown("transform", transform, scaling.TRANSFORMS)
    chosen = None if columns is None else as_names(columns)
    ignored = as_names(ignore)
    label = environment if is_name(environment) else None
    warnings: list[str] = []
    with Spool() as spool:
        request = Request(spool, label, chosen, ignored, layer)
        source = gather(data, environment, request, warnings)
        names = _select(source, chosen, ignored)
        order, groups = _sort_rows(source, names, control, warnings)
        table = build_table(source.stack, names, order, groups, transform, chosen is not None)
    return replace(table, warnings=(*warnings, *table.warnings))


def _select(
    source: Labelled, chosen: list[Hashable] | None, ignored: list[Hashable]
) -> list[Hashable]:
    names = source.stack.names
    lookup = Lookup(names)
    keep = range(len(names)) if chosen is None else {lookup.find(n, "column") for n in chosen}
    annotations = source.stack.sheets[0].annotations
    drop = {lookup.find(name, "column") for name in ignored if name not in annotations}
    return [
        name
        for position, name in enumerate(names)
        if position in keep and position not in drop
        if name not in source.used
    ]


def _sort_rows(
    source: Labelled, names: list[Hashable], control: Any, warnings: list[str]
) -> tuple[np.ndarray, Groups]:
    """The rows that hold any number, in order of environment."""
    stack, codes, labels, _ = source
    blank = np.ones(stack.rows, bool)
    for name in names:
        blank &= np.isnan(stack.numbers(name).values)
        if not blank.any():
            break
    if blank.all():
        raise _no_numbers(names)
    if len(unlabelled := np.flatnonzero((codes < 0) & ~blank)):
        rest = f" and {len(unlabelled) - 1} more rows" if len(unlabelled) > 1 else ""
        raise InputError(
            f"The environment label is missing in {stack.place(unlabelled[0])}{rest}. "
            "Label every row, or remove those rows."
        )
    sizes = np.bincount(codes[~blank], minlength=len(labels))
    emptied = (sizes == 0) & (np.bincount(codes[codes >= 0], minlength=len(labels)) > 0)
    if control is not None and emptied[Lookup(labels).find(control, "control")]:
        raise InputError(f"Every number of the control {control!r} is missing. Choose another.")
    lost = listing(label for label, gone in zip(labels, emptied, strict=True) if gone)
    if lost and np.count_nonzero(~emptied) < 2:
        raise InputError(
            f"Every number of environment {lost} is missing, which leaves only one environment. "
            "Check the export."
        )
    if len(skipped := np.flatnonzero(blank & (codes >= 0))):
        warnings.append(
            f"Rows in which every number is missing were skipped: {len(skipped):,}, starting with "
            f"{stack.place(skipped[0])}. {f'That leaves nothing of {lost}. ' if lost else ''}"
            "Check the export if they should hold data."
        )
    labels = [label for label, gone in zip(labels, emptied, strict=True) if not gone]
    order = np.flatnonzero(~blank)
    order = order[np.argsort(codes[order], kind="stable")]
    groups = make_groups(labels, sizes[~emptied], control)
    lone = [label for label, size in zip(labels, groups.sizes, strict=True) if size == 1]
    if lone and source.used:
        warnings.append(
            f"Some environments have a single row: {listing(lone)}. Check their spelling."
        )
    return order.astype(np.int32), groups


def _no_numbers(names: list[Hashable]) -> InputError:
    among = f" among {listing(names)}" if names else ""
    return InputError(
        f"There is no numeric column{among}. "
        "Give a column of numbers for each variable, and check `columns` and `ignore`."
    )
