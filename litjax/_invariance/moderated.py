"""Tests for a handful of rows, which borrow each column's spread from the other columns.

The variances are taken as draws from one inverse gamma law about a trend in the columns' levels
(Smyth, 2004). Where columns have unrelated scales that law is wide, and little is borrowed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, fdtrc, polygamma

from litjax._core.tails import log_chi2_tail

FEW = 20  # With fewer rows, an environment shows neither its spread nor its tails.
_DEGREES = np.geomspace(20, 0.01, 100)  # What a prior may be worth. No law fits every column.
_TREND = 30  # The columns that it takes to fit a trend.
_HEAVY = 2.0  # The degrees of freedom of a row's tail, if the columns show that theirs are heavy.


class Spread(NamedTuple):
    """Variances `(variables,)`, and the degrees of freedom behind each."""

    variance: np.ndarray
    df: np.ndarray

    def plus(self, other: "Spread") -> "Spread":
        """Both pooled."""
        df = self.df + other.df
        return Spread((self.df * self.variance + other.df * other.variance) / df.clip(1e-9), df)


def within(blocks: Sequence[np.ndarray], worth: np.ndarray) -> Spread:
    """That of blocks `(rows, variables)` about their own means. `worth` has a row for each."""
    rows = np.array([len(block) for block in blocks])
    squares = rows @ [block.var(0, np.float64) for block in blocks]
    return Spread(squares / max((rows - 1).sum(), 1), (rows[:, None] * worth - 1).clip(0).sum(0))


def prior(own: Spread, level: np.ndarray) -> Spread:
    """What the other columns say of each one's variance. Both arguments are in the same units."""
    used = (own.variance > 0) & (own.df >= 1)
    if used.sum() < 2:
        return Spread(own.variance, np.zeros(len(used)))
    half = own.df[used] / 2
    logs = np.log(own.variance[used]) - digamma(half) + np.log(half)
    place = np.arcsinh(level / (np.quantile(np.abs(level[used]), 0.05) + 1e-300))
    place = (place - place[used].mean()).clip(*np.array([-1, 1]) * np.ptp(place[used]))
    basis = np.vander(place, 3 if used.sum() >= _TREND else 1)
    trend = basis @ np.linalg.lstsq(basis[used], logs)[0]
    spare = used.sum() - basis.shape[1]
    excess = ((logs - trend[used]) ** 2).sum() / spare - polygamma(1, half).mean()
    df = min(np.interp(excess, polygamma(1, _DEGREES / 2), _DEGREES), spare)
    variance = np.exp(trend + digamma(df / 2) - np.log(df / 2))
    # A column that varies more than the law allows for its rank is not one of the family.
    tail = fdtrc(2 * half, df, own.variance[used] / variance[used])
    belongs = np.zeros(len(used))
    belongs[used] = np.minimum(tail * len(tail) / (tail.argsort().argsort() + 0.5), 1)
    return Spread(variance, df * belongs)


def assess_few(
    blocks: Sequence[np.ndarray],
    control: int | None,
    borrowed: Spread,
    worth: np.ndarray,
    time: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Log p-values `(variables,)` that blocks `(rows, variables)` share their mean.

    Memory makes a mean's variance `time` times as large. A change may widen its own rows as it
    grows, so against a `control` the other block's nearer quartile is also measured by the
    control's spread alone.
    """
    counts = np.array([[len(block)] for block in blocks]) * worth
    means = np.array([block.mean(0, np.float64) for block in blocks])
    between = (counts * (means - (counts * means).sum(0) / counts.sum(0).clip(1e-9)) ** 2).sum(0)
    reference = max(blocks, key=len) if control is None else blocks[control]
    # Tails matter less with each row in the smaller block.
    most = _HEAVY * min(map(len, blocks)) ** 2 if _has_heavy_tails(reference) else np.inf

    def tail(squares: np.ndarray, spread: Spread) -> np.ndarray:
        ratio, df = squares / time / (spread.variance + 1e-30), spread.df.clip(1e-3, most)
        return log_chi2_tail(ratio, len(blocks) - 1, df) * (spread.variance > 0) * (df >= 1)

    log_p = tail(between, within(blocks, worth).plus(borrowed))
    if control is None:
        return log_p
    apart = blocks[1 - control] - means[control]
    low, high = (
        np.quantile(apart, 0.25, 0, method="lower"),
        np.quantile(apart, 0.75, 0, method="higher"),
    )
    shift, sampling = np.clip(0, low, high), (1 / counts.clip(1e-9)).sum(0)
    calm = within([reference], worth[[control]]).plus(borrowed)
    return np.minimum(np.minimum(log_p, tail(shift**2 / sampling, calm)) + np.log(2), 0)


def _has_heavy_tails(rows: np.ndarray) -> bool:
    """Whether the columns' mean kurtosis is two standard errors above a normal sample's."""
    squares = (rows - rows.mean(0, np.float64))[:, np.ptp(rows, axis=0) > 0] ** 2
    n, columns = squares.shape
    if n < 4 or not columns:
        return False
    kurtosis = ((squares**2).mean(0) / squares.mean(0) ** 2).mean()
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)) / columns
    return bool(kurtosis > 3 * (n - 1) / (n + 1) + 2 * variance**0.5)
