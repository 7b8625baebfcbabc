"""Random numbers from Threefry-2x32, the cipher behind `jax.random`, in a form that XLA fuses.

On a CPU, `jax.random` runs the cipher as a loop. That costs about a second of compile time for
each call and a pass over memory for each group of rounds. Written out, a draw is one fused kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Shape = tuple[int, ...]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_BRANCHES = 8  # A stream's children are the digits of its label in this base, and none is 0.
_NEVER = 1e-12  # A chance that no sweep is large enough to meet.


@jax.jit
def threefry(words: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Encrypt the counters `first` and `second` under the key `words`, `uint32[2]`."""
    keys = (words[0], words[1], words[0] ^ words[1] ^ _PARITY)
    first, second = first + keys[0], second + keys[1]
    for group in range(1, 6):
        for turn in _ROTATIONS[(group - 1) % 2]:
            first += second
            second = ((second << turn) | (second >> (32 - turn))) ^ first
        first, second = first + keys[group % 3], second + keys[(group + 1) % 3] + np.uint32(group)
    return first, second


def _unit(bits: Array) -> Array:
    """Floats in (0, 1], with all 31 bits of resolution near 0, where a logarithm needs them."""
    return ((bits >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-31


def _point_on_circle(bits: Array) -> tuple[Array, Array]:
    """Cosine and sine of a uniform angle, by series: `jnp.sin` is not vectorised on a CPU."""
    half = bits.astype(jnp.int32).astype(jnp.float32) * (math.pi * 2.0**-32)
    cosine = sine = jnp.zeros_like(half)
    for power in range(12, -1, -2):  # Enough terms for float32 up to a quarter turn.
        cosine = 1 / math.factorial(power) - half * half * cosine
        sine = 1 / math.factorial(power + 1) - half * half * sine
    return 2 * jnp.square(cosine) - 1, 2 * half * sine * cosine


def _computed_once(make: Callable[[], Array]) -> Array:
    """`make()`, in a kernel of its own. A CPU fuses across a barrier, but not across a branch."""

    def fenced() -> Array:
        like = jax.eval_shape(make)
        always = jax.lax.optimization_barrier(True)
        return jax.lax.cond(always, make, lambda: jnp.zeros(like.shape, like.dtype))

    return jax.lax.platform_dependent(cpu=fenced, default=make)


@dataclass(frozen=True)
class Stream:
    """A key and a static label. Draw from a stream once, or split it, as with a key.

    The label is the counter's first word, so a split costs nothing at run time. `jax.random`
    keeps that word at 0, which makes a stream independent of other uses of its key.
    """

    words: Array
    label: int = 1

    @classmethod
    def of(cls, key: Array) -> "Stream":
        """The root stream of a JAX key of any implementation."""
        words = jax.random.key_data(key)
        return cls(words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32))

    def split(self, count: int = 2) -> list["Stream"]:
        """Up to 7 independent streams."""
        digits = range(1, _BRANCHES)
        return [Stream(self.words, self.label * _BRANCHES + digits[i]) for i in range(count)]

    def _pairs(self, shape: Shape) -> tuple[Array, Array]:
        counters = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
        return threefry(self.words, np.uint32(self.label), counters)

    def bits(self, shape: Shape) -> Array:
        """Uniform `uint32` words."""
        return self._pairs(shape)[0]

    def key(self) -> Array:
        """A key for the samplers of `jax.random`."""
        return jax.random.wrap_key_data(self.bits((2,)), impl="threefry2x32")

    def uniform(self, shape: Shape, low: float = 0.0, high: float = 1.0) -> Array:
        """Uniform between `low`, excluded, and `high`."""
        return low + (high - low) * _unit(self.bits(shape))

    def signs(self, shape: Shape) -> Array:
        """-1.0 or 1.0."""
        return 1 - 2 * (self.bits(shape) >> 31).astype(jnp.float32)

    def normal(self, shape: Shape) -> Array:
        """Standard normals by Box and Muller's method, two from each run of the cipher."""

        def pairs() -> Array:
            radial, angular = self._pairs((*shape[:-1], (shape[-1] + 1) // 2))
            radius = jnp.sqrt(-2 * jnp.log(_unit(radial)))
            cosine, sine = _point_on_circle(angular)
            return jax.lax.complex(radius * cosine, radius * sine)

        # A fused kernel has one output. Unless the two are packed, each runs the cipher again.
        both = _computed_once(pairs)[..., None, :]
        halves = jnp.where(np.array([[True], [False]]), both.real, both.imag)
        return halves.reshape(*shape[:-1], 2 * both.shape[-1])[..., : shape[-1]]

    def chi(self, df: np.ndarray, shape: Shape) -> Array:
        """Roots of chi-squared draws, by Marsaglia and Tsang's method. `df` is static."""
        normal, test, boost = self.split(3)
        small = df < 2  # The method needs a gamma shape of 1, so these are raised and shrunk.
        gamma_shape = df / 2 + small
        # An attempt is rejected with a chance below 0.05 over the gamma shape.
        attempts = math.ceil(math.log(_NEVER) / math.log(0.05 / gamma_shape.min()))
        base = (gamma_shape - 1 / 3).astype(np.float32)
        steps = normal.normal((attempts, *shape)) / np.sqrt(9 * base)
        excess = jnp.log1p(steps) - steps + steps**2 / 2 - steps**3 / 3
        accepted = _computed_once(lambda: jnp.log(test.uniform(steps.shape)) < 3 * base * excess)
        step = jnp.zeros(shape, jnp.float32)
        for attempt in range(attempts):
            step = jnp.where(accepted[attempt], steps[attempt], step)
        gamma = base * (1 + step) ** 3
        if small.any():
            gamma *= jnp.where(small, boost.uniform(shape) ** 2, 1)
        return jnp.sqrt(2 * gamma)
