"""UT-IGSP (Squires, Wang and Uhler, UAI 2020), from `causaldag`, with its Gaussian tests."""

import random

import causaldag
import numpy as np

from experiments.peers import Environments, answer, in_float64
from experiments.peers.invariance import GaussianTests

# False targets add up over environments, so invariance wants a far lower level than edges do.
_LOWEST_EDGE_LEVEL = 1e-3


def find(x: Environments, key: object, threshold: float) -> dict:
    """The threshold is the level of the invariance tests."""
    reference, *others = in_float64(x)
    random.seed(0)  # The search draws from both global generators.
    np.random.seed(0)
    _, targets = causaldag.unknown_target_igsp(
        [{"known_interventions": []} for _ in others],
        set(range(reference.shape[1])),
        causaldag.MemoizedCI_Tester(
            causaldag.partial_correlation_test,
            causaldag.partial_correlation_suffstat(reference),
            alpha=max(threshold, _LOWEST_EDGE_LEVEL),
        ),
        GaussianTests(x, threshold),
    )
    return answer(x, set().union(*targets))
