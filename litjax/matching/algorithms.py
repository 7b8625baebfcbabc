"""The matching phase: give each recovered noise to its variable."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError, unknown
from litjax._core.solution import Status
from litjax.matching import bitsets
from litjax.matching.conditions import Test, leftover, separate
from litjax.matching.sets import by_peeling, by_rules, family


class Matching(NamedTuple):
    """The variables that the noises belong to.

    Attributes:
        candidates: `bool[variables]`: the targets or, with hidden causes, a superset of them.
        certain: `bool[variables]`, the candidates that alone are adjacent to some noise.
        owned: `bool[variables, noises]`, the noises that may be each candidate's own.
        adjacent: `bool[variables, noises]`, where a noise may act on a variable directly.
        tests: `int[]`, the independence tests that `candidates` took.
        certain_tests: `int[]`, the further tests that `certain` and `adjacent` took.
        status: `int[]`, with the bits `INCONSISTENT` and `BOUNDED_SEARCH` of `Status`.
    """

    candidates: Array
    certain: Array
    owned: Array
    adjacent: Array
    tests: Array
    certain_tests: Array
    status: Array


def match(
    indicators: Array,
    test: Test,
    *,
    latents: bool = False,
    algorithm: str = "peeling",
    threshold: float | Array = 0.5,
    subsets: bool = True,
) -> Matching:
    """Match noises to variables. Any indicator matrix gets an answer and a status.

    Args:
        indicators: `bool[variables, noises]`, true where the two are dependent. A column that is
            all false is padding.
        test: `test(noise, variable, given_variables, given_noises)`, a traceable function of two
            positions and two masks. It returns the strength of the dependence that is left.
        latents: Allow for hidden common causes.
        algorithm: `"rules"` is the paper's Algorithm 1. `"peeling"` is its Algorithm 2 or, with
            `latents`, 3.
        threshold: With `latents`, a strength up to this counts as independence. Without, each
            group's target is the member that leaves the least dependence.
        subsets: With `latents`, search the subsets of each conditioning pool. `False` tests only
            the whole pool, as the paper's experiments do.

    >>> collider = jnp.array([[True, False], [False, True], [True, True]])
    >>> match(collider, lambda *query: 1.0).candidates.tolist()
    [True, True, False]
    """
    if algorithm not in ("rules", "peeling"):
        raise unknown("algorithm", algorithm, ("rules", "peeling"))
    indicators = jnp.asarray(indicators, bool)
    if indicators.ndim != 2 or not len(indicators):
        raise InputError(
            f"indicators must have shape (variables, noises), not {indicators.shape}. "
            "For a batch use jax.vmap."
        )
    noises = indicators.shape[1]
    if not noises:
        nobody, zero = indicators.any(1), jnp.int32(0)
        return Matching(nobody, nobody, indicators, indicators, zero, zero, zero)
    sets = bitsets.pack(indicators)
    words = by_rules(sets, latents) if algorithm == "rules" else by_peeling(sets, noises, latents)
    owned = bitsets.unpack(words, noises)
    group = (sets == sets[:, None]).all(-1)
    contested = owned.any(1) & (group.sum(1) > 1)
    if latents:
        return _with_hidden(sets, owned, contested, test, jnp.asarray(threshold), subsets)

    left = jnp.nan_to_num(leftover(sets, owned, contested, test), nan=jnp.finfo(jnp.float32).max)
    best = jnp.argmin(jnp.where(group, left, jnp.inf), axis=1)
    targets = owned.any(1) & (best == jnp.arange(len(sets)))
    owned &= targets[:, None]
    tests = (contested * (group.sum(1) - 1)).sum(dtype=jnp.int32)
    # In an acyclic graph each noise has one owner, whose set every holder of the noise contains.
    possible = bitsets.unpack(by_rules(sets, latents=True), noises)
    odd = (owned.sum(1) > 1).any() | ((owned & possible).sum(0) != indicators.any(0)).any()
    status = flag(Status.INCONSISTENT, odd)
    return Matching(targets, targets, owned, owned, tests, jnp.int32(0), status)


def _with_hidden(
    sets: Array, owned: Array, contested: Array, test: Test, threshold: Array, subsets: bool
) -> Matching:
    variables, noises = owned.shape
    indicators = bitsets.unpack(sets, noises)
    residual = bitsets.unpack(jax.vmap(family, (None, 0))(sets, jnp.arange(variables))[2], noises)
    for_candidates = residual & contested[:, None]
    # A variable that is alone in its group has no ancestor to bring it its residual noises.
    alone = (sets == sets[:, None]).all(-1).sum(1) == 1
    found = separate(sets, indicators & ~(residual & alone[:, None]), test, threshold, subsets)
    candidates = owned.any(1) & ~(found.separated & for_candidates).any(1)
    owned &= candidates[:, None]
    adjacent = indicators & ~found.separated
    certain = (owned & (adjacent.sum(0) == 1)).any(1)
    tests = (found.tests * for_candidates).sum(dtype=jnp.int32)
    further = found.tests.sum(dtype=jnp.int32) - tests
    decisive = (for_candidates & candidates[:, None]) | owned.any(0)
    status = flag(Status.BOUNDED_SEARCH, (found.bounded & decisive).any())
    status |= flag(Status.INCONSISTENT, (indicators.any(0) & ~adjacent.any(0)).any())
    return Matching(candidates, certain, owned, adjacent, tests, further, status)


def flag(bit: Status, raised: Array) -> Array:
    """The bit as `int32[]` if it is raised, else 0."""
    return jnp.where(raised, int(bit), 0).astype(jnp.int32)
