"""The network that tells environments apart, and its two objectives."""

from collections.abc import Callable
from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from litjax._core.linalg import einsum

_WIDTH = 32
# Layers this narrow gain nothing from reduced precision, and would train unlike on a CPU.
_Dense = partial(nn.Dense, precision="highest")


class Features(nn.Module):
    """From rows `(..., variables)` to signed features `(..., size)`: a linear map plus an MLP.

    With `silent`, the MLP adds nothing at first, so training starts from the linear map.
    """

    size: int
    silent: bool

    @nn.compact
    def __call__(self, x: Array) -> Array:
        hidden = nn.silu(_Dense(_WIDTH)(nn.silu(_Dense(_WIDTH)(x))))
        first = nn.initializers.zeros if self.silent else nn.initializers.lecun_normal()
        skip = _Dense(self.size, use_bias=False, name="skip")
        return skip(x) + _Dense(self.size, kernel_init=first)(hidden)


class Head(nn.Module):
    """From features `(batch, size)` to one logit per environment, `h(x)·v(u) + b(u)`.

    The logits are linear in each feature, its size and its square: the sufficient statistics of
    Gaussian and Laplace noises. With `paired`, they also have the term `a(x)`.
    """

    environments: int
    paired: bool

    @nn.compact
    def __call__(self, features: Array) -> Array:
        statistics = jnp.stack([features, jnp.abs(features), features**2], axis=1)
        statistics -= statistics.mean(0)
        # At a fixed scale, a statistic cannot dodge the penalty on its weights by growing.
        statistics *= jax.lax.rsqrt((statistics**2).mean(0) + 1e-6)
        shape = (*statistics.shape[1:], self.environments)
        weights = self.param("weights", nn.initializers.zeros, shape)
        logits = einsum("bsk,skd->bd", statistics, weights)
        logits += self.param("bias", nn.initializers.zeros, (self.environments,))
        if not self.paired:
            return logits
        # The best a(x) is minus the log of the mean exponential, so it is a function of the logits.
        hidden = nn.silu(_Dense(_WIDTH)(logits))
        return logits + _Dense(1, kernel_init=nn.initializers.zeros)(hidden)


def _tcl(logits: Array, labels: Array, prior: Array) -> Array:
    return optax.softmax_cross_entropy(logits + jnp.log(prior + 1e-30), labels).mean()


def _gcl(logits: Array, labels: Array, prior: Array) -> Array:
    # A shuffled label follows the prior, so the mean over all shuffles needs no draw. Doubling
    # gives the loss the same slope as the other at the start, so that one penalty suits both.
    return 2 * (labels * nn.softplus(-logits) + prior * nn.softplus(logits)).sum(1).mean()


# The loss from logits and one-hot labels `(batch, environments)` and the environments' shares of
# the rows. "tcl" names a row's environment. "gcl" tells true pairs of a row and an environment
# from shuffled ones.
OBJECTIVES: dict[str, Callable[[Array, Array, Array], Array]] = {"tcl": _tcl, "gcl": _gcl}
