"""FCI-JCI123 (Mooij, Magliacane and Claassen, JMLR 2020), from the stages of `causal-learn`'s FCI.

The rows are pooled, with a 0/1 context column for each environment but the reference. A target is
a variable that stays adjacent to a context column. So the costly search of the Possible-D-SEP sets
runs only for those edges, and the final orientation not at all.
"""

import contextlib
import io
import math
from functools import cache
from itertools import combinations

import numpy as np
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GraphNode import GraphNode
from causallearn.search.ConstraintBased.FCI import getPossibleDsep, reorientAllWith, rule0
from causallearn.utils.cit import FisherZ
from causallearn.utils.FAS import fas
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

from experiments.peers import Environments, answer


class _JointTest(FisherZ):
    """Partial correlation, except that context columns are never separated (assumption 3)."""

    def __init__(self, data: np.ndarray, system: int) -> None:
        super().__init__(data)
        self.system = system
        self.precision = cache(lambda at: np.linalg.inv(self.correlation_matrix[at, :][:, at]))

    def __call__(self, first: int, second: int, given: tuple[int, ...] = ()) -> float:
        if min(first, second) >= self.system:
            return 0.0
        at = tuple(sorted([first, second, *given]))
        inverse, i, j = self.precision(at), at.index(first), at.index(second)
        z = math.atanh(inverse[i, j] / math.sqrt(inverse[i, i] * inverse[j, j]))
        return math.erfc(abs(z) * math.sqrt((self.sample_size - len(given) - 3) / 2))


def find(x: Environments, key: object, threshold: float) -> dict:
    """The threshold is the level of the independence tests."""
    system = x[0].shape[1]
    context = np.repeat(np.eye(len(x))[:, 1:], [len(rows) for rows in x], 0)
    data = np.hstack([np.vstack(x), context])
    nodes = [GraphNode(f"{'X' if i < system else 'C'}{i}") for i in range(data.shape[1])]
    test = _JointTest(data, system)
    # Assumptions 1 and 2: an edge between a context and a variable points at the variable.
    knowledge = BackgroundKnowledge().add_forbidden_by_pattern("X.*", "C.*")
    graph, separators, _ = fas(data, nodes, test, threshold, show_progress=False)
    reorientAllWith(graph, Endpoint.CIRCLE)
    with contextlib.redirect_stdout(io.StringIO()):
        rule0(graph, nodes, separators, knowledge, False)

    def separable(a: int, b: int) -> bool:
        pool = [nodes.index(node) for node in getPossibleDsep(nodes[a], nodes[b], graph, -1)]
        subsets = (given for size in range(len(pool)) for given in combinations(pool, size + 1))
        return any(test(a, b, given) > threshold for given in subsets)

    def stays(variable: int) -> bool:
        adjacent = system + np.flatnonzero(graph.graph[variable, system:])
        return any(not (separable(variable, c) or separable(c, variable)) for c in adjacent)

    return answer(x, filter(stays, range(system)))
