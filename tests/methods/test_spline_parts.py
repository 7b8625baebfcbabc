import jax
import numpy as np
import pytest
from scipy import stats

from litjax._core.linalg import factored
from litjax._core.rows import Rows
from litjax._core.solution import Kind
from litjax._invariance import columns, smooth
from litjax._invariance.distribution import assess_shape
from litjax._methods.splines import basis, curves, ordering


def test_thinning_spreads_over_long_tiles_and_keeps_short_ones_whole():
    values = np.tile(np.arange(400, dtype=np.float32)[:, None], (2, 1, 1))
    thin = columns.thinned(Rows(values, np.array([400, 3]), np.eye(2, dtype=np.float32)), 200)
    assert thin.counts.tolist() == [100, 3]
    assert thin.values[0, :, 0].tolist() == list(range(0, 400, 4))
    assert thin.values[1, :3, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((16, 5000, 12), 12), ((6, 1000, 40), 8), ((16, 20, 12), 2), ((2, 5, 9), 1)],
)
def test_the_basis_shrinks_to_fit_the_data(shape, expected):
    assert basis.terms(Rows(np.empty(shape, np.float32), None, None)) == expected


def test_regression_is_least_squares_on_the_linear_splines_of_earlier_variables():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 500, 3)).astype(np.float32)
    x[..., 2] += np.sin(2 * x[..., 0]) + np.abs(x[..., 1])

    @jax.jit
    def fitted(x):
        rows = Rows.of(x)
        knots = basis.place_knots(rows, 6)
        terms = columns.centred(rows, basis.expand(rows, knots, False))
        inverse = factored(curves.gram(terms))[1]
        weights = curves.coefficients(terms, inverse, terms[:, :1])
        return knots, curves.predict(terms, weights)

    knots, found = map(np.asarray, fitted(x))
    flat = x.reshape(-1, 3)
    hinges = [np.maximum(flat[:, j] - knot, 0) for j in (0, 1) for knot in knots[j, :-1]]
    design = np.column_stack([np.ones(1000), *hinges])
    expected = design @ np.linalg.lstsq(design, stats.zscore(flat[:, 2]))[0]
    assert np.abs(found[2].ravel() - expected).mean() < 0.005
    assert not found[0].any()


def test_a_move_is_a_removal_and_an_insertion():
    order, places = np.array([3, 0, 4, 1, 2]), np.arange(5)
    moved = jax.jit(jax.vmap(jax.vmap(ordering._moved, (None, None, 0)), (None, 0, None)))
    for (source, target, place), found in np.ndenumerate(moved(order, places, places)):
        assert found == np.insert(np.delete(order, source), target, order[source])[place]


def test_p_values_of_unchanged_columns_are_uniform_and_cautious_with_memory():
    rng = np.random.default_rng(1)
    size = (2, 300, 100)
    fresh = [rng.normal(size=size), rng.lognormal(size=size), rng.normal(size=size)]
    for row in range(1, 300):
        fresh[2][:, row] += 0.9 * fresh[2][:, row - 1]

    @jax.jit
    def log_p(x):
        rows = Rows.of(x)
        return smooth.compare(rows, smooth.powers(rows, columns.columns(rows))).log_p

    gaussian, skewed, remembering = (np.exp(log_p(x.astype(np.float32))) for x in fresh)
    assert stats.kstest(gaussian, "uniform").pvalue > 0.01
    assert stats.kstest(skewed, "uniform").pvalue > 0.01
    assert (remembering < 0.05).mean() <= 0.08


def test_the_verdict_tells_shape_from_mean_and_variance():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(2, 3000, 6))
    x[1, :, 1] += 0.5
    x[1, :, 2] *= 1.5
    x[1, :, 3] = rng.uniform(-1, 1, 3000) * 3**0.5
    x[1, :, 4] = rng.laplace(size=3000) / 2**0.5
    x[1, :, 5] = rng.exponential(size=3000) - 1
    found = jax.jit(assess_shape)(Rows.of(x.astype(np.float32)))
    assert (found.log_p < np.log(1e-3)).tolist() == [False] + [True] * 5
    assert found.kind[1:].tolist() == [Kind.MEAN, Kind.VARIANCE] + [Kind.SHAPE] * 3
