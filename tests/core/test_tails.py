import jax
import numpy as np
from scipy import stats

from litjax._core.tails import chi2_cut, log_chi2_tail

FREEDOM = np.array([1, 2, 5, 15, 200, 3000.0])[:, None]
CHANCES = np.array([0.99, 0.6, 0.5, 0.45, 0.1, 1e-2, 1e-5, 1e-12, 1e-30])


def test_chi_squared_tail_matches_scipy():
    found = jax.jit(log_chi2_tail)(stats.chi2.isf(CHANCES, FREEDOM), FREEDOM)
    np.testing.assert_allclose(found, np.log(CHANCES) + 0 * FREEDOM, atol=0.05, rtol=0.01)


def test_f_tail_matches_scipy():
    chances = CHANCES[:-1]
    statistic = stats.f.isf(chances, FREEDOM, 30) * FREEDOM
    found = jax.jit(log_chi2_tail)(statistic, FREEDOM, 30.0)
    np.testing.assert_allclose(found, np.log(chances) + 0 * FREEDOM, atol=0.05, rtol=0.01)


def test_extreme_statistics_stay_finite_and_ordered():
    found = np.asarray(jax.jit(log_chi2_tail)(np.array([0, 1e-9, 3, 1e4, 1e9, 1e20]), 3.0))
    assert np.isfinite(found).all()
    assert (np.diff(found) <= 0).all()


def test_cut_inverts_the_tail():
    chances = CHANCES[5:8]
    expected = stats.chi2.isf(chances, FREEDOM).T
    np.testing.assert_allclose(
        [chi2_cut(chance, FREEDOM.ravel()) for chance in chances.ravel()], expected, rtol=0.02
    )
