"""How unusual a change is beside the control's own stretches.

Each contrast is measured in the control's contrasts of its width. Their tail is Student's, as heavy
as it must be to account for the surprises that parts of the control hold for the rest of it.
"""

import numpy as np
from scipy.special import stdtr, stdtrit

from litjax._locate.prepare.contrasts import scales, views

_RECORD = 3.5  # The control's largest contrast counts as no more than these many deviations.
_PARTS, _OFTEN = 16, 0.75  # The control's parts, and the quantile of their surprises.
_KINK = 10.0  # Chi-squared, by which a step or a ramp must fit better than a smooth curve.
_FREEDOMS = np.geomspace(1000, 1, 40)


def log_p(
    control: np.ndarray, window: np.ndarray, grains: np.ndarray, tried: int = 0
) -> np.ndarray:
    """For each column, the log chance of as large a change in as many normal rows.

    `window` follows `control`, and was chosen after a look at `tried` more rows.
    """
    rows, columns = control.shape
    values, grains = views(np.vstack([control, window]), grains, rows)
    variances: list[np.ndarray] = []
    chances, heavy = [], np.inf
    curve = _curve(values, rows)
    for width, before, after in scales(np.hstack([values, curve]), min(rows, len(window))):
        sizes, bends = np.split((after - before).astype(float), 2, axis=1)
        split = max(rows - 2 * width + 1, 0)
        own, new = np.abs(sizes[:split]), np.minimum(abs(sizes[split:]), abs(sizes - bends)[split:])
        least = (grains / 8.0) ** 2 + 1e-30
        if variances:  # Wide contrasts are few, so they are held to the growth of narrow ones.
            span = min(len(variances) - 1, 2)
            growth = (variances[-1] / variances[-1 - span]) ** (1 / span) if span else 2.0
            least = variances[-1] * np.minimum(growth, 4) ** (0.5 if 8 * width <= rows else 1)
        variance, freedom = least, min(rows, 3 * rows / width)
        if width == 1 or 8 * width <= rows:
            variance = np.maximum((own**2).mean(0), least)
        variances.append(variance)
        if (parts := min(_PARTS, rows // (4 * width))) >= 4:
            heavy = _freedom(own, least, parts, width)
        size, record = new.max(0), np.maximum(own.max(0, initial=0) / _RECORD, variance**0.5)
        tail = np.maximum(
            stdtr(min(heavy, freedom), -size / variance**0.5), stdtr(freedom, -size / record)
        )
        chances.append(2 * tail * _count(len(window) + tried, width))
    global DEBUG; DEBUG=np.array(chances),rows,len(window),columns
    chance = np.reshape(chances, (-1, columns))
    return np.log((chance.min(0) * len(chance)).clip(1e-300, 1))


def _curve(values: np.ndarray, start: int) -> np.ndarray:
    """A cubic through all rows, as in part of a long cycle. 0 where a change at `start` fits better."""
    place = np.linspace(-1, 1, len(values))
    since = (place - place[start]).clip(0)
    designs = np.vander(place, 4), np.array([place**0, since, place >= place[start]]).T
    smooth, sudden = (x @ (np.linalg.pinv(x) @ values) for x in designs)
    errors = [((values - fit) ** 2).sum(0) for fit in (smooth, sudden)]
    return (smooth * (errors[0] < errors[1] * (1 + _KINK / len(values)))).astype(values.dtype)


def _count(rows: float, width: int) -> float:
    """The independent contrasts that so many overlapping ones are worth."""
    return rows / max(width / 2, 1)


def _freedom(sizes: np.ndarray, least: np.ndarray, parts: int, width: int) -> float:
    """The degrees of freedom at which each part's largest contrast, in any column, is typical."""
    starts = np.arange(parts) * len(sizes) // parts
    squares = np.add.reduceat(sizes**2, starts)
    others = (squares.sum(0) - squares) / (len(sizes) * (1 - 1 / parts))
    surprises = (np.maximum.reduceat(sizes, starts) / np.maximum(others, least) ** 0.5).max(1)
    count = sizes.shape[1] * _count(len(sizes) / parts, width)
    typical = -stdtrit(_FREEDOMS, -np.log(_OFTEN) / 2 / count)
    return float(np.interp(np.quantile(surprises, _OFTEN), typical, _FREEDOMS))
