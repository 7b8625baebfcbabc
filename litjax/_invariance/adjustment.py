"""Take from a residual's scores what its own prediction foretells of them.

Where a mechanism is not quite linear, a residual's level and size depend on its prediction, so some
of a parent's change leaks into it. That dependence shows within each environment too, and a
variable's own change is what it leaves unexplained.
"""

import numpy as np

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul, whitening
from litjax._core.rows import Rows
from litjax._core.tails import chi2_cut
from litjax._invariance.autocorrelation import centre, correlation_time

# In `asinh` of standard deviations. The first piece is a straight line.
_KNOTS = np.array([-np.inf, *np.linspace(-1.5, 1.5, 7)], np.float32)
_CHANCE = 1e-3  # Of adjusting scores that do not depend on the prediction.
_RIDGE = 1e-4  # The pieces overlap, and the outer ones may hold no row.


def adjusted(rows: Rows, scores: Array, prediction: Array) -> tuple[Array, Array]:
    """One column of `scores`, less a curve of `prediction`, and whether that curve is real.

    Both are series, `(tiles, 1, length)`. The curve is fitted within environments, so a
    difference between them cannot bend it.
    """
    xp = namespace(scores)
    mask, total = rows.mask[:, None], rows.counts.sum()
    prediction = (prediction - (prediction * mask).sum() / total) * mask
    place = xp.arcsinh(prediction / xp.sqrt((prediction**2).sum() / total + 1e-12))
    pieces = xp.maximum(place, _KNOTS[:, None])
    within, own = centre(rows, pieces)[0], centre(rows, scores)[0]
    gram = matmul(within, within.mT).sum(0) / total
    inverse = whitening(gram + _RIDGE * xp.eye(len(gram), dtype=gram.dtype))[1]
    white = matmul(inverse, matmul(within, own.mT).sum(0)) / total
    share = (white**2).sum() / ((own**2).sum() / total + 1e-12)
    real = total * share > chi2_cut(_CHANCE, len(gram)) * correlation_time(rows, own)[0]
    return scores - (matmul(inverse.T, white) * pieces).sum(1, keepdims=True), real
