"""Exact answers from a known graph: what LIT would find with perfect recovery and perfect tests.

Every function takes a graph as `edges[parent, child]`, the mask `changing` of its targets, and the
number of `observed` variables, which come first. These are the fields of `simulate.Dataset`. Noise
`i` is variable `i`'s. All but `exact_matching` work on the host, with networkx.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from litjax._core.errors import InputError
from litjax._core.graphs import descendants
from litjax.independence.graphical import d_separation
from litjax.matching import Matching, match

__all__ = ["Oracle", "exact_matching"]


class Oracle:
    """The exact answers for one causal graph and its targets.

    Attributes:
        graph: The augmented graph. Its nodes are the variables' positions and `("noise", i)` for
            each target. A changing hidden root is replaced by its noise.
        indicators: `bool[observed, variables]`, each variable's changing ancestors.

    >>> oracle = Oracle([[0, 1, 0], [0, 0, 0], [1, 1, 0]], changing=[1, 0, 1], observed=2)
    >>> oracle.candidates().tolist(), oracle.separated(0, 1, variables=[0], noises=[2])
    ([True, False], True)
    """

    def __init__(self, edges: ArrayLike, changing: ArrayLike, observed: int | None = None) -> None:
        edges, changing = np.asarray(edges, bool), np.asarray(changing, bool)
        self._observed = _checked(edges, changing, observed)
        self._noises = np.flatnonzero(changing).tolist()
        self._replaced = [i for i in self._noises if i >= self._observed and not edges[:, i].any()]
        graph = nx.from_numpy_array(edges, create_using=nx.DiGraph, edge_attr=None)
        if not nx.is_directed_acyclic_graph(graph):
            raise InputError(f"The graph must be acyclic. Break the cycle {nx.find_cycle(graph)}.")
        graph.add_edges_from((_node(i), i) for i in self._noises if i not in self._replaced)
        self.graph = nx.relabel_nodes(graph, {i: _node(i) for i in self._replaced})
        self.indicators = np.zeros((self._observed, len(edges)), bool)
        for noise in self._noises:
            self.indicators[self._seen(nx.descendants(self.graph, _node(noise))), noise] = True

    def separated(
        self, noise: int, variable: int, variables: Iterable[int] = (), noises: Iterable[int] = ()
    ) -> bool:
        """Whether these variables and noises d-separate a noise from a variable."""
        given = {*variables, *map(_node, noises)}
        return nx.is_d_separator(self.graph, {_node(noise)}, {variable}, given)

    def adjacent(self, noise: int, variable: int) -> bool:
        """Whether an inducing path joins the two, so that nothing measurable separates them."""
        if not self.indicators[variable, noise]:
            return False
        ancestors = self._seen(nx.ancestors(self.graph, variable))
        return not self.separated(noise, variable, ancestors, set(self._noises) - {noise})

    def candidates(self) -> np.ndarray:
        """`bool[observed]`: the variables that `match` cannot rule out."""
        sets = [set(np.flatnonzero(row).tolist()) for row in self.indicators]

        def stays(variable: int, own: set[int]) -> bool:
            residual = own.difference(*(other for other in sets if other < own))
            private = residual.difference(*(other for other in sets if not other >= own))
            return bool(private) and all(self.adjacent(noise, variable) for noise in residual)

        return np.array([stays(variable, own) for variable, own in enumerate(sets)])

    def certain(self) -> np.ndarray:
        """`bool[observed]`: the variables that alone are adjacent to some noise."""
        adjacent = np.zeros_like(self.indicators)
        for variable, noise in np.argwhere(self.indicators).tolist():
            adjacent[variable, noise] = self.adjacent(noise, variable)
        return adjacent[:, adjacent.sum(0) == 1].sum(1) > 0

    def auxiliary_graph(self) -> nx.DiGraph:
        """The paper's auxiliary graph. The noises' children in it are close to `candidates`."""
        graph = self.graph.copy()
        same = (self.indicators == self.indicators[:, None]).all(-1)
        for noise, variable in product(self._seen(self._noises), range(self._observed)):
            if same[noise, variable] and self.adjacent(noise, variable):
                graph.add_edge(_node(noise), variable)
        for noise in self._replaced:
            children = self._seen(self.graph[_node(noise)])
            graph.remove_edges_from((_node(noise), child) for child in children)
            for child in children:
                if (self.indicators[child] > self.indicators[children]).any():
                    continue
                causes = [i for i in self._replaced if self.graph.has_edge(_node(i), child)]
                for peer in np.flatnonzero(same[child]).tolist():
                    if all(self.adjacent(cause, peer) for cause in causes):
                        graph.add_edge(_node(noise), peer)
        return graph

    def _seen(self, nodes: Iterable[Any]) -> list[int]:
        return [node for node in nodes if isinstance(node, int) and node < self._observed]


def exact_matching(
    edges: Array, changing: Array, observed: int | None = None, **options: Any
) -> Matching:
    """`match` with exact indicators and d-separation. Composes with `jax.jit` and `jax.vmap`.

    `options` go to `match`. By default, `latents` is true if some variable is hidden.

    >>> chain = jnp.array([[False, True], [False, False]])
    >>> exact_matching(chain, jnp.array([True, False])).candidates.tolist()
    [True, False]
    """
    edges, changing = jnp.asarray(edges, bool), jnp.asarray(changing, bool)
    observed = _checked(edges, changing, observed)
    indicators = descendants(edges, jnp.eye(len(edges), dtype=bool)).T[:observed] & changing
    options.setdefault("latents", observed < len(edges))
    return match(indicators, d_separation(edges, observed), **options)


def _node(noise: int) -> tuple[str, int]:
    return ("noise", int(noise))


def _checked(edges: Any, changing: Any, observed: int | None) -> int:
    if changing.ndim != 1 or edges.shape != changing.shape * 2:
        raise InputError(
            "edges and changing must have shapes (variables, variables) and (variables,), "
            f"not {edges.shape} and {changing.shape}."
        )
    observed = len(edges) if observed is None else observed
    if not 1 <= observed <= len(edges):
        raise InputError(f"observed must lie between 1 and {len(edges)}, not {observed}.")
    return observed
