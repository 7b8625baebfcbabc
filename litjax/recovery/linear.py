"""Recover the changing noises of a linear model: find their span, then separate them in it."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from litjax._core.batching import in_turn
from litjax._core.linalg import einsum, matmul
from litjax._core.moments import estimate, pooled_mean
from litjax._core.rows import Rows
from litjax._core.solution import Status
from litjax.recovery.fastica import rotate
from litjax.recovery.recovered import Noises, as_rows
from litjax.recovery.refinement import polish
from litjax.recovery.span import changes, changing_axes, project

# The polish finishes what FastICA begins, so FastICA gets fewer iterations than it does alone.
_LIMIT = {True: 30, False: 200}
# FastICA can fix an angle to about 0.1 once a component's excess kurtosis is 5 standard errors.
_NOT_GAUSSIAN = 5.0


def linear_noises(
    x: Array | Rows, *, count: int | None = None, alpha: float = 0.01, refine: bool = True
) -> Noises:
    """The changing noises of `x`, `(environments, samples, variables)`, by FastICA.

    Args:
        x: The data.
        count: The number of changing noises, which is then the result's `size`. By default it is
            estimated, and `size` is the number of variables.
        alpha: The accepted chance of finding any noise when nothing changed.
        refine: Use the environment labels to sharpen FastICA's answer.

    >>> import jax
    >>> from litjax import simulate
    >>> data = simulate.linear(jax.random.key(0), variables=5, environments=4, samples=500)
    >>> jax.jit(linear_noises)(data.x).used.tolist()
    [True, True, True, False, False]
    """
    rows = as_rows(x, count)
    moments = estimate(rows)
    centre = pooled_mean(moments)
    moments = moments._replace(means=moments.means - centre)
    centred = (rows.values - centre) * rows.mask[..., None]
    axes, rank = changing_axes(moments)
    used = jnp.arange(len(axes)) < rank
    singular = ~used.all()
    if count is None:
        used &= changes(rows._replace(values=matmul(centred, axes.T)), alpha)
        order = jnp.argsort(~used, stable=True)
        axes, used = axes[order], used[order]
    else:
        axes = axes[: max(count, 1)]
        used = used[: len(axes)] & (count > 0)
    axes *= used[:, None]

    # Noises that shift are independent only about their own environment's mean.
    within = (centred - rows.spread(moments.means)[:, None]) * rows.mask[..., None]
    samples = rows.counts.sum()
    white = einsum("kn,trn->ktr", axes, within).reshape(len(axes), -1)
    # The axes are a start that is near the answer, and that no order of the columns affects.
    start = jnp.eye(len(axes), dtype=white.dtype)
    separate = in_turn(partial(rotate, limit=_LIMIT[refine]))
    rotation, converged, _ = separate(white, samples, start, used)
    axes = matmul(rotation, axes)
    if refine:
        kurtosis = (matmul(rotation, white) ** 4).sum(1) / samples - 3
        gaussian = jnp.abs(kurtosis) * jnp.sqrt(samples / 24) < _NOT_GAUSSIAN
        rotation, polished, decided = polish(project(moments, axes), used, gaussian)
        axes = matmul(rotation, axes)
        converged = polished & (converged | (decided.sum() == used.sum() * (used.sum() - 1)))

    status = int(Status.SINGULAR) * singular + int(Status.NOT_CONVERGED) * ~converged
    status += int(Status.FEW_ENVIRONMENTS) * (used.sum() >= (rows.counts > 0).sum())
    status += int(Status.NOT_FINITE) * ~jnp.isfinite(moments.covariances).all()
    return Noises(matmul(centred, axes.T), axes, used, status.astype(jnp.int32))
