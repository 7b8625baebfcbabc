"""iSCAN (Chen, Bello, Aragam and Ravikumar, NeurIPS 2023), from `iscan-dag`."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np

from experiments.peers import Environments, in_float64

# The package imports R's bridge without declaring it, for a search of edges that is not used here.
if find_spec("rpy2") is None:
    sys.modules.setdefault("iscan.shifted_edges", SimpleNamespace(est_struct_shifts=None))
iscan = import_module("iscan")

ROWS = 500  # Of each environment, evenly spaced. The cost grows with the cube of this.


def find(x: Environments, key: object, threshold: float, control: bool = False) -> dict:
    """The threshold is the ratio by which pooling must raise the variance of a leaf's score.

    The package compares two environments. A control meets every other. Without one, the first
    meets the last, which the simulated settings put in different regimes of variance.
    """
    reference, *others = (rows[:: -(-len(rows) // ROWS)] for rows in in_float64(x))
    largest = np.zeros(x[0].shape[1])
    for other in others if control else others[-1:]:
        *_, ratios = iscan.est_node_shifts(reference, other)
        for variable, ratio in ratios.items():
            largest[variable] = np.fmax(largest[variable], ratio)
    return {"targets": largest > threshold, "score": largest}
