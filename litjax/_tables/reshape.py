"""A column for each series, from a long table or from tables that cover the same times.

`about` has a row for each of a sheet's, with its table, its label and perhaps its time.
"""

import re
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables.aligning import are_metrics, rounds
from litjax._tables.labels import combine, encode, recode
from litjax._tables.names import fold
from litjax._tables.numbers import parse
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet, stack

_NAMES = re.compile(r"_*(metric|variable|feature|measure(ment)?|field|series|gene|sensor|name)\w*")
_VALUES = re.compile(r"_?(val|value|reading|measurement|count|expression)s?")
_KEYS = re.compile(r"unnamed.*|(.*[ _])?(id|index|sample|rep(licate)?|time(stamp)?|date|day)")
_EXPORTED = re.compile(r"-data(-as-\w+)?-\d{4}-.*")  # What Grafana adds to a panel's title.


def widen(
    sheet: Sheet, about: pd.DataFrame, titles: list[Any], others: list[Any], request: Request
) -> tuple[Sheet, pd.DataFrame]:
    """From a long table. `titles` are those of its parts, if they cover the same times."""
    parts = [encode(sheet.cells(name), merged=True) for name in request.names_from]
    parts = parts or [recode(np.zeros(sheet.rows, int), ["" if titles else "value"])]
    if titles:  # The file names a series that others have too, or that has no metric's name.
        shared = about["table"].groupby(combine(parts)[0]).nunique().max() > 1
        named = sheet.form != "prometheus" or (
            sheet.has("__name__") and pd.notna(sheet.cells("__name__"))
        )
        files = recode(np.where(shared | ~np.array(named), about["table"], -1), _short(titles))
        last = sheet.form == "prometheus" or are_metrics(titles, parts[0].categories)
        parts.insert(len(parts) * last, files)
    series, levels = combine(parts)
    if () in levels:
        where = sheet.place((series == levels.index(())).argmax())
        raise InputError(f"The variable's name is missing in {where}. Fill it, or remove the row.")
    # A column that goes with the series, such as its unit, says nothing of a row.
    others = [name for name in others if _varies(encode(sheet.cells(name)).codes, series)]
    values = sheet.cells(request.values_from)
    for name in [name for name in others if fold(name) in ("unit", "units")]:
        written, units = (pd.Series(own, dtype="string") for own in (values, sheet.cells(name)))
        values = (written + " " + units.fillna("")).array
        others.remove(name)
    members = about.groupby(series).indices
    columns = [(own, j, partial(values.take, members[j])) for j, own in enumerate(levels)]
    return _spread(sheet, about, series, columns, others, request)


def join(
    sheet: Sheet, about: pd.DataFrame, titles: list[Any], sheets: list[Sheet], request: Request
) -> tuple[Sheet, pd.DataFrame]:
    """From the `sheets` that `sheet` stacks, side by side."""
    left_out = request.keys | {fold(name) for name in request.ignore}
    sheets, titles = [stack([part], request) for part in sheets], _short(titles)
    own = [[name for name in part.names if fold(name) not in left_out] for part in sheets]
    every = [name for names in own for name in names]
    order, unique = -1 if are_metrics(titles, every) else 1, len(set(every)) == len(every)
    columns, start = [], 0
    for code, (title, part) in enumerate(zip(titles, sheets, strict=True)):
        rows = about.index[about["table"] == code].to_numpy() - start
        start += part.rows
        for name in own[code]:
            parts = (title, name)[::order]
            if len(own[code]) == 1 and (_VALUES.fullmatch(fold(name)) or fold(name) == fold(title)):
                parts = (title,)
            elif unique and (":" in str(name) or isinstance(title, int)):
                parts = (name,)  # It already says whose it is, or its table has no title.
            columns.append((parts, code, partial(part.take(rows).cells, name)))
    request.note("side by side", [listing(titles)])
    return _spread(sheet, about, about["table"].to_numpy(), columns, [], request)


def _short(titles: list[Any]) -> list[Any]:
    short = [_EXPORTED.sub("", title) if isinstance(title, str) else title for title in titles]
    return short if len(set(short)) == len(short) else titles


