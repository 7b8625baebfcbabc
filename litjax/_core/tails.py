"""Upper tails of the F and chi-squared laws, in closed form and on the log scale.

The saddlepoint formula of Barndorff-Nielsen keeps a relative error of a few per cent however far
out the tail is. It has no loop, and does not underflow in float32.
"""

import math
from statistics import NormalDist

from litjax._core.arrays import Array, namespace

_CENTRE = 0.1  # Closer to the mean than this many deviations, the formula divides 0 by 0.


def log_normal_tail(z: Array) -> Array:
    """`log P(Z > z)` for a standard normal `Z`, by Börjesson and Sundberg's Mills ratio (0.3%)."""
    xp = namespace(z)
    size = xp.abs(z)
    ratio = 0.661 * size + 0.339 * xp.sqrt(size**2 + 5.51)
    beyond = -(size**2) / 2 - xp.log(ratio * (2 * xp.pi) ** 0.5)
    return xp.where(z > 0, beyond, xp.log1p(-xp.exp(beyond)))


def log_chi2_tail(statistic: Array, df: Array, scale: Array = 1e12) -> Array:
    """The log chance that chi-squared with `df` degrees exceeds `statistic`.

    If the statistic was divided by a variance estimated with `scale` degrees of freedom, this is
    the tail of `F(df, scale)` at `statistic / df`.
    """
    xp = namespace(statistic, df, scale)
    df = xp.maximum(df, 1.0)
    ratio = xp.clip(statistic / df, 1e-12, 1e24)
    both = df + scale
    step = (ratio - 1) * df / both
    deviance = both * xp.log1p(step) - df * xp.log(ratio)
    root = xp.sign(ratio - 1) * xp.sqrt(xp.maximum(deviance, 0))
    wald = (ratio - 1) * xp.sqrt(df * scale / (2 * both)) / (1 + step)
    central = xp.abs(wald) < _CENTRE
    root = xp.where(central, 1, root)
    near = wald + (scale - df) / both * xp.sqrt(2 * both / (df * scale)) / 3
    far = root + xp.log(xp.where(central, 1, wald) / root) / root
    return log_normal_tail(xp.where(central, near, far))


def chi2_cut(chance: float, df: Array) -> Array:
    """The value that chi-squared exceeds with a small `chance`, by Wilson and Hilferty's cube."""
    xp = namespace(df)
    df = xp.maximum(df, 1.0)
    spread = 2 / (9 * df)
    rough = df * (1 - spread - NormalDist().inv_cdf(chance) * xp.sqrt(spread)) ** 3
    # One Newton step. The slope of the log tail is close to that of the log density.
    slope = 0.5 - (df / 2 - 1) / rough
    return rough + (log_chi2_tail(rough, df) - math.log(chance)) / xp.maximum(slope, 1e-6)
