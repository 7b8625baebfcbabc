"""How unusual a change is beside the control's own stretches.

Each contrast is measured in the control's contrasts of its width. Their tail is Student's, as heavy
as it must be to account for the surprise that a quarter of the control holds for the rest of it.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtr, stdtrit

from litjax._locate.prepare.contrasts import Scale, scales, views

_RECORD = 3.5  # The control's largest contrast counts as no more than these many deviations.
_KINK = 10.0  # Chi-squared, by which a step or a ramp must fit better than a smooth curve.
_SPIKY = 24.0  # With fewer degrees of freedom than this, spikes come unprompted.
_BRIEF = 4  # A run of fewer rows than this is a spike.
_TYPICAL = np.log(2) / 2  # The largest of n values is mostly about where each tail holds this / n.
_FREEDOMS = np.geomspace(1000, 1, 40)


def log_p(control: np.ndarray, window: np.ndarray, grains: np.ndarray, tried: int) -> np.ndarray:
    """For each column, the log chance of as large a change in as many normal rows.

    `window` follows `control`, and was chosen after a look at `tried` more rows. A column must
    pass its own record, and some column must pass the tail of all.
    """
    (rows, columns), values = control.shape, np.vstack([control, window])
    parts = np.array_split(control, np.clip(rows // 12, 1, 8))
    resting = np.any([np.ptp(part, axis=0) == 0 for part in parts], axis=0)
    jumps = np.abs(np.diff(values, axis=0)).max(0)
    values, grains = views(values, np.maximum(grains, resting * jumps), rows)
    alerted = tried < rows
    normal = _Normal(values[:rows], grains, np.resize(resting, len(grains)), alerted)
    calm = values
    if normal.heavy.min() < _SPIKY:  # What lasts is compared with what lasted, and not with spikes.
        middle, first = _lasting(values, columns), rows + _BRIEF * alerted
        usual, widest = np.ptp(np.quantile(values[:rows], [[0.05, 0], [0.95, 1]], axis=0), 0) / 2
        calm = values.clip(middle - usual, middle + usual).astype(values.dtype)
        values[first:] = values[first:].clip(middle[first:] - widest, middle[first:] + widest)
        normal.scales = islice(_scales(values[:rows], calm[:rows], rows / 2), 1, None)
    curve, chances = _curve(values, rows), []
    for width, before, after in _scales(
        np.hstack([values, curve]), np.hstack([calm, curve]), min(rows, len(window))
    ):
        sizes, bends = np.split((after - before)[max(rows - 2 * width + 1, 0) :], 2, axis=1)
        size = np.minimum(abs(sizes), abs(sizes - bends)).max(0)
        chances.append(2 * normal.tails(size, width) * _count(len(window) + tried, width))
    own, shared = np.stack(chances, axis=1).reshape(2, -1, columns).astype(float)
    chance = np.maximum(own.min(0), np.maximum(own, shared).min()) * len(own)
    return np.log(chance.clip(1e-300, 1))


class _Normal:
    """The control's contrasts, taken one width after another from the narrowest.

    `variances` has `(5, views)` for each width: without each quarter of the rows, and of all.
    """

    def __init__(
        self, control: np.ndarray, grains: np.ndarray, resting: np.ndarray, alerted: bool
    ) -> None:
        self.rows, self.grains, self.resting = len(control), grains.astype(float), resting
        self.scales = scales(control, len(control) / 2)
        self.alerted = alerted
        self.variances: list[np.ndarray] = []
        self.heavy = np.full(len(grains), np.inf)
        self._widen(1)
        self.single = self.heavy.clip(max=_SPIKY)  # Sums of rows lose this tail only slowly.

    def tails(self, size: np.ndarray, width: int) -> np.ndarray:
        """`(2, views)`: the chance of a contrast of `size`, by its own record and by all views."""
        if width > 1:
            self._widen(width)
        spread = self.variances[-1][-1] ** 0.5
        # Few wide contrasts are enough, if the narrow ones have shown that a column settles.
        growth = np.maximum(self._growth()[-1], np.quantile(self._growth()[-1], 0.85))
        freedom = np.minimum(self.rows, 1.5 * self.rows / width * (4 / growth) ** 2)
        own = stdtr(
            np.maximum(freedom, 30 * self.resting),
            -size / np.maximum(spread, self.record / _RECORD),
        )
        shared = stdtr(np.minimum(self.heavy, self.single * width**0.7), -size / spread)
        return np.array([own, shared])

    def _growth(self) -> np.ndarray:
        """Of the variance, from one width to the next: 1 in plain noise, and 4 in a random walk."""
        recent = self.variances[-3:]
        ratio = (
            (recent[-1] / recent[0]) ** (1 / (len(recent) - 1)) if recent[1:] else 0 * recent[0] + 2
        )
        return ratio.clip(1, 4)

    def _widen(self, width: int) -> None:
        least = (self.grains / 12) ** 2 * np.where(self.resting, width**0.8, 1) + np.full(
            (5, 1), 1e-60
        )
        _, before, after = next(self.scales, (0, least[:0], least[:0]))
        sizes = np.abs(after - before).astype(float)
        if self.variances:
            least = np.maximum(
                least, self.variances[-1] * self._growth() ** (0.8 * (8 * width > self.rows))
            )
        self.record = sizes.max(0, initial=0)
        if len(sizes) < 8 or 8 * width > self.rows:
            self.variances.append(np.maximum(least, (sizes**2).sum(0) / max(len(sizes), 1)))
            return
        starts = np.arange(4) * len(sizes) // 4
        squares = np.add.reduceat(sizes**2, starts) / len(sizes)
        total = squares.sum(0)
        self.variances.append(np.maximum(np.vstack([(total - squares) * 4 / 3, total]), least))
        surprises = (np.maximum.reduceat(sizes, starts) / self.variances[-1][:4] ** 0.5).max(0)
        for kind in (self.resting, ~self.resting) if self.rows >= 16 * width else ():
            if kind.any():  # Columns that rest for a while have surprises of their own.
                typical = -stdtrit(_FREEDOMS, _TYPICAL / kind.sum() / _count(len(sizes), width))
                self.heavy[kind] = np.interp(surprises[kind].max(), typical, _FREEDOMS)
        if not self.alerted:  # The search left the control the calmer rows.
            self.heavy[:] = min(self.heavy.min(), self.rows * width / 8)


def _scales(values: np.ndarray, calm: np.ndarray, widest: float) -> Iterator[Scale]:
    """The `scales` of `values`, and those of `calm` for widths that are not brief."""
    yield from scales(values, min(widest, _BRIEF - 1))
    yield from (scale for scale in scales(calm, widest) if scale[0] >= _BRIEF)


def _lasting(values: np.ndarray, columns: int) -> np.ndarray:
    """Each view without its spikes. Every other view is of steps, of which a spike takes two."""
    parts = np.hsplit(values, values.shape[1] // columns)
    lengths = cycle([2 * _BRIEF - 1, 4 * _BRIEF - 1])
    return np.hstack([median_filter(x, next(lengths), mode="mirror", axes=0) for x in parts])


def _curve(values: np.ndarray, start: int) -> np.ndarray:
    """A cubic, as in part of a long cycle, or 0 where a change at `start` fits better."""
    place = np.linspace(-1, 1, len(values))
    since = (place - place[start]).clip(0)
    designs = np.vander(place, 4), np.array([place**0, since, place >= place[start]]).T
    smooth, sudden = (x @ (np.linalg.pinv(x) @ values) for x in designs)
    errors = [((values - fit) ** 2).sum(0) for fit in (smooth, sudden)]
    return (smooth * (errors[0] < errors[1] * (1 + _KINK / len(values)))).astype(values.dtype)


def _count(rows: float, width: int) -> float:
    """The independent contrasts that so many overlapping ones are worth."""
    return rows / max(width / 2, 1)
