"""A re-implementation of CITE (Varici, Shanmugam, Sattigeri and Tajer, NeurIPS 2021).

Among the changed variables, those with an unchanged variance are sources: no target lies upstream.
The rest fall into classes by the sources they descend from. Each class is searched on its own,
given its sources and the classes that descend from fewer of them.
"""

from collections import defaultdict

import numpy as np

from experiments.peers import Environments, answer
from experiments.peers.precision import Differences, Search, second_moments

_STANDARD_ERRORS = 4  # A variable descends from a source if their correlation is this clear.


def find(x: Environments, key: object, threshold: float) -> dict:
    """The threshold is the lasso penalty. The reference meets every other environment."""
    moments = second_moments(x)
    pairs = [(0, other) for other in range(1, len(moments))]
    scale = np.sqrt(moments[0].diagonal())
    related = np.abs(moments[0]) > _STANDARD_ERRORS * np.outer(scale, scale) / np.sqrt(len(x[0]))
    differences = Differences(moments, threshold)
    searches = []
    for pair, changed in zip(pairs, differences.screen(pairs), strict=True):
        # On one variable, the estimate is zero exactly if the gap is within the penalty.
        steady = np.abs(moments[pair[0]] - moments[pair[1]]).diagonal() <= threshold
        searches += _classes(pair, changed, steady, related)
    return answer(x, differences.survivors(searches), differences.count)


def _classes(
    pair: tuple[int, int], changed: list[int], steady: np.ndarray, related: np.ndarray
) -> list[Search]:
    classes = defaultdict(list)
    for variable in changed:
        if not steady[variable]:
            sources = frozenset(j for j in changed if steady[j] and related[j, variable])
            classes[sources].append(variable)
    searches = []
    for sources, members in classes.items():
        earlier = [j for fewer, others in classes.items() if fewer < sources for j in others]
        searches.append(Search(pair, members, [*sorted(sources), *earlier], set(members)))
    return searches
