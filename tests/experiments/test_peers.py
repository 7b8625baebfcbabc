"""The peers written here, against independent answers."""

import numpy as np
import pytest
from scipy.stats import f, f_oneway
from sklearn.linear_model import Lasso

from experiments import checks
from experiments.peers import cite, invariance, marginal, precision, prediter


def chain(variances, hidden=0.0):
    """Rows of 0 -> 1 -> 2, one array per triple of noise variances, with a cause of 1 and 2."""
    white = np.linalg.qr(np.random.default_rng(0).normal(size=(5000, 4)))[0] * np.sqrt(5000)
    noises = (white[:, :3] * np.sqrt(v) + hidden * white[:, 3:] * [0, 1, 1] for v in variances)
    return [n @ np.linalg.inv(np.eye(3) - 0.8 * np.eye(3, k=1)) for n in noises]


@pytest.mark.parametrize("penalty", [0.02, 0.1, 0.3])
def test_precision_difference_solves_its_lasso(penalty):
    rng = np.random.default_rng(1)
    first, second = (np.stack([np.cov(rng.normal(size=(4, 30))) for _ in range(5)]) for _ in "ab")
    found = precision.difference(first, second, penalty)
    for a, b, estimate in zip(first, second, found, strict=True):
        root = np.linalg.cholesky(np.kron(a, b))
        lasso = Lasso(penalty / 16, fit_intercept=False, tol=1e-10, max_iter=100_000)
        exact = lasso.fit(root.T, np.linalg.solve(root, (a - b).ravel())).coef_.reshape(4, 4)
        np.testing.assert_allclose(estimate, (exact + exact.T) / 2, atol=0.02)


@pytest.mark.parametrize(("peer", "estimates"), [(cite, 2), (prediter, 4)])
def test_a_parent_is_cleared_and_the_estimates_are_counted(peer, estimates):
    # Both screen once. CITE then tries {0, 1}, and PreDITEr tries {0}, {1} and {0, 1}.
    answer = peer.find(chain([(1, 1, 1), (1, 4, 1)]), None, 0.05)
    assert (answer["targets"].tolist(), answer["ci_tests"]) == ([False, True, False], estimates)


def test_prediter_keeps_a_child_that_shares_a_hidden_cause_with_a_target():
    answer = prediter.find(chain([(1, 1, 1), (1, 9, 1)], hidden=1.5), None, 0.005)
    assert answer["targets"].tolist() == [False, True, True]


@pytest.mark.parametrize("peer", ["cite", "prediter"])
def test_re_implementations_succeed_where_they_should(peer):
    assert checks.mean_f1(peer) > 0.9


def test_the_marginal_test_also_flags_descendants():
    answer = marginal.find(chain([(1, 1, 1), (1, 4, 1)]), None, 0.01)
    assert answer["targets"].tolist() == [False, True, True]


def test_the_invariance_test_matches_regressions_on_the_rows():
    rng = np.random.default_rng(2)
    x = [rng.normal(size=(rows, 3)) * scale + 5 for rows, scale in [(40, 1), (30, 1), (50, 1.3)]]

    def regress(rows):
        design = np.column_stack([rows[:, :2], np.ones(len(rows))])
        slopes, (squares,), *_ = np.linalg.lstsq(design, rows[:, 2])
        variance = squares / (len(rows) - 3)
        return slopes, variance, variance * np.linalg.inv(design.T @ design)

    found = invariance.GaussianTests(x, 0.05).p_values(2, frozenset([0, 1]))
    for rows, p_value in zip(x[1:], found, strict=True):
        slopes, variances, errors = zip(regress(x[0]), regress(rows), strict=True)
        gap = slopes[0] - slopes[1]
        wald = f.cdf(gap @ np.linalg.solve(sum(errors), gap) / 3, 3, 40 + len(rows) - 3)
        ratio = f.cdf(variances[0] / variances[1], 39, len(rows) - 1)
        assert p_value == pytest.approx(4 * min(wald, 1 - wald, ratio, 1 - ratio))


def test_anova_matches_scipy():
    groups = [np.random.default_rng(rows).normal(size=(3, rows)) for rows in (5, 20, 11)]
    np.testing.assert_allclose(marginal.anova(groups), f_oneway(*groups, axis=1).pvalue)
