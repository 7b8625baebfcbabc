"""A re-implementation of PreDITEr (Varici, Shanmugam, Sattigeri and Tajer, UAI 2022).

A variable is a target of a pair of environments if its diagonal entry of the precision difference
is non-zero on every subset of the changed variables that holds it.
"""

from itertools import combinations

from experiments.peers import Environments, answer
from experiments.peers.precision import Differences, Search, second_moments


def find(x: Environments, key: object, threshold: float, control: bool = False) -> dict:
    """The threshold is the lasso penalty. A control meets every other; else all pairs meet."""
    pairs = [pair for pair in combinations(range(len(x)), 2) if pair[0] == 0 or not control]
    differences = Differences(second_moments(x), threshold)
    changed = zip(pairs, differences.screen(pairs), strict=True)
    targets = differences.survivors([Search(pair, pool, [], set(pool)) for pair, pool in changed])
    return answer(x, targets, differences.count)
