import jax
import numpy as np
import pytest

from litjax._locate import tiling
from litjax.moments import estimate


def assert_matches_numpy(found, blocks):
    blocks = [block.astype(np.float64) for block in blocks]
    np.testing.assert_array_equal(found.counts, [len(block) for block in blocks])
    np.testing.assert_allclose(found.means, [b.mean(0) for b in blocks], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(found.covariances, [np.cov(b.T) for b in blocks], atol=3e-4)


@pytest.mark.parametrize("rows", [50, 20_000])
def test_moments_match_numpy_whatever_the_offset(rows):
    x = np.random.default_rng(0).normal(size=(3, 2, rows, 4))
    x = (x + np.array([0, 4, 3000]).reshape(3, 1, 1, 1)).astype(np.float32)
    found = jax.device_get(jax.jit(jax.vmap(estimate))(x))
    for index, blocks in enumerate(x):
        assert_matches_numpy(jax.tree.map(lambda part, at=index: part[at], found), blocks)


def test_tiles_of_unequal_environments_lose_nothing():
    generator, lengths = np.random.default_rng(1), [700, 3, 64, 65]
    blocks = [generator.normal(5, 1, (rows, 3)).astype(np.float32) for rows in lengths]
    rows = tiling.pack(blocks, rounded=True)
    assert_matches_numpy(jax.jit(estimate)(rows), blocks)
    for block, back in zip(blocks, tiling.unpack(rows.values, lengths), strict=True):
        np.testing.assert_array_equal(block, back)
