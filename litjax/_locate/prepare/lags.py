"""By how many rows each column follows the others."""

import numpy as np

_LONGEST, _SAMPLED = 12, 2000  # Rows.
_CLEAR = 5.0  # Standard errors of a correlation that ties two columns.


def delays(left: np.ndarray, most: int) -> np.ndarray:
    """`int[columns]`, at `most`: moved back by these, effects share a row with their causes.

    `left` is the control's residuals. Each column takes its delay from its closest tie.
    """
    left, (_, width) = left[-_SAMPLED:] - left[-_SAMPLED:].mean(0), left.shape
    found, longest = np.zeros(width, int), min(most, _LONGEST, len(left) // 8)
    if longest < 1:
        return found
    memory = (left[1:] * left[:-1]).sum(0) / (left**2).sum(0).clip(1e-30)
    shocks = left[1:] - memory * left[:-1]
    unit = np.abs(shocks).mean(0).clip(1e-30)
    shocks = np.tanh(shocks / unit / 2)  # One shared spike is no tie.
    shocks = (shocks - shocks.mean(0)) / shocks.std(0).clip(1e-30)
    rows, squares = len(shocks), shocks**2
    ties, lags = np.zeros((width, width)), np.zeros((width, width), int)
    for lag in range(longest + 1):
        error = np.sqrt(np.maximum(squares[: rows - lag].T @ squares[lag:], rows))
        if not lag:
            together = np.abs(shocks.T @ shocks)
        sums = np.abs(shocks[: rows - lag].T @ shocks[lag:])
        sums *= (sums > _CLEAR * error) & (sums > 2 * together * (lag > 0))
        for own, sign in ((sums, 1), (sums.T, -1)):
            lags, ties = np.where(own > ties, sign * lag, lags), np.maximum(own, ties)
    if not lags.any():
        return found
    from scipy.sparse import csgraph

    forest = csgraph.minimum_spanning_tree(-ties)
    trees = csgraph.connected_components(forest, directed=False)[1]
    for root in np.unique(trees, return_index=True)[1][np.bincount(trees) > 1]:
        order, above = csgraph.breadth_first_order(forest, root, directed=False)
        for column in order[1:]:
            found[column] = found[above[column]] + lags[above[column], column]
        found[order] -= found[order].min()
    return found.clip(max=most)
