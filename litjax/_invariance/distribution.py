"""One test of each noise, from its mean and variance and from its whole distribution."""

from litjax._core.arrays import Array, namespace
from litjax._core.rows import Rows
from litjax._core.solution import Kind
from litjax._invariance.columns import columns, standardised
from litjax._invariance.mean_variance import TestResult, assess
from litjax._invariance.smooth import compare, powers

# A shift or a stretch moves the bounded features too, but by less than this many times what it
# moves the mean and the variance.
_BEYOND_MOMENTS = 4.0


def assess_shape(residuals: Rows, features: Array | None = None, worth: Array = 1.0) -> TestResult:
    """As `mean_variance.assess`, but a change of shape counts too.

    `features` are those of `Noises`. By default they are the `powers` of the residuals.
    """
    xp = namespace(residuals.values)
    if features is None:
        features = powers(residuals, standardised(residuals, columns(residuals))[0])
    plain, whole = assess(residuals, worth), compare(residuals, features, worth)
    moments = xp.maximum(plain.score**2 - 2 * ((residuals.counts > 0).sum() - 1), 0)
    shape, gain = whole.excess[:, :4].sum(1), whole.excess[:, 4:].sum(1)
    kind = xp.where(shape > _BEYOND_MOMENTS * moments, int(Kind.SHAPE), plain.kind)
    kind = xp.where(gain > xp.maximum(shape, 0), int(Kind.SLOPES), kind)
    score = xp.sqrt(xp.maximum(plain.score**2 + xp.maximum(gain, 0), shape + gain))
    log_p = xp.minimum(xp.minimum(plain.log_p, whole.log_p) + xp.log(2.0), 0)
    return TestResult(score, log_p, kind.astype(xp.int32))
