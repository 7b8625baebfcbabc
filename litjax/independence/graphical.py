"""Exact independence tests on a known graph, as traceable functions."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax._core.loops import iterate


def d_separation(edges: Array, observed: int) -> Callable[[Array, Array, Array, Array], Array]:
    """A test for `match` that gives 1 where a noise and a variable are d-connected, else 0.

    `edges[parent, child]` is `bool[variables, variables]`, with the `observed` variables first.
    Noise `i` is variable `i`'s. A hidden root is a function of its noise, so to give the noise is
    to give the variable.

    >>> chain = jnp.array([[False, True], [False, False]])
    >>> first, none = jnp.array([True, False]), jnp.array([False, False])
    >>> test = d_separation(chain, observed=2)
    >>> float(test(0, 1, none, none)), float(test(0, 1, first, none))
    (1.0, 0.0)
    """
    edges = jnp.asarray(edges, bool)
    everyone = jnp.arange(len(edges))
    hidden_root = (everyone >= observed) & ~edges.any(0)

    def test(noise: Array, variable: Array, variables: Array, noises: Array) -> Array:
        if (variables.size, noises.size) != (observed, len(edges)):
            raise InputError(
                "The indicators need a row for each observed variable and a column for each "
                f"variable of the graph: {observed, len(edges)}, not {variables.size, noises.size}."
            )
        given = jnp.pad(variables, (0, len(edges) - observed)) | (noises & hidden_root)
        return _reached(edges, everyone == noise, given)[variable].astype(jnp.float32)

    return test


def _reached(edges: Array, entry: Array, given: Array) -> Array:
    """The Bayes ball: the variables on an open path that enters the graph from a parent."""

    def roll(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        from_parent, from_child = state
        upwards = jnp.where(given, from_parent, from_child)
        downwards = (from_parent | from_child) & ~given
        down = from_parent | (edges & downwards[:, None]).any(0)
        up = from_child | (edges & upwards).any(1)
        return (down, up), ((down == from_parent) & (up == from_child)).all()

    (down, up), _, _ = iterate(roll, (entry, jnp.zeros_like(entry)), 2 * len(edges))
    return down | up
