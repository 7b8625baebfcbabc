"""Conditions C1 and C2: the independence tests that tell variables of one group apart."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.loops import iterate
from litjax.matching import bitsets
from litjax.matching.sets import family

# From a noise, a variable, and the masks of the variables and noises that are given: how strongly
# the two still depend on each other.
Test = Callable[[Array, Array, Array, Array], Array]

_FULL_POOL = 10  # Every subset of a pool this large is 1,024 tests. Larger pools are bounded.
_BATCH = 8  # Conditioning sets tested at once. Most searches end within the first few.


class Search(NamedTuple):
    """For each `[variable, noise]`: whether a set separates them, the tests, and any bound met."""

    separated: Array
    tests: Array
    bounded: Array


def leftover(sets: Array, owned: Array, contested: Array, test: Test) -> Array:
    """C1: for each contested variable, the dependence that it leaves in the rest of its group.

    Args:
        sets: `uint32[variables, words]`, the indicator sets.
        owned: `bool[variables, noises]`, the noises that each variable might own.
        contested: `bool[variables]`, the variables to test.
        test: The independence test.

    Returns `(variables,)`, which is 0 for a group's target if the tests are exact.
    """
    variables, noises = owned.shape
    everyone, none = jnp.arange(variables), jnp.zeros(noises, bool)
    queue = jnp.argsort(~contested, stable=True)

    def examine(turn: Array, sums: Array) -> Array:
        variable = queue[turn]
        kin, itself = family(sets, variable), everyone == variable
        noise = jnp.argmax(owned[variable])
        left = jax.vmap(lambda other: test(noise, other, kin.parents | itself, none))(everyone)
        return sums.at[variable].set(
            jnp.where(kin.group & ~itself, left, 0).sum().astype(sums.dtype)
        )

    return jax.lax.fori_loop(0, contested.sum(), examine, jnp.zeros(variables, jnp.float32))


def separate(sets: Array, wanted: Array, test: Test, threshold: Array, subsets: bool) -> Search:
    """C2: look for a set that separates each `wanted[variable, noise]`.

    The set holds the variable's other noises and part of its pool, which is its possible parents
    and the rest of its group. Without `subsets`, only the whole pool is tried.
    """
    variables, noises = wanted.shape
    queue = jnp.argsort(~wanted.ravel(), stable=True)

    def examine(turn: Array, found: Search) -> Search:
        variable, noise = jnp.divmod(queue[turn], noises)
        kin = family(sets, variable)
        pool = (kin.parents | kin.group) & (jnp.arange(variables) != variable)
        others = bitsets.unpack(sets[variable], noises) & (jnp.arange(noises) != noise)

        def independent(given: Array) -> Array:
            return test(noise, variable, given, others) <= threshold

        if subsets:
            separated, tests = _first_subset(independent, pool)
        else:
            separated, tests = independent(pool), jnp.int32(1)
        one = Search(separated, tests, ~separated & (pool.sum() > (_FULL_POOL if subsets else 0)))
        return jax.tree.map(lambda all_, new: all_.at[variable, noise].set(new), found, one)

    nothing = jnp.zeros_like(wanted)
    start = Search(nothing, nothing.astype(jnp.int32), nothing)
    return jax.lax.fori_loop(0, wanted.sum(), examine, start)


def _first_subset(accepted: Callable[[Array], Array], pool: Array) -> tuple[Array, Array]:
    """Whether a subset of the pool is accepted, and how many were tried up to that one."""
    size = pool.sum(dtype=jnp.int32)
    total = jnp.where(size > _FULL_POOL, 2 + size * (size + 1), 1 << jnp.minimum(size, _FULL_POOL))

    def attempt(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        numbers = state[1] + jnp.arange(_BATCH, dtype=jnp.int32)
        hits = jax.vmap(lambda number: accepted(subset(pool, number)))(numbers) & (numbers < total)
        last = jnp.where(hits.any(), numbers[jnp.argmax(hits)], numbers[-1])
        tried = jnp.minimum(last + 1, total)
        return (hits.any(), tried), hits.any() | (tried == total)

    most = max(2**_FULL_POOL, 2 + pool.size * (pool.size + 1))
    return iterate(attempt, (jnp.array(False), jnp.int32(0)), most)[0]


def subset(pool: Array, number: Array) -> Array:
    """The subset of `bool[variables]` with this number. Number 0 is the whole pool.

    The number's bits say which members of a small pool to drop. A large pool drops at most two
    members (even numbers) or keeps at most two (odd numbers).
    """
    size, rank = pool.sum(), jnp.cumsum(pool) - 1
    dropped = ((number >> jnp.clip(rank, 0, _FULL_POOL)) & 1) > 0
    # Pair 0 is empty, and the others count through a triangle: (0, 0), (1, 0), (1, 1), (2, 0), ...
    pair, places = number // 2, jnp.arange(pool.size)
    first = (places * (places + 1) // 2 < pair).sum() - 1
    second = pair - 1 - first * (first + 1) // 2
    picked = (rank == first) | (rank == second)
    return pool & jnp.where(size > _FULL_POOL, picked == (number % 2 == 1), ~dropped)
