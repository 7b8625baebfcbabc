"""How a variable follows from its parents and its noise.

Each mechanism maps `Parts` and noises `(environments, variables, samples)` to values of that shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.linalg import einsum, matmul
from litjax.simulate.changes import Changes
from litjax.simulate.random_graphs import Graph
from litjax.simulate.randomness import Stream
from litjax.simulate.recipe import Recipe

_AVERAGED_UNITS = 8
_BASE_COUNT = 5.0  # Low enough for the counts to be skewed and to hold zeros.
_FEEDBACK = 0.9  # The most that a variable's weights on cycles add up to. Below 1, loops die out.
_FEEDBACK_DOUBLINGS = 8  # After 2**8 steps, what is left of a loop is below float32's resolution.


class Parts(NamedTuple):
    """What a mechanism is built from. `stream` is for its weights.

    `reached` is `bool[environments, 1, samples]`, the rows that respond, or `None` for all.
    """

    stream: Stream
    graph: Graph
    changes: Changes
    recipe: Recipe
    reached: Array | None = None

    def by_row(self, values: Array | None) -> Array:
        """A field of `changes` with an axis of rows. An unreached row has environment 0's."""
        rows = (jnp.ones_like(self.changes.scale) if values is None else values)[..., None]
        return rows if self.reached is None else jnp.where(self.reached, rows, rows[0])


Mechanism = Callable[[Parts, Array], Array]


def _weights(stream: Stream, shape: tuple[int, ...]) -> Array:
    return stream.uniform(shape, 0.5, 1.0)


@dataclass(frozen=True)
class Linear:
    """A sum of the parents with weights from U(0.5, 1), plus the noise.

    Attributes:
        signed: Give each weight a random sign.
        unit: Scale a variable's weights on all others to length 1, before the graph masks them.
    """

    signed: bool = False
    unit: bool = False

    def __call__(self, parts: Parts, noises: Array) -> Array:
        """The values of these noises."""
        mixing = self.mixing(parts)
        if parts.reached is None or parts.changes.gain is None:
            return _mixed(mixing, noises)
        return jnp.where(parts.reached, _mixed(mixing, noises), _mixed(mixing[0], noises))

    def mixing(self, parts: Parts) -> Array:
        """The map from noises to variables: `([environments,] n, n)`."""
        graph, gain = parts.graph, parts.changes.gain
        size_stream, sign_stream = parts.stream.split()
        sizes = _weights(size_stream, graph.edges.shape)
        if self.unit:
            sizes /= jnp.linalg.norm(sizes, axis=1, keepdims=True)
        slopes = (graph.edges * sizes).T
        if self.signed:
            slopes *= sign_stream.signs(slopes.shape)
        doublings = (graph.order.size - 1).bit_length() - 1
        if graph.cyclic is not None:
            # One factor serves every environment, so that only the targets' mechanisms differ.
            most = 1 if gain is None else abs(gain).max(0)
            load = jnp.abs(slopes * graph.cyclic.T).sum(1) * most
            slopes /= jnp.where(graph.cyclic.T, jnp.maximum(load / _FEEDBACK, 1)[:, None], 1)
            doublings += _FEEDBACK_DOUBLINGS
        if not parts.recipe.standardise:
            return _paths(slopes, gain, doublings)
        divisors = _divisors(slopes, graph.order, parts.changes.scale[0])
        return _paths(slopes / divisors[:, None], gain, doublings) / divisors


def _paths(slopes: Array, gain: Array | None, doublings: int) -> Array:
    """The sum over all paths, with the longest length covered doubling at each step."""
    if gain is not None:
        slopes = gain[..., None] * slopes
    total = jnp.eye(slopes.shape[-1], dtype=slopes.dtype) + slopes
    for _ in range(doublings):
        slopes = matmul(slopes, slopes)
        total += matmul(slopes, total)
    return total


def _divisors(slopes: Array, order: Array, scales: Array) -> Array:
    """`(n,)`: each variable's deviation as it is made from standardised earlier ones."""

    def make(made: Array, variable: Array) -> tuple[Array, Array]:
        loadings = matmul(slopes[variable], made).at[variable].add(scales[variable])
        deviation = jnp.linalg.norm(loadings)  # At least the noise's, 1, so loops stay stable.
        return made.at[variable].set(loadings / deviation), deviation

    return jax.lax.scan(make, jnp.zeros_like(slopes), order)[1][jnp.argsort(order)]


def _mixed(matrix: Array, noises: Array) -> Array:
    # With a matrix for each environment, the product needs no transpose of the noises.
    return matmul(jnp.broadcast_to(matrix, (len(noises), *matrix.shape[-2:])), noises)


