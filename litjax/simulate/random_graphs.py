"""Families of random graphs, whose variables are numbered in no telling order."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import networkx as nx
from jax import Array
from scipy.special import bdtrc

from litjax._core.graphs import descendants
from litjax.simulate.randomness import Stream
from litjax.simulate.recipe import Edges, Recipe

_VARIABLES_PER_LOOP = 4  # Enough loops that most targets lie on one or downstream of one.


class Graph(NamedTuple):
    """A graph of `n` variables.

    Attributes:
        edges: `bool[n, n]`, indexed by parent and then child.
        order: `int[n]`, in which only an edge that closes a cycle points back.
        cyclic: `bool[n, n]`, the edges that lie on a cycle, or `None` in an acyclic family.
    """

    edges: Array
    order: Array
    cyclic: Array | None = None


def random_ranks(stream: Stream, shape: tuple[int, ...]) -> Array:
    """A random permutation of `range(shape[-1])` along the last axis."""
    return jnp.argsort(stream.bits(shape), axis=-1)


def _random(stream: Stream, variables: int, degree: float) -> Graph:
    """Join each pair independently, so that a variable has `degree` neighbours on average."""
    order_stream, edge_stream = stream.split()
    position = random_ranks(order_stream, (variables,))
    joined = edge_stream.uniform((variables, variables)) <= degree / max(variables - 1, 1)
    return Graph(joined & (position[:, None] < position), jnp.argsort(position))


def _chain(stream: Stream, variables: int, degree: float) -> Graph:
    position = random_ranks(stream, (variables,))
    return Graph(position[:, None] + 1 == position, jnp.argsort(position))


def _scale_free(stream: Stream, variables: int, degree: float) -> Graph:
    """Price's model: a variable is taken as a parent more often, the more children it has."""
    order_stream, edge_stream = stream.split()
    position = random_ranks(order_stream, (variables,))
    mean = degree / 2 * variables / max(variables - 1, 1)  # Of parents, after the first variable.

    def attach(children: Array, newcomer: tuple[Array, Array]) -> tuple[Array, Array]:
        appeal = (children + mean) * (position < newcomer[0])
        parents = newcomer[1] * appeal.sum() < mean * appeal
        return children + parents, parents

    newcomers = jnp.arange(variables), edge_stream.uniform((variables, variables))
    parents = jax.lax.scan(attach, jnp.zeros(variables, jnp.float32), newcomers)[1]
    return Graph(parents[position].T, jnp.argsort(position))


def _cyclic(stream: Stream, variables: int, degree: float) -> Graph:
    """A random graph, with edges from some descendants back to their ancestors."""
    forward_stream, back_stream = stream.split()
    edges, order, _ = _random(forward_stream, variables, degree)
    possible = descendants(edges, edges).T
    luck = jnp.where(possible, back_stream.uniform(edges.shape), 0)
    least = jax.lax.top_k(luck.ravel(), -(-variables // _VARIABLES_PER_LOOP))[0][-1]
    return _with_cycles(edges | (possible & (luck >= least)), order)


def _with_cycles(edges: Array, order: Array) -> Graph:
    return Graph(edges, order, edges & descendants(edges, edges).T)


def _given(pairs: Edges, variables: int) -> Graph:
    graph = nx.DiGraph(nx.empty_graph(variables))
    graph.add_edges_from(pairs)
    loops = nx.condensation(graph)
    order = [i for loop in nx.topological_sort(loops) for i in sorted(loops.nodes[loop]["members"])]
    found = jnp.asarray(nx.to_numpy_array(graph, dtype=bool)), jnp.array(order, jnp.int32)
    return Graph(*found) if len(loops) == variables else _with_cycles(*found)


GRAPHS: dict[str, Callable[[Stream, int, float], Graph]] = {
    "random": _random,
    "scale_free": _scale_free,
    "chain": _chain,
    "cyclic": _cyclic,
}


def draw_graph(stream: Stream, recipe: Recipe, hidden: int = 0, redrawn: bool = False) -> Graph:
    """The recipe's graph. In a drawn one, each of the last `hidden` has two observed children.

    One that has too few is given more, or else its edges are `redrawn` until it has enough.
    """
    total = recipe.variables
    if not isinstance(recipe.graph, str):
        return _given(recipe.graph, total)
    family = GRAPHS[recipe.graph]
    if not hidden:
        return family(stream, total, recipe.degree)
    inner_stream, edge_stream, pair_stream = stream.split(3)
    observed, chance = total - hidden, recipe.degree / (total - 1)
    if recipe.hidden_parents:
        return _hide(edge_stream, family(inner_stream, total, recipe.degree), observed)
    inner = family(inner_stream, observed, chance * (observed - 1))
    luck = edge_stream.uniform((hidden, observed))
    if redrawn:  # The count is then binomial given that it is above 1, so invert that law.
        above = bdtrc(range(1, observed), observed, min(chance, 1)).astype("float32")
        drawn = 1 + (luck[:, :1] * above[0] <= above).sum(1, keepdims=True) * (chance > 0)
    else:
        drawn = (luck <= chance).sum(1, keepdims=True)
    children = random_ranks(pair_stream, (hidden, observed)) < jnp.maximum(drawn, 2)
    edges = jnp.pad(jnp.concatenate([inner.edges, children]), ((0, 0), (0, hidden)))
    cyclic = None if inner.cyclic is None else jnp.pad(inner.cyclic, (0, hidden))
    return Graph(edges, jnp.concatenate([jnp.arange(observed, total), inner.order]), cyclic)


def _hide(stream: Stream, graph: Graph, observed: int) -> Graph:
    """Number any variables but the order's last two as hidden, and give them enough children."""
    label_stream, child_stream = stream.split()
    total = graph.order.size
    position = jnp.argsort(graph.order)
    hidden = jnp.pad(random_ranks(label_stream, (total - 2,)) < total - observed, (0, 2))[position]
    old = jnp.argsort(hidden, stable=True)
    edges, position, hidden = graph.edges[old][:, old], position[old], hidden[old]
    possible = hidden[:, None] & ~hidden & (position[:, None] < position)
    luck = possible * (edges + child_stream.uniform(edges.shape))
    edges |= possible & (luck >= jax.lax.top_k(luck, 2)[0][:, 1:])
    order = jnp.argsort(position)
    return Graph(edges, order) if graph.cyclic is None else _with_cycles(edges, order)
