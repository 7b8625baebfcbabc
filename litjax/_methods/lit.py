"""The second half of both LIT methods: from recovered noises to an answer."""

import math

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal, matmul
from litjax._core.moments import (
    Moments,
    estimate,
    pooled_covariance,
    pooled_mean,
    project,
    standardise,
)
from litjax._core.rows import Rows
from litjax._core.solution import Fit, MethodCode, Options, Solution
from litjax._invariance.projected import assess_projected
from litjax._invariance.selection import p_value, select
from litjax.independence.partial import correlation_test, residual_weights
from litjax.matching.algorithms import Matching, match
from litjax.matching.indicators import (
    PUBLISHED_CUT,
    calibrated_cuts,
    clean,
    correlations,
    even_dependence,
)
from litjax.matching.residuals import own_weights
from litjax.matching.shares import largest, settle, settle_hidden
from litjax.recovery.recovered import Noises

_PUBLISHED_LEVEL = 0.15  # Of the paper's test of condition C2.
# A target and its parents determine its noise, so what they leave of a recovered noise is all
# error. This much slack keeps an error of the usual size from looking like dependence.
_SLACK = 0.1
_SEPARATED = 0.1  # With that slack, an error of 0.03 in the unmixing stays below this correlation.
_BENT = 1e-3  # The share of a noise's variance that rounding lets a linear map leave unexplained.


def from_linear(rows: Rows, moments: Moments, noises: Noises, options: Options) -> Fit:
    """Finish from noises that are linear in the `rows`, whose `moments` then give theirs too."""
    columns = jnp.vstack([jnp.eye(rows.values.shape[-1]), noises.unmixing])
    return _answer(rows, moments, columns, noises, options, None, False)


def from_any(rows: Rows, noises: Noises, options: Options, nonlinear: bool | None) -> Fit:
    """Finish from any noises. Whether they are `nonlinear` is read from them, unless given."""
    variables = rows.values.shape[-1]
    values = noises.values if noises.used is None else jnp.where(noises.used, noises.values, 0)
    joint = rows._replace(values=jnp.concatenate([rows.values, values], axis=-1))
    moments = estimate(joint)
    scaled, _, scale = standardise(moments)
    correlation = pooled_covariance(scaled)
    weights = residual_weights(correlation, jnp.arange(len(scale)) < variables)[variables:]
    if noises.unmixing is None:  # By Stein's lemma, the slopes are near the mean derivatives.
        unmixing = -weights[:, :variables] / scale[:variables]
    else:
        unmixing = noises.unmixing / scale[variables:, None]
    used = diagonal(correlation)[variables:] > 0 if noises.used is None else noises.used
    noises = noises._replace(unmixing=unmixing * used[:, None], used=used)
    bent = (weights * correlation[variables:]).sum(1).max() > _BENT
    columns = jnp.diag(jnp.append(jnp.ones(variables), 1 / scale[variables:]))
    even = even_dependence(joint, moments.means, variables)
    return _answer(
        joint, moments, columns, noises, options, even, bent if nonlinear is None else nonlinear
    )


def _answer(
    rows: Rows,
    of_rows: Moments,
    columns: Array,
    noises: Noises,
    options: Options,
    even: Array | None,
    nonlinear: Array | bool,
) -> Fit:
    """Match the noises to the variables, and test each variable's own noise.

    `columns` maps a row to the variables followed by the noises. `even`, `(variables, noises)`, is
    the dependence that counts in place of the correlation if the noises are `nonlinear`.
    """
    variables, published = len(columns) - noises.used.size, options.preset == "paper"
    centre = pooled_mean(of_rows)
    moments = project(of_rows._replace(means=of_rows.means - centre), columns)
    plain = correlations(moments, variables)
    cut = PUBLISHED_CUT if published and options.cut is None else options.cut
    cuts = calibrated_cuts(moments, variables, options.alpha, nonlinear) if cut is None else cut
    indicators = (
        jnp.abs(plain) if even is None else jnp.where(nonlinear, even, abs(plain))
    ) >= cuts
    matching = _matched(indicators, moments, options)
    scale = jnp.sqrt(diagonal(pooled_covariance(moments))[:variables])
    unmixing = noises.unmixing.T * scale[:, None]
    shares = plain * unmixing

    if published:
        matching = matching._replace(owned=largest(matching.owned, shares))
    elif options.latents:
        matching = settle_hidden(matching, shares, clean(moments, noises.used, options.alpha))
    else:
        matching = settle(matching, shares, noises.used)

    owned, targets = matching.owned, matching.owned.any(1)
    weights, slopes = own_weights(moments, indicators, owned)
    weights = matmul(weights, columns)
    tested = assess_projected(rows, of_rows, weights, math.log(options.alpha / variables), targets)
    if options.num_noises is None and not published:
        targets &= select(tested.log_p, options.alpha)
    hidden = (matching.adjacent & ~(owned & targets[:, None]).any(0)).T
    hidden &= hidden.sum(1, keepdims=True) > 1
    indicator_tests = variables * noises.used.sum() * nonlinear
    tests = indicator_tests + matching.tests + (0 if published else matching.certain_tests)
    solution = Solution(
        targets=targets,
        certain=targets & matching.certain,
        candidates=matching.candidates if options.latents else targets,
        # A linear regression can leave some change in a variable that is not a target.
        score=tested.score + targets * jnp.where(targets, 0, tested.score).max(),
        p_value=p_value(tested.log_p),
        kind=jnp.where(targets, tested.kind, 0).astype(jnp.int32),
        hidden=hidden if options.latents else hidden[:0],
        num_noises=(noises.used if options.latents or published else targets).sum(dtype=jnp.int32),
        ci_tests=tests.astype(jnp.int32),
        method=jnp.where(nonlinear, jnp.int32(MethodCode.CONTRASTIVE), jnp.int32(MethodCode.ICA)),
        status=matching.status | noises.status,
    )
    own = matmul(rows.values - centre, weights.T)
    return Fit(solution, tested.log_p, own, slopes + _implied_slopes(unmixing, owned))


def _matched(indicators: Array, moments: Moments, options: Options) -> Matching:
    """The matching, from the moments of the variables followed by the noises."""
    if options.preset == "paper":
        test = correlation_test(moments, significance=options.latents)
        return match(
            indicators, test, latents=options.latents, threshold=1 - _PUBLISHED_LEVEL, subsets=False
        )
    # A linear model has the same independences in its pooled covariance, which is tested
    # once and to which an environment of a few rows can still add.
    pooled = Moments(
        moments.counts.sum()[None], moments.means[:1], pooled_covariance(moments)[None]
    )
    test = correlation_test(pooled, slack=_SLACK)
    return match(indicators, test, latents=options.latents, threshold=_SEPARATED)


def _implied_slopes(unmixing: Array, owned: Array) -> Array:
    """A target's slopes, read from its noise: the noise is the target less its parents' effect."""
    weights = unmixing[:, jnp.argmax(owned, axis=1)].T
    own = diagonal(weights)[:, None]
    known = owned.any(1, keepdims=True) & (own != 0) & ~jnp.eye(len(owned), dtype=bool)
    return jnp.where(known, -weights / jnp.where(known, own, 1), 0)
