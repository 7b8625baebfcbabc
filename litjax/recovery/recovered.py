"""What every recovery method returns, and how close that is to the truth."""

from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.linalg import einsum
from litjax._core.rows import Rows


class Noises(NamedTuple):
    """The changing noises, up to order and sign. Unused places come last and hold zeros.

    Noises of your own need only their `values`.

    Attributes:
        values: `(environments, samples, size)`. Each has one scale for all environments, since its
            change between them is what is tested.
        unmixing: `(size, variables)`, the mean derivative of each noise by each variable.
        used: `bool[size]`.
        status: `int[]`, the bits of `Status`.
        encode: From any rows `(..., variables)` to their noises `(..., size)`. It is a pytree, so
            it passes through `jax.jit` and `jax.vmap` with the rest.
        parameters: Of a trained classifier, its Flax variables under `"features"` and `"head"`.
        losses: `(steps,)`, its loss on each batch.
    """

    values: Array
    unmixing: Any = None
    used: Any = None
    status: Any = None
    encode: Any = None
    parameters: Any = None
    losses: Any = None


def as_rows(x: Array | Rows, count: int | None) -> Rows:
    """Check that `count` noises can be recovered from `x`, and view it as rows."""
    if not isinstance(x, Rows):
        x = jnp.asarray(x, jnp.float32)
        if x.ndim != 3:
            raise InputError(
                f"x must have shape (environments, samples, variables), not {x.shape}. "
                "For a batch use jax.vmap."
            )
        x = Rows.of(x)
    variables = x.values.shape[-1]
    if not isinstance(count, Integral | None):
        raise InputError(
            f"count must be a whole number or None, not {count!r}. It sets the result's shape, "
            "so bind it before jax.jit."
        )
    if count is not None and not 0 <= count <= variables:
        raise InputError(
            f"{count} noises cannot be recovered from {variables} variables. Ask for at most "
            f'{variables}, or use method="moments" with latents=True.'
        )
    return x


def centred(x: Any, centre: Array) -> Array:
    """New rows `(..., variables)` for an encoder, less the `centre` of those that it learnt."""
    x = jnp.asarray(x)
    if x.shape[-1:] != centre.shape:
        raise InputError(
            f"encode takes rows of {centre.shape[-1]} variables, and got {x.shape}. "
            "For a batch of models, call it under jax.vmap."
        )
    return x - centre


def checked(noises: Any, shape: tuple[int, ...], count: int | None) -> Noises:
    """What the matching needs of anyone's noises, if they fit rows of this `shape`."""
    noises = noises if isinstance(noises, Noises) else Noises(noises)
    if isinstance(noises.values, tuple):
        raise InputError("noises must be one array, or Noises(values, unmixing), not a tuple.")
    found = jnp.shape(noises.values)
    if len(found) != 3 or found[:2] != shape[:2] or not found[2]:
        raise InputError(
            f"noises must have shape (environments, samples, size) for x of {shape}, not {found}."
        )
    if count is not None and max(count, noises.used is not None) != found[2]:
        raise InputError(f"num_noises is {count}, but noises has {found[2]} columns. Leave it out.")
    noises = noises._replace(status=0 if noises.status is None else noises.status)
    fields: list[Any] = [jnp.asarray(noises.values, jnp.float32)]
    wanted = {"unmixing": (found[2], shape[2]), "used": found[2:], "status": ()}
    for (name, own), kind in zip(wanted.items(), (jnp.float32, bool, jnp.int32), strict=True):
        if (value := getattr(noises, name)) is not None and jnp.shape(value) != own:
            raise InputError(f"noises.{name} must have shape {own}, not {jnp.shape(value)}.")
        fields.append(value if value is None else jnp.asarray(value, kind))
    return Noises(*fields)


def mean_correlation(found: Array, truth: Array, changing: Array) -> Array:
    """The mean absolute correlation of each true changing noise with its own recovered one.

    `found` is `(..., size)`, `truth` is `(..., noises)` and `changing` is `bool[noises]`. Pairs
    are made one to one, the most correlated first. A noise left without a partner counts as 0.

    >>> truth = jnp.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
    >>> round(float(mean_correlation(-truth[:, 1:], truth, jnp.array([True, True]))), 3)
    0.5
    """

    def unit(values: Array) -> Array:
        flat = values.reshape(-1, values.shape[-1])
        flat -= flat.mean(0)
        length = jnp.linalg.norm(flat, axis=0)
        return flat / jnp.where(length > 0, length, 1)

    def pair(left: Array, _: None) -> tuple[Array, Array]:
        row, column = jnp.unravel_index(jnp.argmax(left), left.shape)
        return left.at[row].set(0).at[:, column].set(0), left[row, column]

    strengths = jnp.abs(einsum("si,sj->ij", unit(found), unit(truth))) * changing
    _, best = jax.lax.scan(pair, strengths, length=min(strengths.shape))
    return best.sum() / jnp.maximum(changing.sum(), 1)
