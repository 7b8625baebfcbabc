"""The moments method when hidden causes are allowed for."""

from dataclasses import replace
from functools import partial

from litjax._core.arrays import Array, namespace
from litjax._core.errors import InputError
from litjax._core.linalg import diagonal, einsum
from litjax._core.loops import choose, rarely
from litjax._core.moments import Moments, estimate, standardise
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, Options, Reason, Solution, Status
from litjax._invariance.autocorrelation import Inflation, inflation
from litjax._invariance.selection import p_value
from litjax._methods.latent import structure
from litjax._methods.latent.attribution import (
    Attribution,
    attribute,
    limit,
    noises,
    residual_moments,
)
from litjax._methods.moments import confounding, sparsest_change

MOST_VARIABLES = 100  # The search's time grows with the fourth power of their number.
# No environment counts for more rows than this. Beyond, the least departure from a linear model
# would pass for a hidden cause, and float32 could not resolve the statistics.
_MOST_ROWS = 20_000


def fit(data: Rows | Moments, key: Array, options: Options) -> Fit:
    """Find the targets and the changing hidden causes of a linear model. `key` is unused."""
    n = (data.values if isinstance(data, Rows) else data.means).shape[-1]
    if n > MOST_VARIABLES:
        raise InputError(
            f"Hidden causes can be sought among at most {MOST_VARIABLES} variables, not {n}. "
            "Run without latents=True first, and then keep the columns that rank highest."
        )
    return revise(data, sparsest_change.fit(data, key, replace(options, num_noises=None)), options)


def revise(data: Rows | Moments, first: Fit, options: Options) -> Fit:
    """Allow for hidden causes, given the `first` fit, which did not.

    Its answer stands unless the data point to a hidden cause, or one gives a shorter account. So
    false alarms are no more frequent than they were.
    """
    xp, n = namespace(*data), len(first.slopes)
    moments, centre, scale = standardise(estimate(data) if isinstance(data, Rows) else data)
    found = first.solution
    pointed = (found.status & int(Status.HIDDEN_CAUSE)) > 0
    sloped = (found.kind == Kind.SLOPES) | (found.kind == Kind.HARD)
    weights = xp.eye(n) - first.slopes
    simple = _without_causes(found, moments, weights, sloped), weights, xp.ones((), bool)
    needed = pointed | (found.targets.sum() > 1)  # A hidden cause moves at least two variables.
    rows = None
    if isinstance(data, Rows) and first.residuals is not None:
        rows = data._replace(values=first.residuals)
    rich = rarely(needed, partial(_with_causes, options.alpha), simple, moments, rows)
    shorter = noises(rich[0]) < noises(simple[0])
    adopted = rich[0].hidden.any() & (pointed | shorter)
    attribution, weights, rested = choose(adopted, rich, simple)
    if options.num_noises is not None:
        attribution = limit(attribution, options.num_noises)
    status = found.status & ~int(Status.HIDDEN_CAUSE)
    status = xp.where(adopted, status & ~int(Status.NOT_CONVERGED), status)
    status |= ~rested * int(Status.NOT_CONVERGED) + ~attribution.complete * int(Status.INCONSISTENT)
    solution = found._replace(
        targets=attribution.targets,
        certain=attribution.certain,
        candidates=attribution.candidates,
        score=attribution.score,
        p_value=p_value(attribution.log_p),
        kind=xp.where(attribution.targets, attribution.kind, int(Kind.NONE)).astype(xp.int32),
        hidden=attribution.hidden,
        num_noises=noises(attribution)
        if options.num_noises is None
        else xp.int32(options.num_noises),
        status=status.astype(xp.int32),
    )
    residuals = None
    if isinstance(data, Rows):
        residuals = einsum("trj,ij->tri", data.values - centre, weights * scale[:, None] / scale)
    return Fit(
        solution, attribution.log_p, residuals, xp.eye(n) - weights, Reason.HIDDEN_CAUSES.value
    )


def _without_causes(
    found: Solution, moments: Moments, weights: Array, sloped: Array
) -> Attribution:
    """The plain answer. A hidden cause could still mimic changed slopes, or neighbours' shifts."""
    xp = namespace(weights)
    n, counts = len(weights), moments.counts
    residuals = residual_moments(moments, weights)
    variances = diagonal(residuals.covariances)
    near = confounding.joined(counts, weights, variances, xp.ones(n))
    together = confounding.shared_shifts(counts, residuals.means, variances).together
    mimicked = (near | near.T) & ((together & found.targets) | sloped)
    return Attribution(
        targets=found.targets,
        certain=found.targets & ~sloped & ~mimicked.any(1),
        candidates=found.targets,
        score=found.score,
        log_p=xp.log(found.p_value),
        kind=found.kind,
        hidden=xp.zeros((n, n), bool),
        strengths=xp.zeros(n),
        complete=xp.ones((), bool),
    )


def _with_causes(
    alpha: float, moments: Moments, rows: Rows | None
) -> tuple[Attribution, Array, Array]:
    """The attribution, the unmixing, and whether their search ended. `rows` are plain residuals."""
    xp = namespace(moments.means)
    ones = xp.ones(moments.means.shape[1])
    factors = Inflation(ones, ones) if rows is None else inflation(rows)
    moments = moments._replace(counts=xp.minimum(moments.counts, _MOST_ROWS))
    # The products of two noises remember less than either, and their tails matter little.
    memory = xp.median(factors.mean + 1 / factors.mean) / 2
    weights, rested = structure.search(moments, xp.maximum(moments.counts - 1, 0) / memory)
    return attribute(moments, weights, factors, alpha), weights, rested
