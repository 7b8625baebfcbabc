"""Find the edges among observed variables when hidden causes confound them.

Row `j` of the unmixing is variable `j` minus its observed parents. With the true slopes, two such
residuals are uncorrelated in every environment unless they share a hidden cause. Regression does
not give these slopes, so we search for the acyclic unmixing with the shortest description. Once
the search is at rest, further passes trim the edges that only stand in for a hidden cause.
"""

from functools import partial

from litjax._core.arrays import Array, namespace
from litjax._core.linalg import matmul
from litjax._core.loops import choose, iterate, repeat
from litjax._core.moments import Moments
from litjax._methods.latent.description import (
    Model,
    describe,
    empty,
    model_costs,
    replaced,
)
from litjax._methods.latent.parents import choose_parents

_Priced = tuple[Model, Array]

_PASSES = 12  # Over the variables. Most searches end after four or five.
_FEW = 3.5  # Up to this many pairs with a common cause arise by chance in small graphs.
_GAIN = 0.05  # A smaller fall in cost is only a refit of the same edges.


def search(moments: Moments, df: Array) -> tuple[Array, Array]:
    """The unmixing `(n, n)` of standardised moments, and whether the search came to rest.

    `df`, `(environments,)`, is what each covariance is worth in independent rows.
    """
    xp = namespace(df)
    problem = describe(moments, df)
    bare = empty(problem)
    # Variables are visited from the steadiest on, so that the order of the columns does not matter.
    order = xp.argsort(matmul(bare.variances**2 + moments.means.T**2, df))
    n = order.size

    def move(trim: Array, turn: Array, best: _Priced) -> _Priced:
        # Even turns refit a row. Odd turns first free its children, so that edges can turn round.
        model, row = best[0], order[turn // 2]
        freed = (model.unmixing[:, row] != 0) & (turn % 2 == 1) & ~trim
        children = xp.cumsum(freed[order] & (order != row))

        def refit(place: Array, model: Model) -> Model:
            at = xp.where(place == 0, row, order[(children >= place).argmax()])
            return choose_parents(problem, model, at, trim)

        model = repeat(1 + children[-1], refit, replaced(model, freed, bare))
        costs = model_costs(problem, model)
        tried = model, costs.alone.sum() + costs.pairs.sum() / 2
        return choose(trim | (tried[1] < best[1]), tried, best)

    def one_pass(state: tuple[_Priced, Array]) -> tuple[tuple[_Priced, Array], Array]:
        best, trim = state
        after = repeat(2 * n, partial(move, trim), best)
        rested = ~(xp.abs(after[1] - best[1]) > _GAIN)
        return (after, trim | rested), trim & rested

    # Under a cause of most variables, counting pairs would add more edges than trimming can undo.
    costs = model_costs(problem, bare)
    pervasive = xp.median(costs.pairs - costs.causes) > max(n / 2, _FEW)
    start = (bare, xp.float32(xp.inf)), pervasive
    ((model, _), trimmed), _, _ = iterate(one_pass, start, _PASSES)
    return model.unmixing, trimmed
