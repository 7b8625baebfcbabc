"""`causaldag`'s Gaussian test of invariance, from Gram matrices and for all environments at once.

The package's own goes over the rows for each test, which takes most of UT-IGSP's time.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.special import fdtr

from experiments.peers import Environments


class GaussianTests:
    """Whether a regression's coefficients and residual variance are those of the reference."""

    def __init__(self, x: Environments, level: float) -> None:
        centre = x[0].mean(0, dtype=float)
        designs = (np.column_stack([rows - centre, np.ones(len(rows))]) for rows in x)
        self.grams, self.level = np.stack([rows.T @ rows for rows in designs]), level
        self.p_values = cache(self._p_values)

    def is_invariant(self, node: int, context: int, cond_set: Iterable[int] = ()) -> bool:
        """The search's question. Context 0 is the first environment after the reference."""
        return self.p_values(node, frozenset(cond_set))[context] >= self.level

    def _p_values(self, node: int, given: frozenset[int]) -> list[float]:
        """The smaller of two two-sided F tests' p-values, doubled."""
        columns, size, rows = [*given, -1], len(given) + 1, self.grams[:, -1, -1]
        inverses = np.linalg.pinv(self.grams[:, columns][:, :, columns], hermitian=True)
        cross = self.grams[:, columns, node, None]
        slopes = inverses @ cross
        variances = (self.grams[:, node, node] - (cross * slopes).sum((1, 2))) / (rows - size)
        errors, gaps = variances[:, None, None] * inverses, slopes[1:] - slopes[0]
        wald = (gaps * np.linalg.solve(errors[0] + errors[1:], gaps)).sum((1, 2)) / size
        below = np.stack(
            [
                fdtr(size, rows[0] + rows[1:] - size, wald),
                fdtr(rows[0] - 1, rows[1:] - 1, variances[0] / variances[1:]),
            ]
        )
        return (4 * np.minimum(below, 1 - below).min(0)).tolist()
