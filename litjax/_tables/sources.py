"""Every accepted form of `data` as one stack of rows."""

import os
from collections.abc import Hashable, Iterator, Mapping, ValuesView
from pathlib import Path
from typing import Any

from pandas.api.typing import DataFrameGroupBy

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.files import open_file, stems
from litjax._tables.frames import as_array, to_sheet
from litjax._tables.names import is_name
from litjax._tables.request import Request
from litjax._tables.sheet import Stack


def gather(data: Any, request: Request) -> tuple[Stack, list[Hashable], str]:
    """The tables in `data`, the label that each has if it is an environment, and their source."""
    data = list(data) if isinstance(data, Iterator | ValuesView) and not _is_file(data) else data
    parts = None if _is_file(data) else _parts(data)
    if parts is None:
        found = open_file(data, request) if _is_file(data) else {0: to_sheet(data, request.layer)}
        labels, sheets = list(found), list(found.values())
    else:
        limits.check("environments", len(parts))
        labels, sheets = [label for label, _ in parts], []
    for label, part in parts or ():
        if _is_file(part):
            sheets += open_file(part, request, single=True).values()
            continue
        try:
            sheets.append(to_sheet(part, request.layer)._replace(origin=f"environment {label!r}"))
        except InputError as error:
            raise InputError(f"Environment {label!r}: {error}") from error
    if request.layer is not None and any(sheet.form != "anndata" for sheet in sheets):
        raise InputError("`layer` applies only to AnnData and h5ad files. Leave it out.")
    stack = Stack(sheets, request.repairs)
    if not stack.rows:
        raise InputError("The data are empty: there are no rows. Pass a row for each sample.")
    request.variables(stack.names, stack.rows)
    given = [part for _, part in parts or [(0, data)]]
    names = [Path(part).name for part in given if isinstance(part, str | os.PathLike)]
    source = ", ".join("standard input" if name == "-" else name for name in names)
    return stack, labels, source or type(data).__name__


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
    if len(shape := list(getattr(data, "shape", ()))) == 3:
        limits.check("environments", shape[0])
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
