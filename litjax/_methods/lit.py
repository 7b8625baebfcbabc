"""The second half of both LIT methods: from recovered noises to an answer."""

import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import diagonal
from litjax._core.moments import Moments, estimate, pooled_covariance
from litjax._core.rows import Rows
from litjax._core.solution import Fit, MethodCode, Options, Solution
from litjax._invariance.mean_variance import assess
from litjax._invariance.selection import p_value, select
from litjax.independence.partial import correlation_test
from litjax.matching.algorithms import Matching, match
from litjax.matching.indicators import clean, correlations, from_rows
from litjax.matching.residuals import residuals
from litjax.matching.shares import largest, settle, settle_hidden
from litjax.recovery.recovered import Noises

_PUBLISHED_LEVEL = 0.15  # Of the paper's test of condition C2.
# A target and its parents determine its noise, so what they leave of a recovered noise is all
# error. This much slack keeps an error of the usual size from looking like dependence.
_SLACK = 0.1
_SEPARATED = 0.1  # With that slack, an error of 0.03 in the unmixing stays below this correlation.


def answer(rows: Rows, noises: Noises, options: Options, method: MethodCode) -> Fit:
    """Match `noises` to the variables of `rows`, and test each variable's own noise."""
    variables, published = rows.values.shape[-1], options.preset == "paper"
    joint = rows._replace(values=jnp.concatenate([rows.values, noises.values], axis=-1))
    moments = estimate(joint)
    indicators, matching = matched(joint, moments, noises.used, options, method)
    scale = jnp.sqrt(diagonal(pooled_covariance(moments))[:variables])
    unmixing = noises.unmixing.T * scale[:, None]
    shares = correlations(moments, variables) * unmixing

    if published:
        matching = matching._replace(owned=largest(matching.owned, shares))
    elif options.latents:
        matching = settle_hidden(matching, shares, clean(moments, noises.used, options.alpha))
    else:
        matching = settle(matching, shares, noises.used)

    owned = matching.owned
    own, slopes = residuals(joint, moments, indicators, owned)
    tested = assess(rows._replace(values=own))
    targets = owned.any(1)
    if options.num_noises is None and not published:
        targets &= select(tested.log_p, options.alpha)
    hidden = (matching.adjacent & ~(owned & targets[:, None]).any(0)).T
    hidden &= hidden.sum(1, keepdims=True) > 1
    indicator_tests = variables * noises.used.sum() if method == MethodCode.CONTRASTIVE else 0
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
        method=jnp.int32(method),
        status=matching.status | noises.status,
    )
    return Fit(solution, tested.log_p, own, slopes + _implied_slopes(unmixing, owned))


def matched(
    joint: Rows, moments: Moments, used: Array, options: Options, method: MethodCode
) -> tuple[Array, Matching]:
    """The indicators and the matching, from the variables followed by the noises."""
    variables = joint.values.shape[-1] - used.size
    alpha = None if options.preset == "paper" else options.alpha
    indicators = from_rows(joint, moments, variables, method == MethodCode.CONTRASTIVE, alpha)
    if options.preset == "paper":
        test = correlation_test(moments, significance=options.latents)
        return indicators, match(
            indicators, test, latents=options.latents, threshold=1 - _PUBLISHED_LEVEL, subsets=False
        )
    # A linear model has the same independences in its pooled covariance, which is tested
    # once and to which an environment of a few rows can still add.
    pooled = Moments(
        moments.counts.sum()[None], moments.means[:1], pooled_covariance(moments)[None]
    )
    test = correlation_test(pooled, slack=_SLACK)
    return indicators, match(indicators, test, latents=options.latents, threshold=_SEPARATED)


def _implied_slopes(unmixing: Array, owned: Array) -> Array:
    """A target's slopes, read from its noise: the noise is the target less its parents' effect."""
    weights = unmixing[:, jnp.argmax(owned, axis=1)].T
    own = diagonal(weights)[:, None]
    known = owned.any(1, keepdims=True) & (own != 0) & ~jnp.eye(len(owned), dtype=bool)
    return jnp.where(known, -weights / jnp.where(known, own, 1), 0)
