from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from litjax import InputError
from litjax.independence import by_environment, partial_correlation
from litjax.moments import Moments

QUERIES = jax.jit(jax.vmap(partial_correlation, (None, 0, 0, 0)))
ONE = jax.jit(partial_correlation, static_argnames="slack")


def moments_of(environments):
    parts = [(len(x), x.mean(0), np.cov(x.T)) for x in environments]
    return Moments(*(np.array(part, np.float32) for part in zip(*parts, strict=True)))


def by_regression(x, first, second, given):
    design = np.c_[np.ones(len(x)), x[:, given]]
    left = x - design @ np.linalg.lstsq(design, x, rcond=None)[0]
    return stats.pearsonr(left[:, first], left[:, second]).statistic


def test_queries_agree_with_regression_and_scipy_in_any_units():
    rng = np.random.default_rng(0)
    mixing = (np.eye(6) + 0.15 * rng.normal(size=(6, 6))) * 10.0 ** np.arange(-3, 3)
    environments = [rng.normal(size=(rows, 6)) @ mixing for rows in (40, 90, 25)]
    orders = np.array([rng.permutation(6) for _ in range(60)])
    given = (rng.random((60, 6)) < 0.5) & (orders.argsort(1) > 1)
    found = QUERIES(moments_of(environments), orders[:, 0], orders[:, 1], given)
    for order, mask, correlation, p_value in zip(orders, given, *map(np.array, found), strict=True):
        z = np.arctanh([by_regression(x, *order[:2], mask) for x in environments])
        df = np.array([len(x) for x in environments]) - mask.sum() - 3
        combined = stats.combine_pvalues(stats.norm.sf(z * df**0.5), "stouffer", df**0.5)
        assert correlation == pytest.approx(np.tanh(np.average(z, weights=df)), abs=1e-4)
        assert p_value == pytest.approx(2 * stats.norm.sf(abs(combined.statistic)), rel=5e-3)


@pytest.fixture
def degenerate():
    """Columns: a, b, a + b, a copy of a, a constant, and a noisy b."""
    a, b, c = np.random.default_rng(1).normal(size=(3, 500))
    return moments_of([np.c_[a, b, a + b, a, np.full(500, 7.0), b + c]])


@pytest.mark.parametrize(("first", "given"), [(2, [0, 1]), (1, [0, 2, 3]), (4, []), (3, [0, 4])])
def test_a_determined_column_is_independent(degenerate, first, given):
    assert ONE(degenerate, first, 5, np.isin(np.arange(6), given)) == (0, 1)


def test_redundant_conditions_change_nothing(degenerate):
    plain, redundant = (ONE(degenerate, 2, 5, np.isin(np.arange(6), g)) for g in ([0], [0, 3, 4]))
    assert plain.correlation == pytest.approx(0.5**0.5, abs=0.05)
    assert redundant.correlation == pytest.approx(float(plain.correlation), abs=1e-3)
    assert ONE(degenerate, 0, 3, np.zeros(6, bool)) == (pytest.approx(1, abs=1e-4), 0)


def test_a_bad_query_never_passes_for_independence(degenerate):
    none, last = np.zeros(6, bool), np.arange(6) == 5
    spoilt = degenerate.covariances.copy()
    spoilt[:, 5] = spoilt[:, :, 5] = np.nan
    query = partial(ONE, degenerate._replace(covariances=spoilt))
    assert np.isnan([query(0, 5, none), query(0, 2, last), ONE(degenerate, 0, 6, none)]).all()
    assert query(0, 2, none) == ONE(degenerate, 0, 2, none)
    for given in (none[:3], np.arange(6)):
        with pytest.raises(InputError, match=r"mask bool\[6\]"):
            ONE(degenerate, 0, 2, given)


def test_slack_hides_the_error_of_an_estimated_column():
    a, b, c = np.random.default_rng(2).normal(size=(3, 500))
    query = partial(ONE, moments_of([np.c_[a, a + 0.03 * b, b, c, c, c]]), 1, 2, np.arange(6) == 0)
    assert query().correlation > 0.99 and query(slack=0.1).correlation < 0.1


def test_each_environment_gets_its_own_targets():
    noises = np.random.default_rng(3).normal(size=(4, 500, 3))
    noises[0, :, 0] += 1
    noises[3, :, 1] *= 2
    noises[2, :, 2] += 1
    found = jax.jit(partial(by_environment, control=1))(noises, np.array([True, True, False]))
    assert np.argwhere(found).tolist() == [[0, 0], [3, 1]]
    with pytest.raises(InputError, match="control"):
        by_environment(noises, np.ones(3, bool), control=4)
