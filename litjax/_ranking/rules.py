"""One-line rules that rank columns, as rivals.

Each maps a control and some blocks, `(rows, variables)` with no gaps, to `(blocks, variables)`.
"""

import numpy as np

from litjax._ranking.baseline import Blocks

_WIDEST = 2000  # Past this many columns, a regression on all the others takes minutes.


def rise(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The shift of the mean in the control's standard deviations, or 0 if it is flat."""
    means = np.array([rows.mean(0, np.float64) for rows in blocks])
    return (means - control.mean(0, np.float64)) / _deviation(control)


def fall(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The same, downwards."""
    return -rise(control, blocks)


def shift(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The same, either way."""
    return np.abs(rise(control, blocks))


def flat_first(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The shift, with the columns that were flat and then moved ahead of all others."""
    moved = np.array([(rows != control[0]).any(0) for rows in blocks])
    return np.where(moved & (np.ptp(control, axis=0) == 0), 1e30, shift(control, blocks))


def given_others(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The shift of each column's residual on all the others. NaN for a very wide table."""
    if (width := control.shape[1]) > _WIDEST:
        return np.full((len(blocks), width), np.nan)
    usual = (control - control.mean(0, np.float64)) / _deviation(control)
    precision = np.linalg.inv(usual.T @ usual / len(usual) + 0.01 * np.eye(width))
    return np.abs(rise(control, blocks) @ precision) / np.sqrt(np.diag(precision))


def baro(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """BARO's scorer (Pham, Ha and Zhang, 2024): the largest value in interquartile ranges."""
    low, middle, high = np.quantile(control, [0.25, 0.5, 0.75], axis=0)
    highest = np.array([rows.max(0) for rows in blocks])
    return (highest - middle) / np.where(high > low, high - low, 1)


def score_ordering(control: np.ndarray, blocks: Blocks) -> np.ndarray:
    """SCORE ORDERING (Orchard et al., arXiv 2406.05014): a value's empirical tail score.

    The paper scores one row. Here the scores of an environment's rows are averaged.
    """
    sizes, scores = np.array([len(rows) for rows in blocks]), []
    for column, middle in enumerate(np.median(control, axis=0)):
        now = np.abs(np.concatenate([rows[:, column] for rows in blocks]) - middle)
        below = np.searchsorted(np.sort(np.abs(control[:, column] - middle)), now)
        surprise = -np.log((len(control) - below + 1) / (len(control) + 1))
        scores.append(np.add.reduceat(surprise, np.cumsum(sizes) - sizes) / sizes)
    return np.transpose(scores)


def _deviation(control: np.ndarray) -> np.ndarray:
    return np.where(np.ptp(control, axis=0) > 0, control.std(0, np.float64), np.inf)


RULES = {
    "plain shift": shift,
    "largest rise": rise,
    "largest fall": fall,
    "flat columns first": flat_first,
    "shift given the others": given_others,
    "BARO": baro,
    "SCORE ORDERING": score_ordering,
}
