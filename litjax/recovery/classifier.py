"""The network that tells environments apart, and its two objectives."""

from collections.abc import Callable
from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.linalg import einsum

# Layers this narrow gain nothing from reduced precision, and would train unlike on a CPU.
_Dense = partial(nn.Dense, precision="highest")
_GAIN = 2.5  # The head starts from nothing, and must be right before the features move far.


class Perceptron(nn.Module):
    """The default network: two hidden layers."""

    width: int = 32

    @nn.compact
    def __call__(self, x: Array) -> Array:
        return nn.silu(_Dense(self.width)(nn.silu(_Dense(self.width)(x))))


class Features(nn.Module):
    """From rows `(batch, variables)` to signed features `(batch, size)`, read from a `network`.

    With `warm`, a linear map is added, and the network adds nothing to it at first.
    """

    network: nn.Module
    size: int
    warm: bool

    @nn.compact
    def __call__(self, x: Array) -> Array:
        hidden = self.network(x)
        if jnp.shape(hidden)[:-1] != x.shape[:1]:
            raise InputError(f"network must give (batch, width), not {jnp.shape(hidden)}.")
        if not self.warm:
            return _Dense(self.size, name="readout")(hidden)
        silent = partial(_Dense, self.size, kernel_init=nn.initializers.zeros, use_bias=False)
        return silent(name="linear")(x) + silent(name="readout")(hidden)


class Head(nn.Module):
    """From features `(batch, size)` to logits `(environments, batch)`, `h(x)·v(u) + b(u)`.

    The logits are linear in each feature, its size and its square: the sufficient statistics of
    Gaussian and Laplace noises. With `paired`, they also have the term `a(x)`.
    """

    paired: bool

    @nn.compact
    def __call__(self, features: Array, prior: Array) -> Array:
        statistics = jnp.stack([features.T, jnp.abs(features.T), features.T**2])
        statistics -= statistics.mean(-1, keepdims=True)
        # At a fixed scale, a statistic cannot dodge the penalty on its weights by growing.
        statistics *= jax.lax.rsqrt((statistics**2).mean(-1, keepdims=True) + 1e-6)
        weights = self.param("weights", nn.initializers.zeros, (prior.size, *statistics.shape[:2]))
        bias = self.param("bias", nn.initializers.zeros, (prior.size, 1))
        logits = _GAIN * (einsum("dsk,skb->db", weights, statistics) + bias)
        # The best a(x) is minus the log of the mean exponential.
        return logits - _log_mean(logits, prior) if self.paired else logits

    @staticmethod
    def strengths(variables: dict) -> Array:
        """`(size,)`: the length of the weights on each feature."""
        return _GAIN * jnp.sqrt((variables["params"]["weights"] ** 2).sum((0, 1)) + 1e-12)


def _log_mean(logits: Array, prior: Array) -> Array:
    return nn.logsumexp(logits + jnp.log(prior + 1e-30)[:, None], axis=0)


def _tcl(logits: Array, labels: Array, prior: Array) -> Array:
    entropy = -(prior * jnp.log(prior + 1e-30)).sum()
    return entropy + (_log_mean(logits, prior) - (labels * logits).sum(0)).mean()


def _gcl(logits: Array, labels: Array, prior: Array) -> Array:
    # A shuffled label follows the prior, so the mean over all shuffles needs no draw. Doubling
    # gives the loss the same slope as the other at the start, so that one penalty suits both.
    return 2 * (labels * nn.softplus(-logits) + prior[:, None] * nn.softplus(logits)).sum(0).mean()


# The loss from logits and one-hot labels `(environments, batch)` and the environments' shares of
# the rows. "tcl" names a row's environment. "gcl" tells true pairs of a row and an environment
# from shuffled ones.
OBJECTIVES: dict[str, Callable[[Array, Array, Array], Array]] = {"tcl": _tcl, "gcl": _gcl}
