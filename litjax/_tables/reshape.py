"""From a long table, with a row for each value, to a column for each variable."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError
from litjax._tables.columns import read_column
from litjax._tables.labels import Labels, combine, encode
from litjax._tables.names import fold
from litjax._tables.repairs import Repairs
from litjax._tables.request import Request
from litjax._tables.samples import Samples
from litjax._tables.sheet import Sheet, Stack

_NAMES = re.compile(r"_*(metric|variable|feature|measure(ment)?|field|series|gene|sensor|name)\w*")
_VALUES = re.compile(r"_?(val|value|reading|measurement|count|expression)s?")


def settle(stack: Stack, request: Request) -> Request:
    """Check that a long table's keywords come together. A Prometheus query supplies its own."""
    if all(sheet.form == "prometheus" for sheet in stack.sheets):
        # The labels that tell its series apart, and then the metric's name.
        taken = {"time", "value", "__name__", *request.keys, *request.ignore}
        names = [n for n in stack.names if n not in taken and len(stack.cells(n).unique()) > 1]
        names += ["__name__"] * ("__name__" in stack.names)
        request = replace(request, names_from=request.names_from or names, values_from="value")
        return replace(request, time=request.time or "time")
    if bool(request.names_from) != (request.values_from is not None):
        raise InputError("A long table needs both `names_from` and `values_from`. Give the other.")
    return request


def widen(samples: Samples, request: Request) -> Samples:
    """Join the rows that agree in time, or else in the other columns."""
    stack, rows, repairs = samples.stack, samples.rows, request.repairs
    values = read_column(stack, stack.claim(request.values_from), rows, True, repairs)
    parts = [encode(stack.cells(stack.claim(name)).iloc[rows]) for name in request.names_from]
    lookup = stack.lookup()
    ignore = [name for name in request.ignore if lookup.get(name) is None]
    stack.select(None, [name for name in request.ignore if name not in ignore])
    keys = [samples.labels.codes, *samples.context.values()]
    others = {
        name: encode(stack.cells(name)).codes[rows] for name in stack.annotations + stack.names
    }
    keys += others.values() if samples.times is None else [samples.times]
    for name in (
        name for name, codes in others.items() if np.ptp(codes) and samples.times is not None
    ):
        repairs.add("unused", repr(name))

    codes, levels = combine(parts) if parts else (np.zeros(len(rows), int), [("value",)])
    joined = [at[0] if len(at) == 1 else ":".join(str(n) for n in at if n != "") for at in levels]
    columns, names = Labels(codes, []).renamed(joined)
    if (columns < 0).any():
        where = stack.place(rows[columns.argmin()])
        raise InputError(f"The variable's name is missing in {where}. Fill it, or remove the row.")
    table = pd.DataFrame(dict(enumerate(keys)))
    wide_rows = table.groupby(list(table), sort=False, observed=True).ngroup().to_numpy()
    first = np.unique(wide_rows, return_index=True)[1]
    cells = pd.Series(columns.astype(int) * len(first) + wide_rows)
    if (again := cells.duplicated()).any():
        one, other = np.flatnonzero(cells == cells[again.argmax()])[:2]
        raise InputError(
            f"Two values of {names[columns[one]]!r} belong in one row: in {stack.place(rows[one])} "
            f"and in {stack.place(rows[other])}. Name the column that tells them apart in "
            "`names_from`, `time` or `unit`, or remove one."
        )
    replace(request, values_from=None).variables(names, len(first))
    members = cells.groupby(columns).indices

    def column(position: int) -> np.ndarray:
        result = np.full(len(first), np.nan)
        result[wide_rows[members[position]]] = values[members[position]]
        return result

    sheet = Sheet(names, len(first), column, place=lambda row: stack.place(rows[first[row]]))
    groups = {n: at[0] for n, at in zip(joined, levels, strict=True) if at[1:] and at[0] != ""}
    wide = Stack([sheet], repairs)
    wide.select(request.columns, ignore)
    return samples.take(first)._replace(stack=wide, rows=np.arange(len(first)), groups=groups)


def check_wide(columns: dict[Hashable, Any], samples: Samples, repairs: Repairs) -> None:
    """Doubt a lone variable beside text, and refuse it if the names or times show a long table."""
    numbers, texts, dates = ([n for n in columns if columns[n].dtype.kind == k] for k in "fOM")
    if len(numbers) != 1 or not texts:
        return
    repairs.add("long", repr(variable := numbers[0]))
    clocks = [columns[name] for name in dates] if samples.times is None else [samples.times]
    when = [samples.labels.codes, *clocks]
    table = pd.DataFrame(dict(enumerate(when + [columns[name] for name in texts])))
    # Times that mostly repeat, and never with the same text.
    repeats = clocks and table.duplicated(range(len(when)), False).mean() > 1 / 2
    named = [
        name for name in texts if _VALUES.fullmatch(fold(variable)) and _NAMES.fullmatch(fold(name))
    ]
    if named or (repeats and not table.duplicated().any()):
        raise InputError(
            f"This looks like a long table, with a row for each value of {variable!r}. Set "
            f"`values_from` to that column, and `names_from` to those that name the variables, "
            f"such as {(named or texts)[0]!r}. If it is the only variable, name it in `columns`."
        )
