"""Recover the changing noises of a linear model: find their span, then separate them in it."""

import math
from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from litjax._core.batching import in_turn
from litjax._core.errors import InputError
from litjax._core.linalg import einsum, matmul
from litjax._core.loops import iterate, rarely
from litjax._core.moments import Moments, estimate, pooled_mean, project
from litjax._core.rows import Rows
from litjax._core.solution import Status
from litjax._invariance.projected import assess_projected
from litjax.recovery.fastica import rotate
from litjax.recovery.recovered import Noises, as_rows, centred
from litjax.recovery.refinement import polish
from litjax.recovery.span import changing_axes

_BEFORE_POLISH = 30  # Iterations of FastICA, where the polish finishes what it begins.
# FastICA can fix an angle to about 0.1 once a component's excess kurtosis is 5 standard errors.
_NOT_GAUSSIAN = 5.0


def linear_noises(
    x: Array | Rows, *, count: int | None = None, alpha: float = 0.01, refine: bool = True
) -> Noises:
    """The changing noises of `x`, `(environments, samples, variables)`, by a linear map.

    Args:
        x: The data.
        count: The number of changing noises, which is then the result's `size`. By default it is
            estimated, and `size` is the number of variables.
        alpha: The accepted chance of finding any noise when nothing changed.
        refine: Separate the noises by the environments' covariances, and by FastICA only where
            those do not decide. `False` leaves it all to FastICA, as the paper does.

    >>> import jax
    >>> from litjax import simulate
    >>> data = simulate.linear(jax.random.key(0), variables=5, environments=4, samples=500)
    >>> jax.jit(linear_noises)(data.x).used.tolist()
    [True, True, True, False, False]
    """
    rows = as_rows(x, count)
    return unmix(rows, estimate(rows), count, alpha, refine)


def unmix(rows: Rows, moments: Moments, count: int | None, alpha: float, refine: bool) -> Noises:
    """`linear_noises`, for rows whose moments are known."""
    axes, used, status = span(rows, moments, count, alpha)
    if refine:
        axes, converged = _by_environments(rows, moments, axes, used)
    else:
        axes, _, converged = in_turn(_by_fastica)(rows, moments.means, axes, used)
    status += int(Status.NOT_CONVERGED) * ~converged
    encode = Partial(_encode, pooled_mean(moments), axes)
    return Noises(encode(rows.values) * rows.mask[..., None], axes, used, status, encode)


def span(
    rows: Rows, moments: Moments, count: int | None, alpha: float
) -> tuple[Array, Array, Array]:
    """White axes `(size, variables)` that span the changing noises, those in use, and a status."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha must be a number between 0 and 1, not {alpha!r}.")
    axes, rank = changing_axes(moments)
    used = jnp.arange(len(axes)) < rank
    status = int(Status.SINGULAR) * ~used.all()
    if count is None:
        # Picking the best of all directions raises a test's log-likelihood ratio by up to about 1
        # for each dimension, so the log of the level is lowered by as much.
        level = math.log(alpha) - len(axes)
        used &= assess_projected(rows, moments, axes, level, used).log_p < level
        order = jnp.argsort(~used, stable=True)
        axes, used = axes[order], used[order]
    else:
        axes = axes[: max(count, 1)]
        used = used[: len(axes)] & (count > 0)
    status += int(Status.FEW_ENVIRONMENTS) * (used.sum() >= (moments.counts > 0).sum())
    status += int(Status.NOT_FINITE) * ~jnp.isfinite(moments.covariances).all()
    return axes * used[:, None], used, status.astype(jnp.int32)


def _encode(centre: Array, unmixing: Array, x: Array) -> Array:
    return matmul(centred(x, centre), unmixing.T)


def _by_environments(rows: Rows, moments: Moments, axes: Array, used: Array) -> tuple[Array, Array]:
    """Polish the axes, which needs no rows. If a pair stays open, run FastICA and polish again."""
    about_zero = moments._replace(means=moments.means - pooled_mean(moments))
    separate = partial(_by_fastica, limit=_BEFORE_POLISH)

    def attempt(state: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array, Array], Array]:
        axes, _, again = state
        untouched = axes, jnp.zeros_like(used), jnp.array(False)
        axes, gaussian, ended = rarely(again, separate, untouched, rows, moments.means, axes, used)
        rotation, polished, decided = polish(project(about_zero, axes), used, gaussian)
        converged = polished & (ended | decided)
        return (matmul(rotation, axes), converged, jnp.array(True)), converged

    return iterate(attempt, (axes, jnp.array(False), jnp.array(False)), 2)[0][:2]


def _by_fastica(
    rows: Rows, means: Array, axes: Array, used: Array, limit: int = 200
) -> tuple[Array, Array, Array]:
    """The turned axes, which of them look Gaussian, and whether FastICA converged."""
    # Noises that shift are independent only about their own environment's mean.
    within = (rows.values - rows.spread(means)[:, None]) * rows.mask[..., None]
    white, samples = einsum("kn,trn->ktr", axes, within).reshape(len(axes), -1), rows.counts.sum()
    # The axes are a start that is near the answer, and that no order of the columns affects.
    start = jnp.eye(len(axes), dtype=white.dtype)
    rotation, converged, _ = rotate(white, samples, start, used, limit=limit)
    kurtosis = (matmul(rotation, white) ** 4).sum(1) / samples - 3
    gaussian = jnp.abs(kurtosis) * jnp.sqrt(samples / 24) < _NOT_GAUSSIAN
    return matmul(rotation, axes), gaussian, converged
