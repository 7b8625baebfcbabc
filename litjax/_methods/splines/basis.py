"""A piecewise-linear basis for each variable, with knots at its quantiles."""

from statistics import NormalDist

import numpy as np

from litjax._core.arrays import Array, namespace
from litjax._core.rows import Rows
from litjax._invariance.columns import centred, columns, deviation, extremes, thinned

_MOST_TERMS = 12  # Per variable. More change no answer on the bent setting.
_MOST_COLUMNS = 320  # The search factors a matrix of this size a few hundred times.
_ROWS_PER_COLUMN = 10  # The usual floor for a regression.
_KNOT_ROWS = 8192  # Enough to place a knot, and quick to sort.
_TAIL_ROWS = 20  # Beyond the outermost knot, so that the last piece has a slope of its own.
_STEP = 1e-6  # The width given to a piece between tied knots, which makes it a step.


def terms(rows: Rows) -> int:
    """How many terms each variable can have: 1, a straight line, if there is room for no more."""
    tiles, length, variables = rows.values.shape
    room = min(_MOST_COLUMNS, tiles * length // _ROWS_PER_COLUMN)
    return max(min(room // variables, _MOST_TERMS), 1)


def filled_enough(rows: Rows, count: int) -> Array:
    """`bool[]`: whether the real rows can bear `count` terms. `terms` counts padding as rows."""
    return 2 * rows.counts.sum() >= _ROWS_PER_COLUMN * count * rows.values.shape[-1]


def place_knots(rows: Rows, count: int) -> Array:
    """`(variables, count + 1)` knots, evenly spaced if the variable is Gaussian.

    The outer two are the extremes, and `count` terms span the curves with these knots.
    """
    xp = namespace(rows.values)
    sample = thinned(rows, _KNOT_ROWS)
    normal = NormalDist()
    reach = -normal.inv_cdf(min(_TAIL_ROWS / sample.mask.size, 0.25)) * (1 - 1 / count)
    levels = np.array([normal.cdf(z) for z in np.linspace(-reach, reach, count - 1)])
    real = xp.where(sample.mask > 0, columns(sample), xp.inf)
    ordered = xp.sort(real.reshape(real.shape[0], -1), stable=False)
    inner = ordered[:, (levels * sample.counts.sum()).astype(xp.int32)]
    lowest, highest = extremes(rows, columns(rows))
    return xp.column_stack([lowest[:, 0], inner, highest[:, 0]])


def expand(rows: Rows, knots: Array, ranked: Array) -> Array:
    """The basis `(variables, terms, tiles, length)` of standardised rows.

    A variable's first term is the one that gets predicted: the variable itself or, if `ranked`,
    its normal score. The others are a tent at each inner knot, or 0 if the rows are too few.
    """
    xp = namespace(rows.values)
    values = columns(rows)
    low, high = knots[:, :-1, None, None], knots[:, 1:, None, None]
    ramps = xp.clip((values[:, None] - (low + high) / 2) / (high - low + _STEP) + 0.5, 0, 1)
    first = centred(rows, xp.where(ranked, ramps.sum(1) - ramps.shape[1] / 2, values))
    first /= deviation(rows, first)
    tents = (ramps[:, :-1] - ramps[:, 1:]) * filled_enough(rows, ramps.shape[1])
    return xp.concatenate([first[:, None], tents], axis=1)
