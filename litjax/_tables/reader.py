"""The one way from a user's data to a `Frame`: gather, label, reshape and order."""

from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError
from litjax._tables import reshape
from litjax._tables.columns import read_column
from litjax._tables.context import read_onset
from litjax._tables.frame import Frame
from litjax._tables.names import as_names
from litjax._tables.request import Request
from litjax._tables.samples import find_samples
from litjax._tables.sources import gather

_CAUSES = ("encoding", "formula", "sheet", "lost")  # Repairs that may explain a later error.


def read(
    data: Any,
    environment: Any = None,
    *,
    columns: Any = None,
    ignore: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
    time: Any = None,
    onset: Any = None,
    names_from: Any = None,
    values_from: Any = None,
    context: Any = None,
) -> Frame:
    """The data as one raw frame. The keywords are `locate`'s, and `context` describes rows."""
    if onset is not None and environment is not None:
        raise InputError("`onset` takes the place of `environment`. Give only one of them.")
    request = Request(
        environment=environment,
        columns=None if columns is None else as_names(columns),
        ignore=as_names(ignore),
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
        vars(error)["notes"] = [note for note in request.repairs if note.kind in _CAUSES]
        raise


def _read(data: Any, request: Request) -> Frame:
    stack, tables, source = gather(data, request)
    request = reshape.settle(stack, request)
    samples = find_samples(stack, tables, request)
    if request.values_from is not None:
        samples = reshape.widen(samples, request)
    if samples.times is not None:
        samples = samples.take(np.argsort(samples.times, kind="stable"))
    stack, rows, times, repairs = samples.stack, samples.rows, samples.times, request.repairs
    forced, onset, labels = request.columns is not None, None, None
    if request.onset is None:
        levels = pd.Index(samples.labels.levels, object, tupleize_cols=False)
        labels = pd.Categorical.from_codes(samples.labels.codes, levels)
    elif times is None:
        raise InputError("`onset` needs `time`: name the column of dates or numbers that it is in.")
    elif not (isinstance(request.onset, str) and request.onset == "auto"):
        onset = read_onset(request.onset, times, samples.first_time)
    columns = {name: read_column(stack, name, rows, forced, repairs) for name in stack.names}
    if not forced and request.values_from is None:
        reshape.check_wide(columns, samples, repairs)
    described = {
        n: read_column(stack, n, rows, False, repairs)
        for n in stack.annotations
        if n not in columns
    }
    described |= samples.context

    def place(row: int) -> str:
        return stack.place(rows[row])

    return Frame(
        columns | described,
        frozenset(described),
        labels,
        times,
        samples.time_name,
        onset,
        samples.groups,
        source,
        place,
        repairs,
    )
