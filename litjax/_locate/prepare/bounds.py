"""Readings such as <3.0, drawn beyond their limit from what the rest of the row says."""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.roles import Columns

_SWEEPS = 40  # Each one forgets the start by the share of information that the limit hides.
_NEIGHBOURS, _ROWS_EACH = 5, 20  # The most columns in a regression, and the rows that each needs.


def draw_beyond(
    columns: Columns,
    sides: Mapping[Hashable, np.ndarray],
    layout: Environments,
    generator: np.random.Generator,
) -> None:
    """Replace limits in place. A column's `sides` are -1 below a limit, 1 above one, and else 0.

    One number for all such readings would break the column's ties to its effects, which would then
    look changed. So they are drawn from a censored regression on its closest columns, with a
    mean for each environment.
    """
    bounded = [name for name in columns if name in sides]
    if not bounded:
        return
    names = list(columns)
    table = np.empty((len(names), layout.sizes.sum()), np.float32)
    for row, column in zip(table, columns.values(), strict=True):
        centred = _centred(column, layout)
        row[:] = centred / (np.linalg.norm(centred) or 1)
    for name in bounded:
        values, own = columns[name].astype(float), names.index(name)
        seen = ~np.isnan(values)
        rows = np.flatnonzero(sides[name] * seen)
        side, limit = sides[name][rows], values[rows]
        near = [j for j in np.argsort(-abs(table @ table[own])) if j != own]
        near = near[: min(_NEIGHBOURS, seen.sum() // _ROWS_EACH)]
        basis = np.linalg.qr((table[near] * seen).T)[0]
        free = max(seen.sum() - len(near) - len(layout.sizes), 1)
        for _ in range(_SWEEPS):
            centred = _centred(values, layout)
            residuals = centred - basis @ (basis.T @ centred)
            spread, mean = np.sqrt(residuals @ residuals / free), (values - residuals)[rows]
            if spread > 0:
                log_tail = log_ndtr(side * (mean - limit) / spread)
                log_share = -generator.exponential(size=len(rows))
                values[rows] = mean - side * spread * ndtri_exp(log_tail + log_share)
        columns[name] = values


def _centred(column: np.ndarray, layout: Environments) -> np.ndarray:
    """`(rows,)` less each environment's mean, with 0 for gaps."""
    means = layout.sum(np.nan_to_num(column)) / layout.sum(~np.isnan(column)).clip(1)
    return np.nan_to_num(column - np.repeat(means, layout.sizes))
