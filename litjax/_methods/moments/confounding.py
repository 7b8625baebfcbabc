"""Cheap signs that a hidden cause changed, read from the regressions of a causal order."""

from typing import NamedTuple

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import RIDGE, cholesky, diagonal, einsum
from litjax._core.loops import each
from litjax._core.tails import chi2_cut
from litjax._methods.moments.regressions import Regressions

_CHANCE = 1e-3  # Of seeing a sign in any pair by luck.
# If one noise alone changes, the product of its effects on two variances is the square of its
# effect on the slope between them. Other noises can raise that ratio. A changed slope gives a
# ratio near 0, and a gently curved mechanism one in the hundreds.
_RATIO = (0.4, 100.0)
_IN_STEP = 0.1  # The least share of each variance's change that must follow the slope's.
_ALONG = 4.5  # A low chi-squared will do: the slope has already fixed the pair and the direction.
_NARROWED = 0.9  # A variance below this share of the pooled one has fallen.
_ASTRAY = 0.02  # The share of a series that may stray from its multiple, beyond sampling error.


class Shifts(NamedTuple):
    """How the means of residuals change.

    Attributes:
        moved: `bool[n]`, those that change.
        together: `bool[n, n]`, the pairs that change in proportion, be it in one environment.
        graded: Those pairs whose means take three levels or more, which is rarely a coincidence.
    """

    moved: Array
    together: Array
    graded: Array


def in_means(counts: Array, fitted: Regressions, inflation: Array) -> Array:
    """Whether the means of neighbours move as if a hidden cause of theirs had shifted.

    `inflation`, `(n,)` by position, is the factor on the sampling variance of each statistic.
    """
    variances = diagonal(fitted.covariances)
    near = joined(counts, fitted.unmixing, variances, inflation)[:, fitted.order]
    return (near & shared_shifts(counts, fitted.means, variances * inflation).graded).any()


def in_variances(counts: Array, fitted: Regressions, inflation: Array) -> Array:
    """`bool[later, earlier]`: the pairs that vary as if a hidden cause's variance had changed."""
    variances = diagonal(fitted.covariances)
    shifts = shared_shifts(counts, fitted.means, variances * inflation)
    # Hard interventions also move a slope and two variances. But each moves a mean of its own, and
    # where it does so the variance falls.
    where = counts[:, None] * fitted.means**2
    pooled = einsum("d,di->i", counts / counts.sum(), variances)
    narrowed = (where * variances).sum(0) < _NARROWED * where.sum(0) * pooled
    shared = shifts.together & ~narrowed & ~narrowed[:, None]
    apart = (shifts.moved | shifts.moved[:, None]) & ~shared
    return shared_variances(counts, fitted.covariances, inflation) & ~apart


def shared_variances(counts: Array, covariances: Array, inflation: Array) -> Array:
    """`bool[later, earlier]`: a slope and the noise variances at both its ends change in step.

    `covariances`, `(environments, n, n)`, are of residuals that are uncorrelated once pooled.
    """
    xp = namespace(counts)
    n = covariances.shape[-1]
    df = xp.maximum(counts - 1, 0)
    share = df / df.sum()
    deviations = xp.sqrt(einsum("d,di->i", share, diagonal(covariances)))
    # Mixing in n rows' worth of the pooled matrix gives short environments a factor too.
    own = (df / (df + n))[:, None, None]
    white = own * covariances / deviations / deviations[:, None] + (1 - own + RIDGE) * xp.eye(n)
    factor = each(cholesky, white)
    roots = diagonal(factor)
    slopes, logs = factor / roots[:, None], 2 * xp.log(roots)
    slopes -= einsum("d,dji->ji", share, slopes)
    logs -= einsum("d,di->i", share, logs)
    size = einsum("d,dji->ji", share, slopes**2)
    first = einsum("d,dji,di->ji", share, slopes, logs)
    second = einsum("d,dji,dj->ji", share, slopes, logs)
    spread = einsum("d,di->i", share, logs**2)
    in_step = xp.minimum(first**2 / spread, second**2 / spread[:, None]) > _IN_STEP * size
    ratio = first * second / size**2
    # Three statistics must each be beyond chance: the slope's, and both variances' along it.
    correlation = einsum("d,dji->ji", share, factor**2 / diagonal(white)[..., None])
    rows = df.sum() / xp.maximum(inflation, inflation[:, None])
    real = correlation * rows > chi2_cut(2 * _CHANCE / n**2, (df > 0).sum() - 1)
    real &= xp.minimum(first**2, second**2) * rows > 2 * _ALONG * size
    return xp.tril(real & in_step & (ratio > _RATIO[0]) & (ratio < _RATIO[1]), -1)


def shared_shifts(counts: Array, means: Array, variances: Array) -> Shifts:
    """Compare the means of residuals in pairs. `means` and `variances` are `(environments, n)`."""
    xp = namespace(counts)
    n = means.shape[1]
    share = counts / counts.sum()
    df = xp.maximum(counts - 1, 0)
    deviations = xp.sqrt(einsum("d,di->i", df / df.sum(), variances))
    shifts = (means - einsum("d,di->i", share, means)) / deviations
    gram = einsum("d,di,dj->ij", counts, shifts, shifts)
    total = diagonal(gram) + RIDGE
    # What is left of each column once it is fitted by two levels, split in the middle of its range.
    high = (shifts > (shifts.max(0) + shifts.min(0)) / 2) * counts[:, None]
    sizes = high.sum(0)
    left = total - (high * shifts).sum(0) ** 2 / xp.maximum(sizes * (1 - sizes / counts.sum()), 0.5)
    terms = (counts > 0).sum()
    moves, levels = xp.stack([total, left]) > chi2_cut(_CHANCE / n, terms - 1)
    together = moves & moves[:, None] & proportional(gram, total, total[:, None], terms)
    together &= ~xp.eye(n, dtype=bool)
    return Shifts(moves, together, together & levels & levels[:, None])


def proportional(product: Array, first: Array, second: Array, terms: Array) -> Array:
    """Whether two series of `terms` standard errors are multiples of each other.

    The arguments are their inner product and their sums of squares.
    """
    xp = namespace(product)
    astray = xp.minimum(first, second) * (1 - _ASTRAY - product**2 / (first * second + RIDGE))
    return astray < terms + 3 * xp.sqrt(2 * terms)


def joined(counts: Array, unmixing: Array, variances: Array, inflation: Array) -> Array:
    """`bool[residual, variable]`: the weights of `unmixing` that are clearly not zero."""
    xp = namespace(counts)
    df = xp.maximum(counts - 1, 0)
    squares = unmixing**2 / einsum("d,di->i", df / df.sum(), variances)[:, None]
    statistic = df.sum() * squares / squares.sum(0) / inflation[:, None]
    return statistic > -2 * xp.log(_CHANCE / len(unmixing))
