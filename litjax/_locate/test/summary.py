"""Of a variable's several residuals and tests, the one that stands for it."""

import numpy as np

from litjax._core.solution import Kind
from litjax._invariance.selection import bonferroni
from litjax._locate.test.accounts import Account
from litjax._locate.test.testing import Tests

_GRAPH, _PAIR, _JOINT, _ALONE = range(4)  # The places in `Tests.accounts`.
_MOST = 0.75  # Of a column's change.


def summarise(
    tests: Tests, suspects: np.ndarray, several: bool, cut: float
) -> tuple[Account, np.ndarray]:
    """Each variable's account, and its log p-values with a last row for all environments.

    A suspect, `bool[compared, active]`, gets the account that shows its change, and any other
    variable the one that clears it. Each p-value counts every test of its variable, so it holds
    for either. It is NaN where there was no test.
    """
    every = Account(*map(np.stack, zip(*tests.accounts, strict=True)))
    log_p = np.where(every.error > 0, every.log_p, np.nan)
    # A residual that keeps most of a clear change, and passes for want of power, clears nothing.
    size = np.hypot(every.shift, np.nan_to_num(every.deviation - every.usual))
    kept = (size > _MOST * size[_ALONE]) & (log_p > cut) & (log_p[_ALONE] < cut)
    clearing = _clearing(np.where(kept, np.nan, log_p))
    choice = np.where(suspects, _showing(every, suspects, cut), clearing)
    cells = choice, *np.indices(choice.shape)
    found, log_p = Account(*(part[cells] for part in every)), log_p[cells]
    least = np.fmin.reduce(log_p)
    if several:
        overall = tests.overall.log_p[0] * suspects.any(0)
        least = bonferroni(np.minimum(bonferroni(least, len(log_p)), overall), 2)
    # Of a change in level and one in spread, the one that carries the rows further names it.
    wider = np.abs(found.deviation - found.usual) > np.abs(found.shift)
    plain = np.where(wider, Kind.VARIANCE, Kind.MEAN)
    kind = np.where(found.kind > Kind.VARIANCE, found.kind, plain)
    return found._replace(kind=kind), np.vstack([log_p, least])


def _clearing(log_p: np.ndarray) -> np.ndarray:
    """Given known parents, else the calmer of the searched residuals, else the column alone."""
    graph, pair, joint, _ = np.nan_to_num(log_p, nan=-np.inf)
    choices = [graph > -np.inf, joint > pair, pair > -np.inf]
    return np.select(choices, [_GRAPH, _JOINT, _PAIR], _ALONE)


def _showing(every: Account, suspects: np.ndarray, cut: float) -> np.ndarray:
    """The first account that shows a change, or else the one that comes nearest.

    One that blames others than the suspects may have regressed a cause on its effects. It counts
    only where its shift is near the column's own.
    """
    changed, plain = every.log_p < cut, every.shift[_ALONE]
    sound = ~(changed & ~suspects).any(-1, keepdims=True)
    shows = changed & (
        sound | (np.abs(every.shift - plain) <= np.abs(plain) / 2 + every.margin[_ALONE])
    )
    shows[_ALONE] = changed[_ALONE]
    nearest = np.where(every.error > 0, every.log_p, np.inf).argmin(0)
    return np.where(shows.any(0), shows.argmax(0), nearest)
