"""GnIES (Gamella, Taeb, Heinze-Deml and Bühlmann, 2022), from `gnies`.

Its `rank` search is several times as fast as its greedy default, but ranks by variances and centres
the data whatever it is told. So problems with a control, where means count, get the greedy one.
"""

import gnies
import numpy as np

from experiments.peers import Environments, answer, in_float64


def find(x: Environments, key: object, threshold: float, control: bool = False) -> dict:
    """The threshold multiplies the BIC penalty."""
    bic = np.log(sum(len(rows) for rows in x)) / 2
    approach = "greedy" if control else "rank"
    *_, targets = gnies.fit(in_float64(x), threshold * bic, approach=approach, center=not control)
    return answer(x, targets)
