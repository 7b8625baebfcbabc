import jax
import numpy as np

from litjax._methods.latent.stepwise import sparse_weights, sweep_operator


def regression(seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(400, 5)) + rng.normal(size=(400, 1))
    return np.c_[x @ [0, 2, 0, -1, 0] + rng.normal(size=400), x].astype(np.float32)


def test_toggling_gives_least_squares_and_undoes_itself():
    z, step = regression(), jax.jit(sweep_operator)
    gram = z.T @ z
    second, fourth = np.eye(6, dtype=bool)[[2, 4]]
    swept = step(step(gram, second), fourth)
    slopes, squares, *_ = np.linalg.lstsq(z[:, [2, 4]], z[:, 0])
    np.testing.assert_allclose(np.asarray(swept)[[2, 4, 0], 0], [*slopes, *squares], rtol=1e-4)
    np.testing.assert_allclose(step(step(swept, second), fourth), gram, rtol=1e-3)
    np.testing.assert_array_equal(step(gram, second & fourth), gram)


def test_a_sparse_weights_keeps_the_allowed_regressors_that_matter():
    z, select = regression(), jax.jit(sparse_weights)
    allowed = np.arange(6) > 0
    slopes = np.linalg.lstsq(z[:, [2, 4]], z[:, 0])[0]
    expected = [1, 0, -slopes[0], 0, -slopes[1], 0]
    np.testing.assert_allclose(select(z.T @ z, allowed, 12.0), expected, rtol=1e-4)
    assert select(z.T @ z, allowed & (np.arange(6) != 2), 12.0)[2] == 0
