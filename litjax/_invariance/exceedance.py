"""A test of the rows that lie beyond everything in a reference.

The tests of means and variances tame far rows, and learn their yardstick from the changed rows too.
Here the reference alone sets it, so rows that lie further out never give a larger p-value.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

_LEAST = 3  # Fewer far rows among ordinary ones are glitches, however far they lie.
_TAIL = 20  # The reference's furthest rows, which show how its tail falls.
_PRIOR, _PRIOR_ROWS = 0.25, 10  # Pareto's index of t4, and the rows that this guess is worth.
_COUNTS = 12  # So many counts of far rows are tried.
_WANDERING = 3.0  # The degrees of freedom that even the slowest series has for its own range.


class Habits(NamedTuple):
    """What a reference's own columns show.

    Attributes:
        freedom: `(variables,)`, the rows that differ from the median, and so show a scale.
        time: `(variables,)`, how many consecutive rows are worth one independent row.
        burst: The log ratio by which some rows stand apart from the rest, in at least two columns.
    """

    freedom: np.ndarray
    time: np.ndarray
    burst: float

    def at(self, columns: np.ndarray) -> "Habits":
        """Some of the columns."""
        return Habits(self.freedom[columns], self.time[columns], self.burst)


def habits(reference: np.ndarray, time: np.ndarray) -> Habits:
    """Those of `(rows, variables)`. One column with a glitch is no habit of the table."""
    sizes = np.abs(reference - np.median(reference, axis=0))
    widest = np.sort(_spacings(sizes, len(sizes) // 10).max(0, initial=0))
    freedom = np.minimum((sizes > 0).sum(0), len(sizes) - 1)
    return Habits(freedom, time, float(widest[-2:].min()))


def assess_far(
    reference: np.ndarray, rows: np.ndarray, usual: Habits, worth: np.ndarray
) -> np.ndarray:
    """Log p-values `(variables,)`, from how many `rows` lie beyond the `reference`, and how far.

    Both are `(rows, variables)`, and `worth`, `(2, variables)`, is what a row of each counts for.
    A row that is NaN counts as an ordinary one. The count needs only exchangeable rows. The
    distance takes the reference's tail to go on as Pareto's, which few laws exceed.
    """
    centre = np.median(reference, axis=0)
    calm, sizes = np.abs(reference - centre), np.nan_to_num(np.abs(rows - centre))
    reach, least = calm.max(0), min(_LEAST, len(rows))
    beyond = (sizes > reach).sum(0)
    if not (beyond >= least).any():
        return np.zeros(len(reach))

    def independent(count: np.ndarray | int, side: int) -> np.ndarray:
        return np.maximum(count * worth[side] / usual.time, 1)

    n, m = independent(len(reference) - 1, 0), independent(len(rows), 1)

    def log_first(count: np.ndarray) -> np.ndarray:
        """The chance that so many of the furthest rows of all are none of the reference's."""
        return betaln(m + 1, n) - betaln(m - count + 1, n)

    counts = np.unique(np.geomspace(least, len(rows), _COUNTS).round().astype(int))
    further = np.log((np.sort(sizes, axis=0)[-counts] + 1e-30) / (reach + 1e-30)) - usual.burst
    further = further.clip(0) * (counts[:, None] * worth[1] > least - 1)
    log_far = _log_far(calm, independent(counts[:, None], 1), further, (n, m), usual.time)
    # The reference's own range may be small by chance, which moves all rows out at once.
    freedom = usual.freedom * worth[0]
    freedom = np.minimum(freedom, np.maximum(freedom / usual.time, _WANDERING))
    log_far = np.maximum(log_far, -freedom * further).min(0) + np.log(len(counts))
    log_p = np.minimum(log_far, log_first(independent(beyond, 1))) + np.log(2)
    return np.minimum(log_p, 0) * (beyond >= least)


def _log_far(
    calm: np.ndarray,
    count: np.ndarray,
    further: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray],
    time: np.ndarray,
) -> np.ndarray:
    """A bound on the chance that any `count` rows lie `further`, in logs, than all `calm` ones."""
    spacings, (n, m) = _spacings(calm, len(calm) // 4), rows
    known = _PRIOR_ROWS + (spacings > 0).sum(0) / time
    total = _PRIOR_ROWS * _PRIOR + np.arange(1, len(spacings) + 1) @ spacings / time  # After Hill.
    sets = -np.log(m + 1) - betaln(m - count + 1, count + 1)
    return sets + np.log(n) + betaln(count + 1, n) - known * np.log1p(count * further / total)


def _spacings(sizes: np.ndarray, most: int) -> np.ndarray:
    """The log ratios of each column's largest sizes to the next, and 0 where that next is 0."""
    top = np.sort(sizes, axis=0)[::-1][: min(most, _TAIL) + 1]
    return np.log(np.divide(top[:-1], top[1:], out=np.ones_like(top[1:]), where=top[1:] > 0))