def _varies(codes: np.ndarray, within: np.ndarray) -> bool:
    return bool(pd.Series(codes).groupby(within).nunique().max() > 1)


def _spread(
    sheet: Sheet,
    about: Any,
    series: np.ndarray,
    columns: list[Any],
    others: list[Any],
    request: Request,
) -> tuple[Sheet, pd.DataFrame]:
    """Put readings in one row if they agree in time and context or, with no time, in `others`.

    Each of `columns` has the parts of its name, its series, and a loader of that series' cells.
    """
    context = [sheet.find(name) for name in request.context if sheet.has(name)]
    extra = {name: encode(sheet.cells(name), name in context).codes for name in context + others}
    timed = "time" in about
    keys = [name for name in extra if not timed or (name in context and extra[name].min() >= 0)]
    when = [rounds(about["time"].to_numpy(), series)] if timed else []
    grouped = about.groupby([about["label"].array.codes, *map(extra.get, keys), *when], sort=False)
    wide, members = grouped.ngroup().to_numpy(), about.groupby(series).indices
    count = wide.max() + 1
    if (again := (cells := pd.Series(series * count + wide)).duplicated()).any():
        one, other = np.flatnonzero(cells == cells[again.argmax()])[:2]
        name = next(":".join(map(str, parts)) for parts, code, _ in columns if code == series[one])
        raise InputError(
            f"Two values of {name!r} belong in one row: in {sheet.place(one)} and in "
            f"{sheet.place(other)}. Name the column that tells them apart in `names_from`, `time` "
            "or `unit`, or remove one."
        )
    if keys and count == sheet.rows and len(members) > 1:
        raise InputError(
            f"No two variables share a row, since they differ in one of {listing(keys)}. List "
            "the columns that do not identify a sample in `ignore`."
        )
    for name in (name for name in others if _varies(extra[name], wide)):
        request.note("unused", [""], name)
        del extra[name]
    names = [parts[0] if len(parts) == 1 else ":".join(map(str, parts)) for parts, _, _ in columns]
    groups = {n: parts[0] for n, (parts, _, _) in zip(names, columns, strict=True) if parts[1:]}

    def column(position: int) -> Any:
        if position < len(columns):
            _, code, load = columns[position]
            return pd.Series(load(), wide[members.get(code, [])]).reindex(range(count)).array
        return (
            pd.Series(sheet.cells(list(extra)[position - len(columns)])).groupby(wide).first().array
        )

    # A row has the time of its last reading, so one that holds any of the fault comes after it.
    order = np.argsort(about["time"].to_numpy() if timed else wide, kind="stable")
    last = pd.Series(order).groupby(wide[order]).last().to_numpy()
    changes: Any = {"column": column, "texts": (), "annotations": extra, "groups": groups}
    result = replace(sheet.take(last), names=[*names, *extra], **changes)
    return stack([result], request), about.iloc[last]


def refuse_long(sheet: Sheet, about: pd.DataFrame, names: list[Hashable], request: Request) -> None:
    """Doubt a lone variable beside text, and refuse it if the names or times show a long table."""
    names = [name for name in names if not _KEYS.fullmatch(fold(name))]
    numeric = (n for n in names if not np.isnan(parse(sheet.cells(n)[:100], None).values).all())
    if len(found := list(islice(numeric, 2))) != 1 or len(names) == 1:
        return
    variable, texts = found[0], [name for name in names if name not in found]
    request.note("long", [""], variable)
    named = [n for n in texts if _VALUES.fullmatch(fold(variable)) and _NAMES.fullmatch(fold(n))]
    if not named and "time" in about and about.duplicated(keep=False).mean() > 1 / 2:
        apart = combine([encode(sheet.cells(name)) for name in texts])[0]
        named = [] if about.assign(text=apart).duplicated().any() else texts
    if named:
        raise InputError(
            f"This looks like a long table, with a row for each value of {variable!r}. Set "
            f"`values_from` to that column, and `names_from` to those that name the variables, "
            f"such as {named[0]!r}. If it is the only variable, name it in `columns`."
        )
