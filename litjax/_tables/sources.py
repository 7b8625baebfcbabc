"""Every accepted form of `data` and `environment` as one stack of labelled rows."""

import os
from collections.abc import Hashable, Iterator, Mapping, ValuesView
from typing import Any, NamedTuple

import numpy as np
from pandas.api.typing import DataFrameGroupBy

from litjax._core.errors import InputError, listing
from litjax._tables.environments import check_order, label_column, label_rows, merge_spellings
from litjax._tables.files import open_file, stems
from litjax._tables.frames import as_array, to_sheet
from litjax._tables.limits import check_environments
from litjax._tables.names import distinct, is_name
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet
from litjax._tables.stack import Stack


class Labelled(NamedTuple):
    """Rows with their environments.

    Attributes:
        stack: The rows.
        codes: `int[rows]`, positions in `labels`, or -1 for a row without a label.
        labels: The environments, in order of first appearance.
        used: The columns that held the labels.
    """

    stack: Stack
    codes: np.ndarray
    labels: list[Hashable]
    used: set[Hashable]


def gather(data: Any, environment: Any, request: Request, warnings: list[str]) -> Labelled:
    """Open the data and label their rows."""
    labels, sheets = _open(data, request)
    warnings += dict.fromkeys(warning for sheet in sheets for warning in sheet.warnings)
    stack = Stack(sheets)
    request.check_size(stack.rows, stack.names)
    if request.layer is not None and not all(sheet.has_layers for sheet in sheets):
        raise InputError("`layer` applies only to AnnData and h5ad files. Leave it out.")
    if not stack.rows:
        raise InputError("The data have no rows. Pass a table with a row for each sample.")
    if environment is not None and is_name(environment):
        codes, labels, used = label_column(stack, environment)
        return Labelled(stack, *merge_spellings(codes, labels, warnings), used)
    if environment is not None:
        if len(sheets) == 1:
            check_order(environment, sheets[0].index)
        given = environment if hasattr(environment, "__len__") else list(environment)
        if len(sheets) == 1 or len(given) != len(sheets) or len(given) == stack.rows:
            return Labelled(stack, *label_rows(given, stack.rows), set())
        codes, labels = label_rows(given, len(sheets))
        return Labelled(stack, np.repeat(codes, np.diff(stack.starts)), labels, set())
    if len(sheets) == 1:
        flat = " If each entry is an environment of one variable, pass it as `x[:, None]`."
        raise InputError(
            "The data have only one environment, and at least two are needed. Give a table for "
            "each, or set `environment` (--env) to a label per row or to a column: "
            f"{listing([*sheets[0].annotations, *stack.names])}."
            + (flat if isinstance(data, Mapping | list | tuple) and _parts(data) is None else "")
        )
    labels, repeated = distinct(labels)
    if repeated:
        raise InputError(f"Environment {listing(repeated)} is given twice. Give each one once.")
    codes = np.repeat(np.arange(len(sheets), dtype=np.int32), np.diff(stack.starts))
    return Labelled(stack, codes, labels, set())


def _open(data: Any, request: Request) -> tuple[list[Hashable], list[Sheet]]:
    """The tables in `data`, each with the label that it has if it is an environment."""
    if _is_file(data):
        found = open_file(data, request)
        return list(found), list(found.values())
    if isinstance(data, Iterator | ValuesView):
        data = list(data)
    parts = _parts(data)
    if parts is None:
        return [0], [to_sheet(data, request.layer)]
    if not parts:
        raise InputError("The data are empty. Pass a table for each environment.")
    check_environments(len(parts))
    sheets = []
    for label, part in parts:
        if _is_file(part):
            sheets.append(next(iter(open_file(part, request, single=True).values())))
            continue
        try:
            sheets.append(to_sheet(part, request.layer))
        except InputError as error:
            raise InputError(f"Environment {label!r}: {error}") from error
        sheets[-1].origin = f"environment {label!r}"
    return [label for label, _ in parts], sheets


def _parts(data: Any) -> list[tuple[Hashable, Any]] | None:
    """The labelled members of a collection of tables, or None if `data` is one table."""
    if isinstance(data, DataFrameGroupBy):
        return list(data)
    if isinstance(data, Mapping):
        return None if data and all(map(_is_flat, data.values())) else list(data.items())
    if isinstance(data, list | tuple):
        if data and all(isinstance(part, str | os.PathLike) for part in data):
            return list(zip(stems(data), data, strict=True))
        return None if data and all(map(_is_flat, data)) else list(enumerate(data))
    shape = list(getattr(data, "shape", ()))
    if len(shape) == 3:
        check_environments(shape[0])
        return list(enumerate(as_array(data)))
    return None


def _is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) or callable(getattr(type(data), "read", None))


def _is_flat(data: Any) -> bool:
    """Whether `data` is one row or one column."""
    if isinstance(data, Mapping):
        return all(map(is_name, data.values()))
    if isinstance(data, list | tuple | range):
        return len(data) > 0 and is_name(data[0])
    return len(getattr(data, "shape", ())) == 1
