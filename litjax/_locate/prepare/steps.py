"""The steps from a raw frame to a study, in their order."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._core.notes import Note
from litjax._locate.prepare import context as contexts
from litjax._locate.prepare import (
    covariates,
    depth,
    graph,
    imputation,
    normal,
    presence,
    rows,
    scaling,
)
from litjax._locate.prepare.bounds import draw_beyond
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.environments import Environments, arrange
from litjax._locate.prepare.formulas import computed
from litjax._locate.prepare.onset import SPLITS, find_onset
from litjax._locate.prepare.roles import VARIABLES, Cast, assign, having
from litjax._locate.prepare.study import Study
from litjax._locate.prepare.table import Table
from litjax._locate.prepare.tabulate import tabulate
from litjax._tables import Frame

_DITHER = 0.05  # The search takes a step without any noise for a single outlier.
_STREAM = 7919  # Apart from the plain seeds with which users may have simulated the table.


def prepare(frame: Frame, design: Design, seed: int = 0) -> Study:
    """Give each column its role, split the rows, and put the variables on one scale."""
    generator = np.random.default_rng([seed, _STREAM])
    notes: list[Note] = []
    table, roles, onset = tabulated(frame, design, generator, notes)
    table = rows.without_repeats(table, notes)
    for clock in having(roles, "time")[:1] if table.times is None else ():  # To show any drift.
        table = table.take([np.argsort(own, kind="stable") for own in table.context[clock]])
    table = rows.unsorted(table, generator, notes)
    table, precision, units = contexts.allow_for(rows.thinned(table, notes), roles, notes)
    table, course = normal.allow_for(table)
    groups = graph.grouping(table, frame.groups, design.groups, notes)
    known = graph.relate(design.edges, table, groups, notes)
    blocks, observed = imputation.fill(table.values, generator)
    splits = SPLITS if frame.labels is None and frame.onset is None else 1
    return Study(
        table,
        blocks,
        observed,
        precision,
        units,
        known,
        splits,
        onset,
        groups,
        roles,
        notes,
        course=course,
    )


def tabulated(
    frame: Frame, design: Design, generator: np.random.Generator, notes: list[Note]
) -> tuple[Table, dict[Hashable, str], Any]:
    """The steps that take the columns in their own units. Also gives the roles and the onset."""
    times: Any = frame.times
    order: Any = slice(None)
    if frame.labels is None:
        layout, onset = Environments.of(["all"], [len(times)]), frame.onset
    else:
        (order, layout), onset = arrange(frame.labels, design.control), None
    roles, columns, context = cast = assign(frame, design, order, layout, notes)
    for new, old in presence.join_renamed(columns).items():
        roles[new] = "renamed"
        notes.append(Note("continued", (old,), f"as {new!r}"))
    if frame.labels is None:
        onset = times[_first_row(cast, design, times, generator)] if onset is None else onset
        labels = pd.Categorical.from_codes((times >= onset).astype(int), ["before", "after"])
        layout = arrange(labels, "before" if design.control is None else design.control)[1]
    present = presence.changed(columns, layout)
    for name in [name for name, column in columns.items() if not scaling.varies(column)]:
        roles[name] = "empty" if np.isnan(columns.pop(name)).all() else "constant"
        notes += [Note(roles[name], (name,))] * (presence.Presence(name) not in present)
    for name, inputs in computed(columns, layout).items():
        if name not in design.roles:
            roles[name] = "computed"
            del columns[name]
            present.pop(presence.Presence(name), None)
            notes.append(Note("computed", (name,), f"from {listing(inputs)}"))
    _transform(cast, design, layout, generator, notes)
    draw_beyond(columns, {n: side[order] for n, side in frame.bounds.items()}, layout, generator)
    columns |= present
    table = tabulate((*having(roles, *VARIABLES), *present), columns, layout, design, notes)
    split = {name: layout.split(column) for name, column in context.items()}
    times = None if times is None else layout.split(times[order])
    return replace(table, times=times, context=split), roles, onset


def _transform(
    cast: Cast,
    design: Design,
    layout: Environments,
    generator: np.random.Generator,
    notes: list[Note],
) -> None:
    """Put the measured columns, in place, on the scale that the analyst asked for."""
    columns = cast.measured
    if design.size_factor is not None and columns:
        given = next((cast.context[name] for name in having(cast.roles, "depth")), None)
        columns |= depth.relative(columns, given, layout, generator, notes)
    elif design.transform is None:
        notes += [Note("depth")] * depth.matters(columns, layout)
    for name, column in columns.items() if design.transform else ():
        if design.transform == "log" and (column < 0).any():
            notes.append(Note("negative", (name,)))
        else:
            columns[name] = scaling.TRANSFORMS[str(design.transform)](column.astype(float))


def _first_row(
    cast: Cast, design: Design, times: np.ndarray, generator: np.random.Generator
) -> int:
    """The first row of "after", sought in the series as the tests will see it."""
    rows = len(times)
    whole = Environments.of(["all"], [rows])
    halves = Environments.of([0, 1], [rows // 2, rows - rows // 2], 0)
    columns = {name: column for name, column in cast.measured.items() if scaling.varies(column)}
    _transform(cast._replace(measured=columns), design, whole, generator, [])
    for name, there in presence.changed(cast.measured, halves).items():
        columns[name] = generator.normal(there, _DITHER)
    if not columns or times[0] == times[-1]:
        raise InputError("No numeric column varies over time. Check `time` and `columns`.")
    known = {name: cast.context[name] for name in having(cast.roles, "covariate")}
    row = find_onset(covariates.steadied(np.array([*columns.values()], float).T, known))
    return max(row, int((times == times[0]).sum()))  # Rows of one time stay together.
