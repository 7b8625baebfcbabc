"""Find the edges among observed variables when hidden causes confound them.

Row `j` of the unmixing is variable `j` minus its observed parents. With the true slopes, two such
residuals are uncorrelated in every environment unless they share a hidden cause. Regression does
not give these slopes, so we search for the acyclic unmixing with the shortest description. Once
the search is at rest, further passes trim the edges that only stand in for a hidden cause.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.linalg import matmul
from litjax._core.loops import iterate
from litjax._core.moments import Moments
from litjax._methods.latent.description import Model, Problem, describe, empty, model_costs
from litjax._methods.latent.parents import choose_parents

_Priced = tuple[Model, Array]

_PASSES = 12  # Over the variables. Most searches end after four or five.
_FEW = 3.5  # Up to this many pairs with a common cause arise by chance in small graphs.
_GAIN = 0.05  # A smaller fall in cost is only a refit of the same edges.


def search(moments: Moments, df: Array) -> tuple[Array, Array]:
    """The unmixing `(n, n)` of standardised moments, and whether the search came to rest.

    `df`, `(environments,)`, is what each covariance is worth in independent rows.
    """
    problem = describe(moments, df)
    bare = empty(problem)
    # Variables are visited from the steadiest on, so that the order of the columns does not matter.
    order = jnp.argsort(matmul(bare.variances**2 + moments.means.T**2, df))
    n = order.size

    def move(trim: Array, turn: Array, best: _Priced) -> _Priced:
        # Even turns refit a row. Odd turns first free its children, so that edges can turn round.
        model, row = best[0], order[turn // 2]
        freed = (model.unmixing[:, row] != 0) & (turn % 2 == 1) & ~trim
        model = jax.tree.map(lambda new, old: jnp.where(freed[:, None], new, old), bare, model)
        model = _refit(problem, model, freed.at[row].set(True), row, order, trim)
        costs = model_costs(problem, model)
        tried = model, costs.alone.sum() + costs.pairs.sum() / 2
        return jax.tree.map(partial(jnp.where, trim | (tried[1] < best[1])), tried, best)

    def one_pass(state: tuple[_Priced, Array]) -> tuple[tuple[_Priced, Array], Array]:
        best, trim = state
        after = jax.lax.fori_loop(0, 2 * n, partial(move, trim), best)
        rested = ~(jnp.abs(after[1] - best[1]) > _GAIN)
        return (after, trim | rested), trim & rested

    # Under a cause of most variables, counting pairs would add more edges than trimming can undo.
    costs = model_costs(problem, bare)
    pervasive = jnp.median(costs.pairs - costs.causes) > max(n / 2, _FEW)
    start = (bare, jnp.float32(jnp.inf)), pervasive
    ((model, _), trimmed), _, _ = iterate(one_pass, start, _PASSES)
    return model.unmixing, trimmed


def _refit(
    problem: Problem, model: Model, waiting: Array, first: Array, order: Array, trim: Array
) -> Model:
    """Refit the rows in `waiting`, `bool[n]`: `first`, and then the others in `order`."""

    def step(carry: tuple[Model, Array]) -> tuple[tuple[Model, Array], Array]:
        model, waiting = carry
        row = jnp.where(waiting[first], first, order[jnp.argmax(waiting[order])])
        waiting = waiting.at[row].set(False)
        return (choose_parents(problem, model, row, trim), waiting), ~waiting.any()

    return iterate(step, (model, waiting), order.size)[0][0]
