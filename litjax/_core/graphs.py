"""Reachability in a graph given as `edges[parent, child]`, `bool[n, n]`."""

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul
from litjax._core.loops import iterate


def descendants(edges: Array, starts: Array) -> Array:
    """Each mask of `starts`, `bool[..., n]`, with all that lies downstream. Cycles are allowed."""
    steps = edges.astype("float32")

    def grow(reached: Array) -> tuple[Array, Array]:
        more = reached | (matmul(reached.astype("float32"), steps) > 0)
        return more, (more == reached).all()

    return iterate(grow, namespace(edges, starts).asarray(starts), len(edges))[0]
