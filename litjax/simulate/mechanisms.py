"""How a variable follows from its parents and its noise.

Each mechanism maps a stream, a graph, noises `(environments, variables, samples)` and the gains of
`Changes` to values shaped like the noises.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import einsum, matmul
from litjax.simulate.graphs import Graph
from litjax.simulate.streams import Stream

Mechanism = Callable[[Stream, Graph, Array, Array | None], Array]

_HIDDEN_UNITS = 8
_BASE_COUNT = 5.0  # Low enough for the counts to be skewed and to hold zeros.


def _weights(stream: Stream, shape: tuple[int, ...]) -> Array:
    return stream.uniform(shape, 0.5, 1.0)


def mixing(stream: Stream, graph: Graph, gain: Array | None, signed: bool) -> Array:
    """The map from noises to variables of a linear model: `([environments,] n, n)`."""
    size_stream, sign_stream = stream.split()
    slopes = (graph.edges * _weights(size_stream, graph.edges.shape)).T
    if signed:
        slopes *= sign_stream.signs(slopes.shape)
    if gain is not None:
        slopes = gain[..., None] * slopes
    # The sum over all paths, with the longest length covered doubling at each step.
    total = jnp.eye(graph.order.size, dtype=slopes.dtype) + slopes
    for _ in range((graph.order.size - 1).bit_length() - 1):
        slopes = matmul(slopes, slopes)
        total += matmul(slopes, total)
    return total


def _mixed(matrix: Array, noises: Array) -> Array:
    # With a matrix for each environment, the product needs no transpose of the noises.
    return matmul(jnp.broadcast_to(matrix, (len(noises), *matrix.shape[-2:])), noises)


def linear(stream: Stream, graph: Graph, noises: Array, gain: Array | None) -> Array:
    """A sum of the parents with weights from U(0.5, 1), plus the noise."""
    return _mixed(mixing(stream, graph, gain, signed=False), noises)


def signed_linear(stream: Stream, graph: Graph, noises: Array, gain: Array | None) -> Array:
    """As `linear`, with a random sign on each weight."""
    return _mixed(mixing(stream, graph, gain, signed=True), noises)


def _in_order(
    graph: Graph, noises: Array, gain: Array | None, rule: Callable[[Array, Array, Array], Array]
) -> Array:
    """Fill in `rule(variable, values, gain)` for each variable after its parents."""
    gains = jnp.ones_like(noises[..., 0]) if gain is None else gain

    def step(values: Array, variable: Array) -> tuple[Array, None]:
        return values.at[:, variable].set(rule(variable, values, gains[:, variable, None])), None

    return jax.lax.scan(step, jnp.zeros_like(noises), graph.order)[0]


def perceptron(stream: Stream, graph: Graph, noises: Array, gain: Array | None) -> Array:
    """One hidden layer of leaky ReLUs over the parents and the noise, all weights U(0.5, 1)."""
    n = graph.order.size
    weights = _weights(stream, (n, _HIDDEN_UNITS, n + 3))

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        inner, (own, bias, outer) = weights[variable, :, :n], weights[variable, :, n:].T
        parents = einsum("hi,dis->dhs", inner * graph.edges[:, variable], values)
        hidden = gain[:, None] * parents + own[:, None] * noises[:, variable, None] + bias[:, None]
        # The mean keeps a variable on the scale of its inputs, however deep the graph is.
        return (outer[:, None] * jax.nn.leaky_relu(hidden, 0.2)).mean(1)

    return _in_order(graph, noises, gain, rule)


def bends(stream: Stream, graph: Graph, noises: Array, gain: Array | None) -> Array:
    """The noise plus, for each standardised parent, 3 times `tanh(2z)`, `|z|` or `sin(1.5z)`."""
    n = graph.order.size
    chosen = jax.nn.one_hot(stream.bits((n, n)) % 3, 3, dtype=noises.dtype) * graph.edges[..., None]
    gains = jnp.ones_like(noises[..., 0]) if gain is None else gain

    def step(effects: Array, variable: Array) -> tuple[Array, Array]:
        value = noises[:, variable] + gains[:, variable, None] * effects[:, variable]
        z = value / value.std()
        curves = 3 * jnp.stack([jnp.tanh(2 * z), jnp.abs(z), jnp.sin(1.5 * z)])
        return effects + einsum("ic,cds->dis", chosen[variable], curves), value

    _, ordered = jax.lax.scan(step, jnp.zeros_like(noises), graph.order)
    return jnp.swapaxes(ordered[jnp.argsort(graph.order)], 0, 1)


def poisson(stream: Stream, graph: Graph, noises: Array, gain: Array | None) -> Array:
    """Poisson counts whose log rate is linear in the noise and the parents' log counts."""
    size_stream, sign_stream, count_stream = stream.split(3)
    shape = graph.edges.shape
    slopes = graph.edges * _weights(size_stream, shape) * sign_stream.signs(shape)

    def rule(variable: Array, values: Array, gain: Array) -> Array:
        logs = jnp.log((1 + values) / (1 + _BASE_COUNT))
        # Damping both terms keeps the rates within a few decades.
        log_rate = 0.6 * gain * einsum("i,dis->ds", slopes[:, variable], logs)
        rate = _BASE_COUNT * jnp.exp(log_rate + 0.4 * noises[:, variable])
        key = jax.random.fold_in(count_stream.key(), variable)
        return jax.random.poisson(key, rate).astype(rate.dtype)

    return _in_order(graph, noises, gain, rule)
