"""Settle the conflicts that sampling error leaves in a matching, by each noise's shares.

The share of variable `i` in noise `j` is `mixing[i, j] * unmixing[j, i]`. The first factor needs
`i` to be downstream of the noise, and the second needs it to be the noise's variable or a parent of
that. So the share is 1 for the noise's own variable and 0 for every other.
"""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.solution import Status
from litjax.matching.algorithms import Matching, flag

_MAJORITY = 0.5  # Halfway between the two values that an exact share can have.
# A hidden cause divides its shares among its children, and rarely gives one as much as this.
_NEARLY_ALL = 0.85


def settle(matching: Matching, shares: Array, used: Array) -> Matching:
    """Give each `used` noise one variable, given the `shares` `(variables, noises)`.

    A match stands if its variable has the majority of the noise. Every other noise goes to a free
    variable, the best supported first. The result is inconsistent if any of those is a guess.
    """
    kept = matching.owned & (shares > _MAJORITY)
    kept &= (kept.sum(0) == 1) & (kept.sum(1, keepdims=True) == 1)
    # A variable's total holds even where the noises could not be told from one another.
    support = shares + shares.sum(1, keepdims=True)

    def assign(_: Array, chosen: Array) -> Array:
        free = used & ~chosen.any(0) & ~chosen.any(1, keepdims=True)
        best = jnp.argmax(jnp.where(free, support, -jnp.inf))
        return chosen | (free & (jnp.arange(free.size) == best).reshape(free.shape))

    settled = jax.lax.fori_loop(0, used.sum() - kept.sum(), assign, kept)
    targets, guessed = settled.any(1), (settled & ~(shares > _MAJORITY)).any()
    status = flag(Status.INCONSISTENT, guessed)
    return matching._replace(
        candidates=targets, certain=targets, owned=settled, adjacent=settled, status=status
    )


def settle_hidden(matching: Matching, shares: Array, clean: Array) -> Matching:
    """As `settle`, where a noise may be a hidden cause's and so belong to no variable.

    Hidden causes can make the noises impossible to recover. So a variable stays a candidate while
    it has a large share of them, and is certain only if its noise is `clean`, `bool[noises]`.
    """
    owned = largest(shares > _NEARLY_ALL, shares)
    return matching._replace(
        candidates=matching.candidates | owned.any(1) | (shares.sum(1) > _MAJORITY),
        certain=matching.certain & (owned & clean).any(1),
        owned=owned,
        status=matching.status | flag(Status.INCONSISTENT, ~clean.all()),
    )


def largest(allowed: Array, shares: Array) -> Array:
    """Of each variable's `allowed` noises, only the one that it has the largest share of."""
    best = jnp.argmax(jnp.where(allowed, shares, -jnp.inf), axis=1, keepdims=True)
    return allowed & (jnp.arange(shares.shape[1]) == best)
