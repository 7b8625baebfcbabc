import jax
import numpy as np
import pytest
from scipy import signal, stats

from litjax._core.rows import Rows
from litjax._invariance import autocorrelation, mean_variance
from litjax._invariance.selection import select
from litjax._locate import tiling

COLUMNS = 1000
LENGTHS = [400, 60, 20, 3]
assess = jax.jit(mean_variance.assess)


def autoregressive(generator, shape, correlation=0.9):
    noise = generator.normal(size=(shape[0] + 100, shape[1]))
    return signal.lfilter([1], [1, -correlation], noise, axis=0)[100:]


FAMILIES = {
    "gaussian": lambda generator, shape: generator.normal(size=shape),
    "t5": lambda generator, shape: generator.standard_t(5, shape),
    "lognormal": lambda generator, shape: generator.lognormal(size=shape),
    "rare counts": lambda generator, shape: generator.poisson(0.3, shape),
    "autoregressive": autoregressive,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_false_alarms_are_rare_and_real_shifts_are_found(family):
    generator = np.random.default_rng(0)
    blocks = [FAMILIES[family](generator, (rows, COLUMNS)) * 1.0 for rows in LENGTHS]

    def rejected():
        tables = zip(*(np.hsplit(block, 20) for block in blocks), strict=True)
        return np.mean([assess(tiling.pack(table)).log_p < np.log(0.01) for table in tables])

    assert rejected() <= 0.015
    blocks[1] += 6 * blocks[0].std()
    assert rejected() >= 0.9


def test_gaussian_test_is_anova_and_bartlett_with_a_bonferroni_factor():
    x = np.random.default_rng(1).normal(size=(2, 60, 2))
    x[1] = x[1] * [1, 2] + [0.9, 0]
    found = jax.jit(mean_variance.gaussian)(np.full(2, 60.0), x.mean(1), x.var(1, ddof=1))
    expected = [stats.f_oneway(*x[..., 0]).pvalue, stats.bartlett(*x[..., 1]).pvalue]
    np.testing.assert_allclose(found.log_p, np.log(2 * np.array(expected)), rtol=0.02)
    assert found.kind.tolist() == [1, 2]


def test_correlation_time_matches_the_closed_form():
    generator = np.random.default_rng(2)
    series = [autoregressive(generator, (8000, 20), correlation) for correlation in (0, 0.5, 0.9)]
    x = np.hstack(series).reshape(2, 4000, 60).astype(np.float32)
    found = jax.jit(lambda x: autocorrelation.inflation(Rows.of(x)).mean)(x)
    np.testing.assert_allclose(np.median(found.reshape(3, 20), axis=1), [1, 3, 19], rtol=0.3)


def test_nothing_is_reported_short_of_bonferroni_and_more_beside_a_finding():
    assert not select(np.log([0.003, 0.003, 0.003, 0.5]), 0.01).any()
    assert select(np.log([1e-4, 0.003, 0.003, 0.5]), 0.01).tolist() == [True, True, True, False]


def test_stronger_evidence_never_reports_fewer():
    generator = np.random.default_rng(0)
    for _ in range(500):
        log_p = -generator.exponential(5, generator.integers(1, 12))
        stronger = log_p - generator.exponential(30, len(log_p)) * generator.integers(
            2, size=len(log_p)
        )
        assert (select(stronger, 0.01, 6) >= select(log_p, 0.01, 6)).all()


def test_variances_that_differ_by_rounding_have_a_finite_score():
    variances = np.random.default_rng(3).uniform(1e-6, 1e-5, 500).astype(np.float32)
    arguments = np.float32([600, 300]), np.zeros((2, 500), "f4"), np.stack([variances] * 2)
    # The rounding is that of optimised code, which the other tests do without.
    lowered = jax.jit(mean_variance.gaussian).lower(*arguments)
    found = lowered.compile({"xla_backend_optimization_level": 3})(*arguments)
    assert (found.score < 0.1).all()
