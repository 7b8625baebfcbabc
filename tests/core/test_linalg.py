import numpy as np
import pytest
from scipy import linalg

from litjax._core.linalg import factored


@pytest.mark.parametrize("n", [1, 7, 33, 101])
def test_factors_and_inverses_on_numpy_match_scipy(n):
    x = np.random.default_rng(n).normal(size=(2, 3 * n, n))
    for gram, factor, inverse in zip(x.mT @ x, *factored(x.mT @ x), strict=True):
        np.testing.assert_allclose(factor, linalg.cholesky(gram, lower=True), atol=1e-9)
        np.testing.assert_allclose(inverse, linalg.inv(factor), atol=1e-9)


def test_an_indefinite_matrix_gives_nan_as_in_jax():
    assert np.isnan(factored(-np.eye(3))[1]).any()
