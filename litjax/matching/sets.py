"""What the indicator sets alone say about each variable, before any independence test."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.loops import iterate
from litjax.matching import bitsets


class Family(NamedTuple):
    """One variable's place among the indicator sets.

    Attributes:
        parents: `bool[variables]`, the possible parents: their sets are strict subsets of its own.
        group: `bool[variables]`, those with the same set, itself included.
        residual: `uint32[words]`, its noises that no possible parent has.
    """

    parents: Array
    group: Array
    residual: Array


def family(sets: Array, variable: Array) -> Family:
    """The family of one variable, from all indicator sets `uint32[variables, words]`."""
    own = sets[variable]
    group = (sets == own).all(-1)
    parents = bitsets.within(sets, own) & ~group
    return Family(parents, group, own & ~bitsets.union(sets, parents))


def by_rules(sets: Array, latents: bool) -> Array:
    """Algorithm 1: the noises `uint32[variables, words]` that each variable might own.

    They are its residual set, less (condition A) the noises that also reach a variable which
    cannot be its descendant. A variable left with none is not a target.
    """
    below = bitsets.within(sets, sets[:, None])
    rivals = ~below.T if latents else below & ~below.T
    return sets & ~bitsets.union(sets, rivals)


def by_peeling(sets: Array, noises: int, latents: bool) -> Array:
    """Algorithms 2 and 3: as `by_rules`, but in one round per noise and without comparing pairs.

    Each round takes the row with the fewest noises left, and strikes those noises from every row.
    """
    sizes = bitsets.count(sets)
    members = bitsets.unpack(sets, noises)

    def strike(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        left, owned = state
        lengths = bitsets.count(left)
        row = jnp.argmin(jnp.where(lengths > 0, lengths, noises + 1) * (noises + 1) + sizes)
        struck = claimed = left[row]
        if latents:
            # A noise that the row owns reaches only rows that hold the row's whole set.
            holders = bitsets.within(sets[row], sets)
            claimed &= bitsets.pack(members.sum(0) == holders.sum())
        group = (sets == sets[row]).all(-1)
        left &= ~struck
        return (left, owned | jnp.where(group[:, None], claimed, 0)), (left == 0).all()

    (_, owned), _, _ = iterate(strike, (sets, jnp.zeros_like(sets)), noises)
    return owned
