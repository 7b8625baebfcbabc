"""The steps that take every column: roles, the split of the rows, and what is set aside."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._core.notes import Note
from litjax._locate.prepare import counts, covariates, depth, presence, scaling
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.earlier import without_zeros
from litjax._locate.prepare.environments import Environments, arrange
from litjax._locate.prepare.formulas import computed
from litjax._locate.prepare.packed import Packed
from litjax._locate.prepare.roles import VARIABLES, Cast, Columns, assign, having
from litjax._locate.prepare.window import Window, find
from litjax._tables import Frame


class Whole(NamedTuple):
    """A table in its own units, with its rows sorted by environment.

    Attributes:
        variables: As in `Table`.
        columns: Those of them that are not set aside.
        parts: Those that are counts or shares.
        bounds: As in `Frame`, like `groups`. The rest are as in `Cast` and `Study`.
    """

    variables: tuple[Hashable, ...]
    columns: Packed
    parts: depth.Parts | None
    layout: Environments
    context: Columns
    times: np.ndarray | None
    bounds: Columns
    groups: dict[Hashable, Hashable]
    roles: dict[Hashable, str]
    window: Window | None
    notes: list[Note]


def arranged(
    frame: Frame, design: Design, generator: np.random.Generator, progress: bool = False
) -> Whole:
    """Give each column its role, and split the rows."""
    times: Any = frame.times
    order: Any = slice(None)
    notes: list[Note] = []
    if frame.labels is None:
        layout = Environments.of(["all"], [len(times)])
    else:
        order, layout = arrange(frame.labels, design.control)
    roles, columns, context = cast = assign(frame, design, order, layout, notes, progress)
    for new, old in presence.join_renamed(columns).items():
        roles[new] = "renamed"
        notes.append(Note("continued", (old,), f"as {new!r}"))
    if times is not None:
        without_zeros(columns, design.roles, notes)
    window = _window(cast, design, frame, generator) if frame.labels is None else None
    if window is not None:
        labels = pd.Categorical.from_codes(window.holds(times).astype(int), ["before", "after"])
        order, layout = arrange(labels, "before" if design.control is None else design.control)
        for part in (columns, context):
            part.update({name: column[order] for name, column in part.items()})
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
    if not columns and not present:
        error = InputError("No numeric column that varies is left.")
        vars(error)["notes"] = notes
        raise error
    parts = depth.find_parts(columns, layout, design, times is not None, notes)
    columns.update(present)
    return Whole(
        variables=(*having(roles, *VARIABLES), *present),
        columns=columns,
        parts=parts,
        layout=layout,
        context=context,
        times=None if times is None else times[order],
        bounds={name: side[order] for name, side in frame.bounds.items()},
        groups=frame.groups,
        roles=roles,
        window=window,
        notes=notes,
    )


def transformed(columns: Columns, design: Design, notes: list[Note]) -> None:
    """Put measured columns, in place, on the scale that the analyst asked for."""
    for name, column in columns.items() if design.transform else ():
        if design.transform == "log" and (column < 0).any():
            notes.append(Note("negative", (name,)))
        elif not isinstance(name, presence.Presence):
            columns[name] = scaling.TRANSFORMS[str(design.transform)](column.astype(float))


def _window(cast: Cast, design: Design, frame: Frame, generator: np.random.Generator) -> Window:
    """The rows of "after", sought in the series as the tests will see it."""
    times: Any = frame.times
    rows = len(times)
    halves = Environments.of([0, 1], [rows // 2, rows - rows // 2], 0)
    varied = Packed({name: own for name, own in cast.measured.items() if scaling.varies(own)})
    columns = dict(varied)
    transformed(columns, design, [])
    if (parts := depth.find_parts(varied, halves, design, True, [])) and parts.relative:
        given = next((cast.context[name] for name in having(cast.roles, "depth")), None)
        series = Environments.of(["all"], [rows])
        model = counts.fit(varied, parts, series, given, np.zeros((rows, 0)), None, generator)
        columns |= zip(
            parts.names, model.logs(parts.names, np.arange(rows), generator), strict=True
        )
    searched = [*columns.values(), *presence.patchy(cast.measured)]
    if not searched or times[0] == times[-1]:
        raise InputError("No numeric column varies over time. Check `time` and `columns`.")
    known = {name: cast.context[name] for name in having(cast.roles, "covariate")}
    return find(times, covariates.steadied(np.array(searched, float).T, known), frame.onset)
