"""The one way from a user's data to a `Frame`: gather, label, reshape and order."""

import weakref
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError
from litjax._tables import labels, limits, reshape
from litjax._tables.aligning import are_concurrent
from litjax._tables.frame import Columns, Frame
from litjax._tables.names import fold
from litjax._tables.request import Request
from litjax._tables.samples import measured, repeats, summaries
from litjax._tables.sheet import Sheet, stack
from litjax._tables.sources import gather
from litjax._tables.times import read_times

_CAUSES = ("encoding", "sheet", "lost")  # Notes that may explain a later error.


def read(data: Any, environment: Any = None, **keywords: Any) -> Frame:
    """The samples in `data`. The keywords are the fields of `Request`.

    >>> frame = read(np.zeros((3, 100, 2)))
    >>> list(frame.columns), list(frame.labels.categories), frame.columns[0].shape
    ([0, 1], [0, 1, 2], (300,))
    """
    request = Request(environment, **keywords)
    try:
        frame = _read(data, request)
    except InputError as error:
        request.opened.close()
        error.notes = [note for note in request.notes if note.kind in _CAUSES]  # type: ignore
        raise
    weakref.finalize(frame.columns, request.opened.close)
    return frame


def _read(data: Any, request: Request) -> Frame:
    sheets, titles, source = gather(data, request)
    sheet = source_sheet = stack(sheets, request)
    request = _settle(sheet, request)
    long, several = request.values_from is not None, request.onset is not None and len(sheets) > 1
    named = labels.label_columns(sheet, len(sheets), request)
    time = None if request.time is None else sheet.find(request.time)
    naming = [sheet.find(name) for name in request.names_from]
    values = [sheet.find(request.values_from)] if long else []
    for part in (p for p in sheets if time is not None and p.rows and not p.has(time)):
        raise InputError(f"{part.origin} has no column {time!r}. Name the times alike in all.")
    keys = {*named, *naming, *values, time}
    if long or several:  # `columns` and `ignore` may hold names that do not exist yet.
        taken = request.keys | {fold(name) for name in request.ignore}
        free = [name for name in sheet.names if fold(name) not in taken]
    else:
        free = _select(sheet, keys, request)[0]

    tables = np.arange(len(sheets), dtype=np.int32).repeat([part.rows for part in sheets])
    skip = summaries(sheet, [n for n in sheet.texts if n not in naming], named, len(sheets))
    rows = measured(sheet, values or free, skip, request)
    if named:
        found = labels.from_columns(sheet, named, request)
    elif request.onset is None:
        found = labels.from_given(sheet, request.environment, tables, titles, rows)
    else:
        found = labels.recode(0 * tables, ["all"])
    if sheet.form == "anndata" and (assigned := found.codes[rows] >= 0).any():
        request.note("unassigned", rows[~assigned], place=sheet.place)
        rows = rows[assigned]
    found = labels.restrict(found, rows, skip, sheet, request)
    sheet, onset = sheet.take(rows), None
    about = pd.DataFrame({"table": tables[rows], "label": found}, rows)  # Indexed by source row.
    if long or several:
        headers = pd.factorize(pd.Series([frozenset(part.names) for part in sheets]))[0]
        context = [sheet.find(name) for name in request.context if sheet.has(name)]
        apart = [*naming, *context, *(free if time is None else [time])]
        again = repeats(sheet, about.assign(header=headers[about["table"]]), apart, values + free)
        request.note("again", np.flatnonzero(again), place=sheet.place)
        sheet, about = sheet.take(np.flatnonzero(~again)), about[~again]
    if time is not None:
        series = ["table", about["label"].array.codes]
        series += [labels.encode(sheet.cells(name)).codes for name in naming]
        about["time"], onset = read_times(sheet, time, about.groupby(series).indices, request)

    concurrent = several and are_concurrent(about, titles)
    if long:
        sheet, about = reshape.widen(sheet, about, titles if concurrent else [], free, request)
    elif concurrent:
        sheet, about = reshape.join(sheet, about, titles, sheets, request)
    elif request.columns is None:
        reshape.refuse_long(sheet, about, free, request)
    if long or concurrent:
        keys, request.ignore = set(), [n for n in request.ignore if not source_sheet.has(n)]
    if time is not None:
        order = np.argsort(about["time"].to_numpy(), kind="stable")
        sheet, about = sheet.take(order), about.iloc[order]

    variables, described = _select(sheet, keys, request)
    sheet, kept = replace(sheet, annotations=described), {*variables, *described}
    limits.afford(sheet.rows, len(variables), max(about["label"].nunique(), 2), sheet.stored)
    return Frame(
        columns=Columns(sheet, [name for name in sheet.names if name in kept], request),
        annotations=described,
        assayed=sheet.form == "anndata" or sheet.stored is not None,
        bounds=request.bounds,
        labels=about["label"].array if request.onset is None else None,
        times=None if time is None else about["time"].to_numpy(),
        time_name=time,
        onset=onset,
        groups={name: sheet.groups[name] for name in variables if name in sheet.groups},
        source=source,
        place=sheet.place,
        notes=request.notes,
    )


def _settle(sheet: Sheet, request: Request) -> Request:
    """Check that the keywords come together. A Prometheus query supplies its own."""
    if request.onset is not None and request.environment is not None:
        raise InputError("`onset` takes the place of `environment`. Give only one of them.")
    if sheet.form == "prometheus":  # The labels that tell its series apart, then the metric's name.
        taken = {"time", "value", "__name__", *request.keys, *request.ignore}
        free = {name: pd.Series(sheet.cells(name)) for name in sheet.names if name not in taken}
        names = [name for name, cells in free.items() if cells.nunique(dropna=False) > 1]
        names = request.names_from or names + ["__name__"] * sheet.has("__name__")
        return replace(request, names_from=names, values_from="value", time=request.time or "time")
    if bool(request.names_from) != (request.values_from is not None):
        raise InputError("A long table needs both `names_from` and `values_from`. Give the other.")
    if request.onset is not None and request.time is None:
        raise InputError("`onset` needs `time`: name the column of dates or numbers that it is in.")
    return request


def _select(sheet: Sheet, keys: set[Any], request: Request) -> tuple[list[Hashable], frozenset]:
    """The columns that may be variables, and those that only describe rows."""
    lists = request.ignore, request.columns or (), request.context
    ignored, chosen, context = (set(map(sheet.find, names)) for names in lists)
    described = frozenset({*sheet.annotations} - keys - ignored - chosen | context)
    left_out, every = keys | ignored | described, request.columns is None
    variables = [name for name in sheet.names if name not in left_out and (every or name in chosen)]
    limits.check("columns", len(variables))
    limits.check("cells", sheet.rows * len(variables) * (sheet.stored is None))
    limits.afford(sheet.rows, len(variables), 2, sheet.stored)
    return variables, described
