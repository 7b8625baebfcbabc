"""One model of normal behaviour, for a table with times. The tests see what it leaves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from litjax._core.notes import Note
from litjax._locate.prepare import contrasts, cycles, earlier, lags, stretches
from litjax._locate.prepare.table import Table
from litjax._locate.prepare.window import Window

_RECENT = 32  # The fewest rows whose median gives a wandering column's level.
_BETTER = 0.9  # That level must leave no more than this share of the error.


class Course(NamedTuple):
    """Every row in the order of time, in the table's scaled units.

    Attributes:
        times: `(rows,)`.
        values: `(rows, active)`, as measured, with NaN for gaps.
        expected: `(rows, active)`, what normal behaviour would have given.
        margin: `(active,)`. About 99% of normal values lie this close to `expected`.
    """

    times: np.ndarray
    values: np.ndarray
    expected: np.ndarray
    margin: np.ndarray


class Adjusted(NamedTuple):
    """The new table, the old rows that it has in each environment, and `Study`'s fields."""

    table: Table
    rows: Sequence[np.ndarray | slice]
    course: Course | None = None
    floor: np.ndarray | None = None


def allow_for(table: Table, window: Window | None, notes: list[Note]) -> Adjusted:
    """The table as if what was expected of the compared rows had been expected of all.

    Environments that ran side by side in time share its effects, and stay as they are.
    """
    layout, control = table.layout, table.control
    if table.times is None or control is None:
        return Adjusted(table, [slice(None)] * len(table.values))
    order = np.argsort(np.concatenate(table.times), kind="stable")
    times, values = np.concatenate(table.times)[order], np.vstack(table.values)[order]
    codes = layout.codes[order]
    if np.count_nonzero(np.diff(codes)) > 2 * len(layout.sizes):
        return Adjusted(table, [slice(None)] * len(table.values))
    compared, filled = codes != control, contrasts.held(values)
    trusted = ~compared & (window is None or window.trusts(times))
    if trusted.sum() < 2:
        trusted = ~compared
    grains = contrasts.grain(filled, table.centre / table.scale, trusted)
    length = int(np.delete(layout.sizes, control).min())

    def fit(usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        waves, line = cycles.predicted(times, filled, usual)
        return waves, waves + line + _wandering(filled - waves - line, trusted, compared, length)

    usual, (waves, expected) = trusted.copy(), fit(trusted)
    usual[trusted] = ~earlier.incidents((filled - expected)[trusted], grains)
    if dropped := (trusted & ~usual).sum():
        notes.append(Note("earlier", detail=f"{dropped:,}"))
        waves, expected = fit(usual)
    margin = np.maximum(np.quantile(np.abs(filled - expected)[usual], 0.99, axis=0), grains / 2)
    course = Course(times, values, expected, margin)

    delays = lags.delays(
        (filled - expected)[usual], min(length, usual.sum()) // 3 * (len(layout.sizes) == 2)
    )
    later = (np.arange(len(times))[:, None] + delays).clip(max=len(times) - 1)
    left, plain = (np.take_along_axis(x, later, 0) for x in (values - expected, filled - waves))
    kept = np.where(
        compared, np.arange(len(times)) + delays.max() < len(times), usual[later].all(1)
    )
    rows = [np.flatnonzero(kept & (codes == d)) for d in range(len(layout.sizes))]
    floor = [
        _floor(plain, rows[control], own, trusted, grains, window.tried if window else 0)
        for d, own in enumerate(rows)
        if d != control
    ]
    left += expected[compared].mean(0)
    old = [order[own] - start for own, start in zip(rows, layout.starts, strict=True)]
    adjusted = replace(table.take(old), values=tuple(left[own] for own in rows))
    return Adjusted(adjusted, old, course, np.array(floor))


def _wandering(
    left: np.ndarray, usual: np.ndarray, compared: np.ndarray, length: int
) -> np.ndarray:
    """The level that each row starts from, in the columns whose recent past predicts them.

    It is held for as long in the control as in the window, so that both err alike.
    """
    rows, edges = np.flatnonzero(usual), np.flatnonzero(np.diff(compared, prepend=False))
    step = max(length, _RECENT // 2, len(rows) // 256)
    if len(rows) < 3 * step or len(edges) > 2:
        return np.zeros_like(left)
    knots = np.union1d([0, *edges], rows[rows.searchsorted(edges[0]) % step :: step])
    recent = max(step // 2, _RECENT)
    ends = rows.searchsorted(knots).clip(recent)
    levels = [np.median(left[rows[end - recent : end]], axis=0) for end in ends]
    level = np.repeat(levels, np.diff(knots, append=len(left)), axis=0)
    later = rows[recent:]
    return level * (np.abs(left - level)[later].sum(0) < _BETTER * np.abs(left[later]).sum(0))


def _floor(
    values: np.ndarray,
    control: np.ndarray,
    own: np.ndarray,
    trusted: np.ndarray,
    grains: np.ndarray,
    tried: int,
) -> np.ndarray:
    """Compare one environment with the control, which is turned so that it leads up to it."""
    before = control.searchsorted(own[0])
    if before and len(own) == own[-1] + 1 - own[0] and (tried or trusted[own[0] - 1]):
        own = np.arange(control[before - 1] + 1, own[-1] + 1)  # Rows left out would make a jump.
    order = np.concatenate([np.roll(control, -before), own])
    steps = np.diff(values[order], axis=0)
    # A new level that an earlier incident left behind is no more normal than the incident.
    joins = (np.diff(order) != 1) & (np.arange(1, len(order)) < len(control))
    usual = np.abs(steps[: len(control) - 1][~joins[: len(control) - 1]]).max(0, initial=0)
    jumps = steps * (joins[:, None] & (np.abs(steps) > 2 * usual))
    level = values[order] - np.cumsum(np.pad(jumps, ((1, 0), (0, 0))), axis=0)
    return stretches.log_p(level[: len(control)], level[len(control) :], grains, tried)
