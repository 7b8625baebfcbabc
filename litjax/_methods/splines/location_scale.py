"""Each variable's own noise: what the variables before it leave unexplained."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import einsum, factored
from litjax._core.loops import repeat
from litjax._core.rows import Rows
from litjax._invariance.columns import TINY, centred, deviation, mean, squashed, within
from litjax._invariance.smooth import powers
from litjax._methods.splines.curves import coefficients, gram, predict

_MEAN_THRESHOLD = 2.0  # A curve must explain this many times what chance would.
_SPREAD_THRESHOLD = (
    3.0  # Stricter, as squares are skewed and a wrong divisor adds tails of its own.
)
_SPREAD_STEPS = 3  # Fisher scoring from a constant variance is close after these.
_LARGEST_SQUARE = 12.0  # In variances. A wild row counts as 3.5 deviations in the fit of spread.
_SPREAD_RANGE = 3.0  # The fitted log variance stays this close to its mean.


class Noises(NamedTuple):
    """What is left of each variable, in the order of the basis.

    Attributes:
        own: `(variables, tiles, length)`. Curves fitted within environments leave a target's
            change whole, and in the environments where it happened.
        tested: The same, less all that earlier variables predict of it across environments. An
            error in a fitted curve cannot pass for a change here.
        features: `(variables, 5, tiles, length)`: the `powers` of `tested` and its product with
            the prediction, each less what earlier variables predict of it.
        slopes: `(variables, variables)`: each curve's standard deviation, signed by its trend.
    """

    own: Array
    tested: Array
    features: Array
    slopes: Array


def own_noises(rows: Rows, basis: Array) -> Noises:
    """Fit a mean and a spread for each variable of an ordered basis, and remove them."""
    xp = namespace(rows.values)
    inner, basis = within(rows, basis), centred(rows, basis)
    grams = xp.stack([gram(inner), gram(basis)])
    inner_inverse, inverse = factored(grams)[1]

    def explained(targets: Array, threshold: float) -> Array:
        return predict(basis, coefficients(basis, inverse, centred(rows, targets), threshold))

    weights = coefficients(inner, inner_inverse, inner[:, :1], _MEAN_THRESHOLD)
    fitted = predict(basis, weights)
    noise = basis[:, :1] - fitted
    # Tukey's test of additivity: one convex function of the prediction takes up a curved link.
    fitted /= deviation(rows, fitted)
    bend = centred(rows, xp.sqrt(9 + fitted**2))
    bend -= explained(bend, 0.0)
    inside = within(rows, bend)
    noise -= bend * mean(rows, inside * noise) / (mean(rows, inside**2) + 1e-6)

    squares = within(rows, noise) ** 2

    def score(_: Array, log_variance: Array) -> Array:
        ratio = squares * xp.exp(-log_variance)
        ratio = xp.minimum(ratio / (mean(rows, ratio) + TINY), _LARGEST_SQUARE)
        step = explained(ratio, _SPREAD_THRESHOLD)
        return xp.clip(log_variance + step, -_SPREAD_RANGE, _SPREAD_RANGE)

    noise *= xp.exp(-repeat(_SPREAD_STEPS, score, xp.zeros_like(noise)) / 2)
    tested = centred(rows, noise) - explained(noise, _MEAN_THRESHOLD)
    features = powers(rows, tested[:, 0])
    features = xp.concatenate([features, features[:, :1] * squashed(fitted)], axis=1)
    features -= explained(features, _MEAN_THRESHOLD)
    slopes = _sizes(grams[1] / rows.counts.sum(), weights[:, 0])
    return Noises(noise[:, 0], tested[:, 0], features, slopes)


def _sizes(covariance: Array, weights: Array) -> Array:
    xp = namespace(covariance)
    n, _, count = weights.shape
    blocks = xp.diagonal(covariance.reshape(n, count, n, count), axis1=0, axis2=2)
    with_terms = einsum("abj,ijb->ija", blocks, weights)
    size = xp.sqrt(xp.maximum((with_terms * weights).sum(-1), 0))
    return xp.where(with_terms[..., 0] < 0, -size, size)
