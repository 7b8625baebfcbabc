"""Choose one variable's parents, with the rest of the model as it is."""

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.graphs import descendants
from litjax._core.linalg import RIDGE, einsum, matmul
from litjax._methods.latent.description import Model, Problem, finding, row_costs
from litjax._methods.latent.stepwise import sparse_weights

_POOL = 10  # Parents are sought among this many variables, which keeps a step cheap at any size.
_SEEDS = 6  # How many unmet conditions of each kind are tried as the start of a fit.
_REWEIGHTS = 3  # Rounds of fitting the slopes and then asking which conditions they meet.
_WIDE = 1.5  # A row with this many more pairs than causes has a cause with many children.
_PRICE = 12.0  # The fall in chi-squared for which a slope is worth trying.


def choose_parents(problem: Problem, model: Model, row: Array, trim: Array) -> Model:
    """The model with the cheapest filter found for variable `row`.

    Every other residual sets two conditions that are linear in the slopes: no covariance with it,
    or at least a constant one. Those that no hidden cause reaches are instruments. Which they are
    is unknown, so robust fits start from several guesses.

    Counting pairs overcharges a cause with many children, and needless confounded edges then pay.
    With `trim`, causes are counted instead, and only rows with such an edge or cause may change.
    """
    unmixing, df, n = model.unmixing, problem.df, len(model.unmixing)
    own = jnp.arange(n) == row
    eligible = ~descendants(unmixing.T != 0, own)
    rank = jnp.where(eligible, problem.closeness[row] + (unmixing[row] != 0), -1)
    pool = jax.lax.top_k(jnp.where(own, 3, rank), min(n, _POOL + 1))[1]
    columns = problem.moments.covariances[:, :, pool]
    local = columns[:, pool] + RIDGE * jnp.eye(pool.size)
    weights = df / model.variances[row]
    cross = einsum("lb,dba->dla", unmixing, columns)
    conditions = _conditions(model, own, cross, problem.moments.means[:, pool], weights)
    grams = einsum("d,dla,dlb->lab", weights, conditions, conditions)

    def judge(slopes: Array) -> Array:
        variance = jnp.maximum(einsum("a,dab,b->d", slopes, local, slopes), RIDGE)
        return matmul(df / variance, matmul(conditions, slopes) ** 2)

    def attempt(trust: Array, allowed: Array) -> Array:
        def reweigh(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            # The identity is a unit prior on the slopes, which few conditions may leave open.
            gram = einsum("l,lab->ab", carry[1], grams) + jnp.eye(pool.size)
            slopes = sparse_weights(gram, allowed, _PRICE)
            return slopes, 1 - finding(problem, judge(slopes))

        return jax.lax.fori_loop(0, _REWEIGHTS, reweigh, (present, trust))[0]

    present = unmixing[row, pool]
    statistics = judge(present)
    parents = (unmixing[row] != 0) & ~own
    confounded = parents & (finding(problem, statistics[:n]) > 0.5)
    # The last start keeps only the unconfounded parents, each as its own instrument.
    plain = parents & ~confounded
    starts = jnp.concatenate([_starts(problem, statistics), jnp.pad(plain, (0, n))[None]])
    allowed = jnp.tile(eligible[pool], (len(starts), 1)).at[-1].set(plain[pool])
    tried = jnp.concatenate([present[None], jax.vmap(attempt)(starts, allowed)])
    variances = einsum("ta,dab,tb->td", tried, local, tried).clip(RIDGE)
    options = Model(jnp.zeros((len(tried), n)).at[:, pool].set(tried), variances)
    both = einsum("ta,sdla->stdl", tried, jnp.stack([cross, problem.changes[:, pool].mT]))
    costs = row_costs(problem, options, model.variances, both[0] * ~own, both[1])
    total = jnp.nan_to_num(costs.alone + jnp.where(trim, costs.causes, costs.pairs), nan=jnp.inf)
    overcharged = confounded.any() | (costs.pairs[0] - costs.causes[0] > _WIDE)
    best = jnp.where(trim & ~overcharged, 0, total.argmin())
    return jax.tree.map(lambda whole, rows: whole.at[row].set(rows[best]), model, options)


def _conditions(model: Model, own: Array, cross: Array, means: Array, weights: Array) -> Array:
    """`(environments, 2 n, pool)`: what the slopes should turn to zero, in each environment.

    First come the covariances with each residual, then their changes. The row's own place holds
    its mean in the first half, and nothing in the second.
    """
    deviations = jnp.sqrt(model.variances.T)[..., None]
    shares = weights[:, None, None] / deviations**2
    change = cross - (shares * cross).sum(0) / shares.sum(0)
    level = jnp.where(own[:, None], means[:, None], cross / deviations)
    return jnp.concatenate([level, jnp.where(own[:, None], 0, change / deviations)], axis=1)


def _starts(problem: Problem, statistics: Array) -> Array:
    """Weights `(starts, 2 n)` on the conditions: those met now, all, or one more that is unmet."""
    n = statistics.size // 2
    met = 1 - finding(problem, statistics)
    worst = jax.lax.top_k(statistics.reshape(2, n), min(n, _SEEDS))[1]
    level, change = jax.nn.one_hot(worst + jnp.array([[0], [n]]), 2 * n)
    more = jnp.maximum(met, jnp.concatenate([level, change]))
    return jnp.concatenate([met[None], jnp.ones((1, 2 * n)), more, level])
