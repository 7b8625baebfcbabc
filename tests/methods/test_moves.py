"""The cost that is predicted for a move must be the cost of the order that the move makes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from litjax import simulate
from litjax._core.moments import estimate, standardise
from litjax._core.rows import Rows
from litjax._invariance.autocorrelation import Inflation
from litjax._methods.moments import separate_slopes, shared_slopes
from litjax._methods.moments.local_search import descend
from litjax._methods.moments.regressions import regress

N = 5
ONES = jnp.ones(N)
SEARCHES = {
    "shared": lambda moments: shared_slopes.descent(moments, Inflation(ONES, ONES)),
    "separate": lambda moments: separate_slopes.descent(moments, jnp.arange(N), ONES),
}


@pytest.fixture(scope="module")
def moments():
    data = simulate.screen(jax.random.key(3), N, 4, 200, change="hard", degree=3, draw="moments")
    return jax.jit(standardise)(data.x)[0]


@pytest.mark.parametrize("slopes", SEARCHES)
def test_predicted_costs_are_those_of_the_moved_order(slopes, moments):
    costs = jax.jit(lambda order: SEARCHES[slopes](moments).costs(order))
    start = [3, 0, 4, 1, 2]
    own, passed, _ = map(np.asarray, costs(jnp.array(start)))
    for source, goal in np.ndindex(N, N):
        order = list(start)
        order.insert(goal, order.pop(source))
        actual = dict(zip(order, np.diag(costs(jnp.array(order)).own), strict=True))
        assert own[source, goal] == pytest.approx(actual[start[source]], rel=2e-3, abs=0.05)
        if goal != source:
            assert passed[source, goal] == pytest.approx(actual[start[goal]], rel=2e-3, abs=0.05)


def test_the_search_does_not_chase_chance_gains_among_many_variables():
    rng, n = np.random.default_rng(0), 120
    rows = rng.normal(size=(8, 1000, n)) * rng.uniform(1, 9, (8, 1, n))
    moments, ones = standardise(estimate(Rows.of(rows)))[0], np.ones(n)
    descent = shared_slopes.descent(moments, Inflation(ones, ones))
    tried = []
    descend(descent._replace(costs=lambda order, _: tried.append(order) or descent.costs(order)))
    assert len(tried) <= 4  # The variables are independent, so the first order is as good as any.


def test_regressions_match_least_squares(moments):
    order = np.array([2, 4, 0, 3, 1])
    unmixing = np.asarray(jax.jit(regress)(moments, order).unmixing)
    covariance = np.asarray(moments.covariances).mean(0)
    for position in range(1, N):
        before, own = order[:position], order[position]
        expected = np.linalg.solve(covariance[np.ix_(before, before)], covariance[before, own])
        np.testing.assert_allclose(-unmixing[position, before], expected, atol=1e-3)
