"""Of a variable's several residuals and tests, the one that stands for it."""

import numpy as np

from litjax._core.solution import Kind
from litjax._invariance.selection import bonferroni
from litjax._locate.test.accounts import Account
from litjax._locate.test.testing import Tests

_STRONG = 0.1  # A smaller slope plays no part in an account of a variable.


def summarise(
    tests: Tests, likely: np.ndarray, several: bool, cut: float
) -> tuple[Account, np.ndarray]:
    """Each variable's account, and its log p-values with a last row for all environments.

    `likely` is `bool[compared, active]`. Each p-value counts every test of its variable, so it
    holds whichever account is chosen.
    """
    overall = tests.overall.log_p[0]
    if tests.named is not None:  # The residual of one that is no target can carry a hidden cause.
        each = np.maximum(tests.joint.log_p, np.where(tests.named[0], -np.inf, overall))
        return _chosen(tests, np.full(each.shape, 2)), np.vstack([each, overall])
    jointly = (tests.joint.score > 0) & (tests.joint.log_p > tests.pair.log_p)
    choice = np.select([tests.graph.score > 0, jointly], [0, 2], 1)  # In `tests.accounts`.
    place = np.arange(len(likely))[:, None, None]
    for index, one in reversed(list(enumerate(tests.accounts))):
        # A predictor that seems changed and is no target is more likely an effect.
        backwards = ((one.log_p < cut) & ~likely)[place, one.parents] & (abs(one.slopes) > _STRONG)
        choice[likely & (one.log_p < cut) & ~backwards.any(-1)] = index
    found = _chosen(tests, choice)
    least = found.log_p.min(0)
    if several:
        least = bonferroni(np.minimum(bonferroni(least, len(likely)), overall * likely.any(0)), 2)
    return found, np.vstack([found.log_p, least])


def _chosen(tests: Tests, choice: np.ndarray) -> Account:
    cells = choice, *np.indices(choice.shape)
    found = Account(*(np.stack(parts)[cells] for parts in zip(*tests.accounts, strict=True)))
    # Of a change in level and one in spread, the one that carries the rows further names it.
    wider = np.abs(found.deviation - found.usual) > np.abs(found.shift)
    plain = np.where(wider, Kind.VARIANCE, Kind.MEAN)
    return found._replace(kind=np.where(found.kind > Kind.VARIANCE, found.kind, plain))
