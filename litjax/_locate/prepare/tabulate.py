"""From columns in their own units to one table in float32, with near-copies merged."""

from collections.abc import Hashable

import numpy as np

from litjax._core.errors import InputError
from litjax._core.notes import Note
from litjax._locate.prepare import scaling
from litjax._locate.prepare.copies import find_copies, slope
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.presence import Presence
from litjax._locate.prepare.roles import Columns
from litjax._locate.prepare.table import Table


def tabulate(
    variables: tuple[Hashable, ...], columns: Columns, layout: Environments, notes: list[Note]
) -> Table:
    """Scale the `columns` among `variables`. Each is let go of once it is used."""
    active: list[int] = []
    centres, scales, missing = [], [], []
    values = np.empty((len(columns), layout.sizes.sum()), np.float32)
    for position, name in ((i, name) for i, name in enumerate(variables) if name in columns):
        column = columns.pop(name).astype(float)
        if not scaling.varies(column):  # A logarithm can round the last difference away.
            continue
        scaled = scaling.standardise(column, layout)
        values[len(active)] = column
        active.append(position)
        centres.append(scaled.centre)
        scales.append(scaled.scale)
        missing.append(1 - scaled.counts.sum() / len(column))
    if not active:
        error = InputError("No numeric column that varies is left.")
        vars(error)["notes"] = notes
        raise error
    if any(missing):
        share = f"{max(missing):.1%}, against {np.mean(missing):.1%} of all"
        notes.append(Note("gaps", (variables[active[np.argmax(missing)]],), share))

    gains, origins = np.ones(len(variables)), np.zeros(len(variables))
    copies = dict(sorted(find_copies(values[: len(active)], layout).items()))
    for first, rest in copies.items():
        for copy in rest:
            gains[active[copy]] = slope(values[first], values[copy]) * scales[copy] / scales[first]
            own, theirs = (values[c] * scales[c] + np.float64(centres[c]) for c in (copy, first))
            origins[active[copy]] = np.nanmean(own - gains[active[copy]] * theirs)
        alike = (variables[active[c]] for c in (first, *sorted(rest)))
        if len(names := tuple(name for name in alike if not isinstance(name, Presence))) > 1:
            notes.append(Note("copy", names))
    kept = sorted(set(range(len(active))).difference(*copies.values()))
    for new, old in enumerate(kept):
        values[new] = values[old]
    return Table(
        variables=variables,
        environments=layout.labels,
        control=layout.control,
        active=tuple(active[column] for column in kept),
        copies={active[c]: tuple(active[i] for i in sorted(rest)) for c, rest in copies.items()},
        values=layout.split(values[: len(kept)].T),
        centre=np.array(centres)[kept],
        scale=np.array(scales)[kept],
        gains=gains,
        origins=origins,
        times=None,
        context={},
    )
