"""The one way from a user's data to a `Table`: gather, label, reshape, order and build."""

from dataclasses import replace
from typing import Any

import numpy as np

from litjax._core.errors import InputError, unknown
from litjax._tables import reshape, scaling
from litjax._tables.bookkeeping import is_identifier
from litjax._tables.building import build_table, measure
from litjax._tables.context import annotate, read_onset
from litjax._tables.labels import Groups, Labels, make_groups, pool
from litjax._tables.names import as_names
from litjax._tables.repairs import Repairs, sentences
from litjax._tables.request import Request
from litjax._tables.samples import Samples, find_samples
from litjax._tables.sources import gather
from litjax._tables.table import Table

_CAUSES = ("encoding", "formula", "sheet", "lost")  # Repairs that may explain a later error.


def read(
    data: Any,
    environment: Any = None,
    *,
    control: Any = None,
    columns: Any = None,
    ignore: Any = None,
    transform: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    time: Any = None,
    onset: Any = None,
    names_from: Any = None,
    values_from: Any = None,
    context: Any = None,
) -> Table:
    """Check the data, split them by environment and scale them. The keywords are `locate`'s.

    `context` lists the columns for `Table.context`. `onset` may also be a function from the
    measured columns, float64 `(rows, variables)` in time order, and those of `context` by name, to
    the first row of "after".

    >>> table = read(np.random.default_rng(0).normal(size=(3, 100, 2)), control=0)
    >>> table.variables, table.environments, table.values[0].shape
    ((0, 1), (0, 1, 2), (100, 2))
    """
    if transform is not None and transform not in scaling.TRANSFORMS:
        raise unknown("transform", transform, scaling.TRANSFORMS)
    if onset is not None and environment is not None:
        raise InputError("`onset` takes the place of `environment`. Give only one of them.")
    request = Request(
        environment=environment,
        control="before" if onset is not None and control is None else control,
        columns=None if columns is None else as_names(columns),
        ignore=as_names(ignore),
        transform=transform,
        layer=layer,
        encoding=encoding,
        time=time,
        onset=onset,
        names_from=as_names(names_from),
        values_from=values_from,
        context=as_names(context),
    )
    try:
        with request.opened:
            return _read(data, request)
    except InputError as error:
        causes = sentences(repair for repair in request.repairs if repair.kind in _CAUSES)
        error.args = (" ".join([str(error), *(c for c in causes if c not in str(error))]),)
        raise


def _read(data: Any, request: Request) -> Table:
    stack, tables, source = gather(data, request)
    request = reshape.settle(stack, request)
    samples = find_samples(stack, tables, request)
    if request.values_from is not None:
        samples = reshape.widen(samples, request)
    if samples.times is not None:
        samples = samples.take(np.argsort(samples.times, kind="stable"))
    onset = None
    if request.onset is not None:
        onset = _find_onset(samples, request)
        after = (samples.times >= onset).astype(np.int32)
        samples = samples._replace(labels=Labels(after, ["before", "after"]))
    labels, control = pool(samples.labels, request.control)
    groups = make_groups(labels, control)
    samples = samples._replace(labels=labels).take(np.argsort(labels.codes, kind="stable"))

    stack, rows, repairs = samples.stack, samples.rows, request.repairs
    table, aside = build_table(stack, rows, groups, request)
    for name in stack.annotations:
        kind = stack.parts(name)[0].dtype.kind
        if kind not in "fiu" or is_identifier(name, stack.numbers(name).values):
            aside[name] = "timestamp" if kind == "M" else "category"
    found = ((name, annotate(stack, name, kind, rows)) for name, kind in aside.items())
    annotations = {name: cells for name, cells in found if cells is not None}
    if len(table.variables) == 1 and request.columns is None and request.values_from is None:
        reshape.check_wide(table.variables[0], samples, annotations, aside, repairs)
    return replace(
        table,
        times=None if samples.times is None else groups.split(samples.times),
        time_name=samples.time_name,
        onset=onset,
        context={name: groups.split(cells) for name, cells in samples.context.items()},
        annotations={name: groups.split(cells) for name, cells in annotations.items()},
        groups={name: samples.groups[name] for name in table.variables if name in samples.groups},
        source=source,
        repairs=tuple(dict.fromkeys(repairs)),
        warnings=sentences(repairs),
    )


def _find_onset(samples: Samples, request: Request) -> Any:
    """The first time of "after", for samples in time order."""
    stack, rows, times = samples.stack, samples.rows, samples.times
    if times is None:
        raise InputError("`onset` needs `time`: name the column of dates or numbers that it is in.")
    if not callable(request.onset):
        return read_onset(request.onset, times, samples.first_time)
    whole = Groups(("all",), np.array([len(rows)]), np.zeros(1, int), None)
    measured = measure(stack, rows, whole, replace(request, repairs=Repairs()))
    columns = [column for _, kind, column in measured if kind is None]
    if not columns or times[0] == times[-1]:
        raise InputError(
            "No numeric column varies over time. Check `time`, `columns` and `ignore`."
        )
    earliest = np.searchsorted(times, times[0], "right")  # Rows of one time stay together.
    return times[max(request.onset(np.column_stack(columns), samples.context), earliest)]