def _in_order(parts: Parts, noises: Array, rule: Callable[[Array, Array, Array], Array]) -> Array:
    """Fill in `rule(variable, values, gain)` for each variable after its parents."""
    gains = parts.by_row(parts.changes.gain)

    def step(values: Array, variable: Array) -> tuple[Array, None]:
        value = rule(variable, values, gains[:, variable])
        if parts.recipe.standardise:
            value = (value - value[0].mean()) / value[0].std()
        return values.at[:, variable].set(value), None

    return jax.lax.scan(step, jnp.zeros_like(noises), parts.graph.order)[0]


def perceptron(parts: Parts, noises: Array) -> Array:
    """One hidden layer of leaky ReLUs over the parents and the noise, all weights U(0.5, 1).

    The value is the sum of `width` units. Without a width, the mean of a few keeps a variable on
    the scale of its inputs, however deep the graph is.
    """
    n, width = parts.graph.order.size, parts.recipe.width
    weights = _weights(parts.stream, (n, width or _AVERAGED_UNITS, n + 3))

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        inner, (own, bias, outer) = weights[variable, :, :n], weights[variable, :, n:].T
        parents = einsum("hi,dis->dhs", inner * parts.graph.edges[:, variable], values)
        hidden = gain[:, None] * parents + own[:, None] * noises[:, variable, None] + bias[:, None]
        units = outer[:, None] * jax.nn.leaky_relu(hidden, 0.2)
        return units.sum(1) if width else units.mean(1)

    return _in_order(parts, noises, rule)


def narrow_perceptron(parts: Parts, noises: Array) -> Array:
    """The authors' network: a hidden unit for each input, and a leaky ReLU after both layers."""
    edges, n = parts.graph.edges, parts.graph.order.size
    weights = _weights(parts.stream, (n, n, n + 4))

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        inner, (own, bias, outer, last) = weights[variable, :, :n], weights[variable, :, n:].T
        parents = einsum("hi,dis->dhs", inner * edges[:, variable], values)
        hidden = gain[:, None] * parents + own[:, None] * noises[:, variable, None] + bias[:, None]
        outer *= jnp.arange(n) <= edges[:, variable].sum()
        total = (outer[:, None] * jax.nn.leaky_relu(hidden, 0.2)).sum(1)
        return jax.nn.leaky_relu(total + last[0], 0.2)

    return _in_order(parts, noises, rule)


def location_scale(parts: Parts, noises: Array) -> Array:
    """`z + hypot(0.5, z) * noise`, where `z` is the standardised weighted sum of the parents."""
    slopes = parts.graph.edges * _weights(parts.stream, parts.graph.edges.shape)

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        total = (slopes[:, variable, None] * values).sum(1)
        z = gain * total / jnp.where(slopes[:, variable].any(), total.std(), 1)
        return z + jnp.hypot(0.5, z) * noises[:, variable]

    return _in_order(parts, noises, rule)


def bends(parts: Parts, noises: Array) -> Array:
    """The noise plus, for each standardised parent, 3 times `tanh(2z)`, `|z|` or `sin(1.5z)`."""
    graph, gains, n = parts.graph, parts.by_row(parts.changes.gain), parts.graph.order.size
    chosen = jax.nn.one_hot(parts.stream.bits((n, n)) % 3, 3, dtype=noises.dtype)
    chosen *= graph.edges[..., None]

    def step(effects: Array, variable: Array) -> tuple[Array, Array]:
        value = noises[:, variable] + gains[:, variable] * effects[:, variable]
        z = value / value.std()
        curves = 3 * jnp.stack([jnp.tanh(2 * z), jnp.abs(z), jnp.sin(1.5 * z)])
        return effects + einsum("ic,cds->dis", chosen[variable], curves), value

    _, ordered = jax.lax.scan(step, jnp.zeros_like(noises), graph.order)
    values = jnp.swapaxes(ordered[jnp.argsort(graph.order)], 0, 1)
    # Children already see a standardised parent, so only the units are left to change.
    return values / values[0].std(1, keepdims=True) if parts.recipe.standardise else values


def poisson(parts: Parts, noises: Array) -> Array:
    """Poisson counts whose log rate is linear in the noise and the parents' log counts."""
    if parts.recipe.standardise:
        raise InputError("Standardised values are no counts. Drop standardise in this setting.")
    size_stream, sign_stream, count_stream = parts.stream.split(3)
    edges = parts.graph.edges
    slopes = edges * _weights(size_stream, edges.shape) * sign_stream.signs(edges.shape)

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        logs = jnp.log((1 + values) / (1 + _BASE_COUNT))
        # Damping both terms keeps the rates within a few decades.
        log_rate = 0.6 * gain * einsum("i,dis->ds", slopes[:, variable], logs)
        rate = _BASE_COUNT * jnp.exp(log_rate + 0.4 * noises[:, variable])
        key = jax.random.fold_in(count_stream.key(), variable)
        return jax.random.poisson(key, rate).astype(rate.dtype)

    return _in_order(parts, noises, rule)
