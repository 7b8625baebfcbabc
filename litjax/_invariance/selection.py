"""From p-values to the columns that are reported."""

import math

from litjax._core.arrays import Array, namespace

_SMALLEST = -85.0  # Of a log p-value. Below it, float32 would round the p-value to 0.
_RELAXED = 2.0  # In `alpha`: the cut, were every column a target.


def select(log_p: Array, alpha: float, tests_each: float = 1.0) -> Array:
    """The columns to report, `bool[variables]`. A smaller p-value never reports fewer.

    None, unless one passes Bonferroni's bound for `tests_each` tests of each column. Then the cut
    steps up as in Benjamini and Hochberg's procedure, but with the square of the share reported:
    among many columns with few targets, a search for the order finds false leads more easily.
    """
    xp, n = namespace(log_p), len(log_p)
    strict = math.log(alpha / (n * tests_each))
    cuts = math.log(_RELAXED * alpha) + 2 * xp.log(xp.arange(1, n + 1) / n)
    cut = xp.where(xp.sort(log_p) <= cuts, cuts, strict).max()
    return (log_p <= xp.maximum(cut, strict)) & (log_p.min() <= strict)


def bonferroni(log_p: Array, tests: float) -> Array:
    """The log p-value of the best of so many `tests`."""
    return namespace(log_p).minimum(log_p + math.log(tests), 0)


def p_value(log_p: Array) -> Array:
    """The p-value, rounded up so that it is never 0."""
    xp = namespace(log_p)
    return xp.exp(xp.maximum(log_p, _SMALLEST))
