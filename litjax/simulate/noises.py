"""Families of noise with mean 0 and variance 1."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax.simulate.randomness import Shape, Stream


def _exponential(stream: Stream, shape: Shape) -> Array:
    return -jnp.log(stream.uniform(shape))


def _laplace(stream: Stream, shape: Shape) -> Array:
    size, sign = stream.split()
    return _exponential(size, shape) * sign.signs(shape) / math.sqrt(2)


def _t5(stream: Stream, shape: Shape) -> Array:
    top, odd, first, second = stream.split(4)
    squares = odd.normal(shape) ** 2 + 2 * (
        _exponential(first, shape) + _exponential(second, shape)
    )
    return top.normal(shape) * jnp.sqrt(3 / squares)


def _lognormal(stream: Stream, shape: Shape) -> Array:
    raw = jnp.exp(stream.normal(shape))
    return (raw - math.sqrt(math.e)) / math.sqrt(math.e * (math.e - 1))


FAMILIES: dict[str, Callable[[Stream, Shape], Array]] = {
    "gaussian": Stream.normal,
    "laplace": _laplace,
    "uniform": lambda stream, shape: stream.uniform(shape, -math.sqrt(3), math.sqrt(3)),
    "exponential": lambda stream, shape: _exponential(stream, shape) - 1,
    "t5": _t5,
    "lognormal": _lognormal,
}


def autocorrelate(noises: Array, correlation: float) -> Array:
    """Turn independent noises `(..., samples)` into stationary AR(1) series of equal variance."""
    first = jnp.arange(noises.shape[-1]) == 0
    series = jnp.where(first, noises, math.sqrt(1 - correlation**2) * noises)
    # An associative scan by doubling: each pass reaches twice as far back as the last.
    lag = 1
    while lag < noises.shape[-1] and abs(correlation) ** lag > np.finfo(np.float32).eps:
        earlier = jnp.pad(series[..., :-lag], [(0, 0)] * (noises.ndim - 1) + [(lag, 0)])
        series, lag = series + correlation**lag * earlier, 2 * lag
    return series
