"""FCI-JCI123 (Mooij, Magliacane and Claassen, JMLR 2020), built on `causal-learn`'s FCI.

The rows are pooled, with a 0/1 context column for each environment but the reference. A target is
a variable that stays adjacent to a context column.
"""

import contextlib
import io

import numpy as np
from causallearn.search.ConstraintBased.FCI import fci
from causallearn.utils.cit import FisherZ, register_ci_test
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

from experiments.peers import Environments


class _JointTest(FisherZ):
    """Partial correlation, except that context columns are never separated (assumption 3)."""

    def __init__(self, data: np.ndarray, system: int) -> None:
        super().__init__(data)
        self.system = system

    def __call__(self, first: int, second: int, given: object = None) -> float:
        return 0.0 if min(first, second) >= self.system else super().__call__(first, second, given)


register_ci_test("jci", _JointTest)


def find(x: Environments, key: object, threshold: float) -> dict:
    """The threshold is the level of the independence tests."""
    system = x[0].shape[1]
    context = np.repeat(np.eye(len(x))[:, 1:], [len(rows) for rows in x], 0)
    with contextlib.redirect_stdout(io.StringIO()):
        graph, _ = fci(
            np.hstack([np.vstack(x), context]),
            "jci",
            threshold,
            # Assumptions 1 and 2: an edge between a context and a variable points at the variable.
            background_knowledge=BackgroundKnowledge().add_forbidden_by_pattern("X.*", "C.*"),
            show_progress=False,
            node_names=[f"X{i}" for i in range(system)] + [f"C{i}" for i in range(1, len(x))],
            system=system,
        )
    return {"targets": graph.graph[:system, system:].any(1)}
