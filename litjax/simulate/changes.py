"""How the environments differ: who is a target, and what happens to it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax.simulate.randomness import Stream


class Changes(NamedTuple):
    """Each mechanism in each environment. The arrays are `(environments, variables)`.

    Attributes:
        hit: Where the mechanism is intervened on.
        mean: The noise's mean.
        scale: The noise's standard deviation.
        gain: The factor on the parents' effect, or `None` for 1.
        reshaped: The share of the noise's variance that is of another family, or `None` for 0.
        spread: Turns a number from the paper's ranges into a standard deviation.
    """

    hit: Array
    mean: Array
    scale: Array
    gain: Array | None = None
    reshaped: Array | None = None
    spread: Callable[[Array], Array] = jnp.sqrt


def baseline(stream: Stream, hit: Array, deviations: bool) -> Changes:
    """Noise variances, or else `deviations`, from U(1, 3), the same in every environment."""
    spread = jnp.positive if deviations else jnp.sqrt
    scale = jnp.broadcast_to(spread(stream.uniform(hit.shape[1:], 1, 3)), hit.shape)
    return Changes(hit, jnp.zeros_like(scale), scale, spread=spread)


def _regimes(stream: Stream, base: Changes, effect: float) -> Changes:
    environments = base.hit.shape[0]
    late = jnp.arange(environments)[:, None] >= environments // 2
    scale = base.spread(stream.uniform(base.hit.shape, 1, 5) + 4 * late)
    if effect != 1:
        scale = scale[0] * (scale / scale[0]) ** effect
    return base._replace(scale=jnp.where(base.hit.any(0), scale, base.scale))


def _shift(stream: Stream, base: Changes, effect: float) -> Changes:
    return base._replace(mean=effect * base.hit * stream.signs(base.hit.shape) * base.scale)


def _variance(stream: Stream, base: Changes, effect: float) -> Changes:
    return base._replace(scale=base.scale * jnp.where(base.hit, 2 ** (effect / 2), 1))


def _hard(stream: Stream, base: Changes, effect: float) -> Changes:
    narrowed = base.scale * jnp.where(base.hit, 0.5**effect, 1)
    cut = (~base.hit).astype(narrowed.dtype)
    return _shift(stream, base, effect)._replace(scale=narrowed, gain=cut)


def _slopes(stream: Stream, base: Changes, effect: float) -> Changes:
    return base._replace(gain=1 + base.hit * stream.signs(base.hit.shape) * 0.75 * effect)


def _shape(stream: Stream, base: Changes, effect: float) -> Changes:
    if effect > 1:
        raise InputError(f"A change of shape is whole at effect 1, so it cannot be {effect}.")
    return base._replace(reshaped=base.hit * jnp.float32(effect))


KINDS: dict[str, Callable[[Stream, Changes, float], Changes]] = {
    "regimes": _regimes,
    "shift": _shift,
    "variance": _variance,
    "hard": _hard,
    "slopes": _slopes,
    "shape": _shape,
}
