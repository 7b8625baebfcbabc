import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from litjax.simulate.noises import FAMILIES, autocorrelate
from litjax.simulate.randomness import Stream, threefry

ROOT = Stream(np.array([7, 11], np.uint32))
E = np.e
LAWS = {
    "gaussian": stats.norm(),
    "laplace": stats.laplace(scale=0.5**0.5),
    "uniform": stats.uniform(-(3**0.5), 2 * 3**0.5),
    "exponential": stats.expon(-1),
    "t5": stats.t(5, scale=0.6**0.5),
    "lognormal": stats.lognorm(1, -((E - 1) ** -0.5), (E * (E - 1)) ** -0.5),
}


def drawn(draw):
    return np.asarray(jax.jit(lambda words: draw(Stream(words)))(ROOT.words))


def test_the_cipher_gives_the_bits_of_jax_and_the_published_vector():
    counters = np.random.default_rng(0).integers(0, 2**32, (2, 50), np.uint32)
    expected = threefry_2x32(ROOT.words, counters.ravel()).reshape(2, -1)
    np.testing.assert_array_equal(threefry(ROOT.words, *counters), expected)
    zero = threefry(np.zeros(2, np.uint32), np.uint32(0), np.uint32(0))
    assert [int(word) for word in zero] == [0x6B200159, 0x99BA4EFE]


def test_no_two_streams_of_a_tree_share_a_label():
    level, labels = [ROOT], [0, ROOT.label]
    for _ in range(4):
        level = [child for stream in level for child in stream.split(7)]
        labels += [stream.label for stream in level]
    assert len(set(labels)) == len(labels)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_its_law_with_mean_0_and_variance_1(family):
    law = LAWS[family]
    np.testing.assert_allclose(law.stats(), [0, 1], atol=1e-12)
    sample = drawn(lambda stream: FAMILIES[family](stream, (2, 100_001)))
    assert sample.shape == (2, 100_001)
    assert stats.kstest(sample.ravel(), law.cdf).pvalue > 1e-3


def test_normals_are_box_and_muller_to_float32_precision():
    first, second = threefry(ROOT.words, np.uint32(1), np.arange(10_000, dtype=np.uint32))
    radius = np.sqrt(-2 * np.log((np.asarray(first >> 1) + 0.5) / 2**31))
    angle = np.asarray(second).astype(np.int32) * (np.pi / 2**31)
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    np.testing.assert_allclose(drawn(lambda stream: stream.normal((20_000,))), expected, atol=1e-5)


def test_chi_has_its_law_from_one_degree_of_freedom_to_a_million():
    df = np.array([1.0, 2, 3, 20, 4999, 1e6])
    sample = drawn(lambda stream: stream.chi(df, (40_000, len(df))))
    for column, degrees in zip(sample.T, df, strict=True):
        assert stats.kstest(column, stats.chi(degrees).cdf).pvalue > 1e-3, degrees


def test_autocorrelated_noise_is_stationary():
    series = np.asarray(
        autocorrelate(jnp.array(stats.norm.rvs(size=(20_000, 4), random_state=0)), 0.8)
    )
    lags = abs(np.subtract.outer(np.arange(4), np.arange(4)))
    np.testing.assert_allclose(np.cov(series.T), 0.8**lags, atol=0.04)
