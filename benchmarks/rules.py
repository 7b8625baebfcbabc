"""Simple and published rules that rank columns, as rivals on real data.

Each maps the control and one environment, `(rows, variables)` with gaps filled by the control's
median, to a score for each column. Those that use a graph also get `bool[parent, child]`.
"""

import numpy as np


def _standardised(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    varies = np.ptp(control, axis=0) > 0
    return (rows - control.mean(0)) / np.where(varies, control.std(0), np.inf)


def shift(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The shift of the mean, in the control's standard deviations."""
    return np.abs(_standardised(control, rows).mean(0))


def rises(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same, upwards only."""
    return _standardised(control, rows).mean(0)


def falls(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same, downwards only."""
    return -rises(control, rows)


def flat_first(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The shift, with the columns that were flat and then moved ahead of all others."""
    woke = (np.ptp(control, axis=0) == 0) & (rows != control[0]).any(0)
    return np.where(woke, 1e30, shift(control, rows))


def given_others(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The shift of each column's residual on all the others."""
    usual = _standardised(control, control)
    precision = np.linalg.inv(usual.T @ usual / len(usual) + 0.01 * np.eye(usual.shape[1]))
    return np.abs(rises(control, rows) @ precision) / np.sqrt(np.diag(precision))


def baro(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """BARO's scorer (Pham, Ha and Zhang, 2024): the largest value in interquartile ranges."""
    low, middle, high = np.quantile(control, [0.25, 0.5, 0.75], axis=0)
    return ((rows - middle) / np.where(high > low, high - low, 1)).max(0)


def score_ordering(control: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """SCORE ORDERING (Orchard et al., arXiv 2406.05014): a value's empirical tail score.

    The paper scores one row. Here the scores of an environment's rows are averaged.
    """
    usual, now = (np.abs(x - np.median(control, axis=0)).T for x in (control, rows))
    below = np.array([np.searchsorted(np.sort(a), b) for a, b in zip(usual, now, strict=True)])
    return -np.log((len(control) - below + 1) / (len(control) + 1)).mean(1)


def smooth_traversal(control: np.ndarray, rows: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """SMOOTH TRAVERSAL, from the same paper: the jump in that score over the highest parent's."""
    score = score_ordering(control, rows)
    return score - (parents * score[:, None]).max(0)


def circa(control: np.ndarray, rows: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """In the style of CIRCA (Li et al., 2022): the largest residual on the known parents."""
    scores = np.zeros(control.shape[1])
    for child, own in enumerate(parents.T):
        known, new = (np.column_stack([np.ones(len(x)), x[:, own]]) for x in (control, rows))
        slopes = np.linalg.lstsq(known, control[:, child])[0]
        spread = max((control[:, child] - known @ slopes).std(), 1e-9)
        scores[child] = np.abs(rows[:, child] - new @ slopes).max() / spread
    return scores


SIMPLE = [shift, rises, falls, flat_first, given_others, baro]
