"""The pure pipeline for one problem: check the request, run a method, guard its answer."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.moments import Moments
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Options, Solution
from litjax._methods.catalogue import check, find
from litjax._methods.lit import from_any
from litjax._methods.method import Method
from litjax.recovery.recovered import Noises, checked


def solve(
    x: Array | Moments,
    key: Array | None = None,
    *,
    method: str | None = None,
    latents: bool = False,
    num_noises: int | None = None,
    alpha: float = 0.01,
    preset: str | None = None,
    objective: str = "tcl",
    steps: int | None = None,
    warm: bool = True,
    cut: float | None = None,
    noises: Noises | Array | None = None,
) -> Solution:
    """Find the intervention targets of one problem. Composes with `jax.jit` and `jax.vmap`.

    Args:
        x: `(environments, samples, variables)`, or its `Moments` for `method="moments"`.
        key: A random key for the methods that have a random start. By default, key 0.
        method: `"moments"` (the default), `"splines"`, `"auto"`, `"ica"` or `"contrastive"`.
        latents: Allow for hidden common causes, which may themselves change.
        num_noises: The number of changing noises, if known.
        alpha: The accepted chance of reporting any target when nothing changed.
        preset: `"paper"` runs `"ica"` or `"contrastive"` with the published thresholds.
        objective: What `"contrastive"` learns: `"tcl"` or `"gcl"`.
        steps: The training steps of `"contrastive"`, in place of its default.
        warm: Whether its training starts from the linear solution, or else from random weights.
        cut: For both LIT methods, the correlation from which a noise counts as reaching a variable.
            By default it follows from the error of the recovery.
        noises: Recovered `Noises`, or just their values `(environments, samples, size)`. LIT then
            only matches them: as `"ica"` does if they are linear in `x`, and otherwise as
            `"contrastive"` does. Name one of the two to choose yourself.

    Only `x`, `key` and `noises` may be traced. Bad shapes and options raise `InputError`; bad
    values show in the solution's `status`. Gradients through the solution are 0.

    >>> from litjax import simulate
    >>> data = simulate.linear(jax.random.key(0), variables=5, environments=4, samples=500)
    >>> bool((solve(data.x).targets == data.targets).all())
    True
    """
    options = Options(alpha, latents, num_noises, preset, objective, steps, warm, cut)
    # The answer is a choice among sets, so every derivative of it is 0.
    data = jax.lax.stop_gradient(_as_data(x))
    if noises is None:
        method = "moments" if method is None else method
        key = jax.random.key(0) if key is None else key
        return fit(data, key, method, check(method, options)).solution
    if method not in (None, "ica", "contrastive") or isinstance(data, Moments):
        raise InputError('noises needs rows, and no method but "ica" or "contrastive".')
    if (objective, steps, warm) != (Options.objective, Options.steps, Options.warm):
        raise InputError("With noises, nothing is trained. Drop objective, steps and warm.")
    options = check("ica", options)
    given = jax.lax.stop_gradient(checked(noises, data.values.shape, options.num_noises))
    return _finish(data, given, None if method is None else method == "contrastive", options)


# Without this, a call outside `jit` would compile each of the loops inside anew.
@partial(jax.jit, static_argnames=("method", "options"))
def fit(data: Rows | Moments, key: Array, method: str, options: Options) -> Fit:
    """`Method.run`, compiled."""
    chosen = find(method, options.latents)
    if isinstance(data, Moments) and not chosen.takes_moments:
        raise InputError(f'method="{method}" needs rows. With moments alone, use "moments".')
    with jax.enable_x64(False):  # Whatever the caller's default, the methods are float32.
        return chosen.run(data, key, options)


@partial(jax.jit, static_argnames=("nonlinear", "options"))
def _finish(rows: Rows, noises: Noises, nonlinear: bool | None, options: Options) -> Solution:
    matching = Method(lambda rows, _, options: from_any(rows, noises, options, nonlinear))
    with jax.enable_x64(False):
        return matching.run(rows, None, options).solution


def _as_data(x: Array | Rows | Moments) -> Rows | Moments:
    if isinstance(x, Rows):
        return x
    if isinstance(x, Moments):
        moments = Moments(*(jnp.asarray(part, jnp.float32) for part in x))
        counts, means, covariances = (part.shape for part in moments)
        if len(means) != 2 or counts != means[:1] or covariances != (*means, means[1]):
            raise InputError(
                "Moments must have shapes (environments,), (environments, variables) and "
                f"(environments, variables, variables), not {counts}, {means} and {covariances}."
            )
        _check_size(means[0], 2, means[1])
        return moments
    try:
        values = jnp.asarray(x, jnp.float32)
    except (TypeError, ValueError) as error:
        raise InputError(
            "x must be one numeric array (environments, samples, variables). "
            "For tables, or environments of unequal length, use litjax.locate."
        ) from error
    if values.ndim != 3:
        raise InputError(
            f"x must have shape (environments, samples, variables), not {values.shape}. "
            "For a batch use jax.vmap, and for a table use litjax.locate."
        )
    _check_size(*values.shape)
    return Rows.of(values)


def _check_size(environments: int, samples: int, variables: int) -> None:
    if environments < 2 or samples < 2 or variables < 1:
        raise InputError(
            "At least 2 environments, 2 samples and 1 variable are needed, "
            f"not {environments}, {samples} and {variables}."
        )
