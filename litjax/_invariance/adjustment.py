"""Take from a residual's scores what its own prediction foretells of them.

Where a mechanism is not quite linear, a residual's level and size depend on its prediction, so some
of a parent's change leaks into it. That dependence shows within each environment too, and a
variable's own change is what it leaves unexplained.
"""

import numpy as np

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import einsum, matmul, whitening
from litjax._core.rows import Rows
from litjax._core.tails import chi2_cut
from litjax._invariance.autocorrelation import correlation_time

_KNOTS = np.linspace(-1.5, 1.5, 7, dtype=np.float32)  # In `asinh` of standard deviations.
_CHANCE = 1e-3  # Of adjusting scores that do not depend on the prediction.
_RIDGE = 1e-4  # The pieces overlap, and the outer ones may hold no row.


def adjusted(scores: Rows, prediction: Array) -> tuple[Rows, Array]:
    """One column of `scores`, less a curve of `prediction`, and whether that curve is real.

    `prediction` is shaped like `scores.values`. The curve is fitted within environments, so a
    difference between them cannot bend it.
    """
    xp = namespace(scores.values)
    mask, total = scores.mask[..., None], scores.counts.sum()
    prediction = (prediction - (prediction * mask).sum() / total) * mask
    place = xp.arcsinh(prediction / xp.sqrt((prediction**2).sum() / total + 1e-12))
    pieces = xp.concatenate([place, xp.maximum(place - _KNOTS, 0)], axis=-1)
    within, own = scores._replace(values=pieces).centred()[0].values, scores.centred()[0]
    gram = einsum("tri,trj->ij", within, within) / total
    inverse = whitening(gram + _RIDGE * xp.eye(len(gram), dtype=gram.dtype))[1]
    white = matmul(inverse, einsum("tri,trj->ij", within, own.values)) / total
    share = (white**2).sum() / ((own.values**2).sum() / total + 1e-12)
    real = total * share > chi2_cut(_CHANCE, len(gram)) * correlation_time(own)[0]
    curve = matmul(pieces, matmul(inverse.T, white))
    return scores._replace(values=scores.values - curve), real
