from functools import cache

import jax
import networkx as nx
import numpy as np
import pytest
from scipy import stats

from litjax import InputError, simulate
from litjax.simulate.settings import SETTINGS


@cache
def models(setting, count, *sizes, **options):
    draw = jax.vmap(lambda seed: SETTINGS[setting](jax.random.key(seed), *sizes, **options))
    return jax.tree.map(np.asarray, jax.jit(draw)(np.arange(count)))


def each(batch):
    return [jax.tree.map(lambda a, i=i: a[i], batch) for i in range(len(batch.targets))]


def slopes(x, noises):
    """The matrix B with x = x B + noises."""
    return np.linalg.lstsq(x.astype(float), x - noises, rcond=None)[0]


def test_graphs_are_acyclic_with_the_asked_degree_and_no_telling_order():
    batch = models("linear", 1000, 7, 4, 50)
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(edges)) for edges in batch.edges)
    assert stats.binomtest(int(batch.edges.sum()), 1000 * 21, 1.5 / 6).pvalue > 1e-3
    assert stats.chisquare(batch.edges.sum(0)[~np.eye(7, dtype=bool)]).pvalue > 1e-3
    assert (batch.targets.sum(1) == 4).all()
    assert stats.chisquare(batch.targets.sum(0)).pvalue > 1e-3


@pytest.mark.parametrize("batch", [("linear", 1000, 7, 4, 50), ("screen", 20, 10, 3, 500)])
def test_linear_data_solve_the_structural_equations(batch):
    weights = []
    for data in each(models(*batch))[:20]:
        found = slopes(np.concatenate(data.x), np.concatenate(data.noises))
        np.testing.assert_allclose(found[~data.edges], 0, atol=1e-4)
        weights += list(found[data.edges])
    assert stats.kstest(np.abs(weights), stats.uniform(0.5, 0.5).cdf).pvalue > 1e-3
    assert (min(weights) < 0) == (batch[0] == "screen")


def test_the_longest_path_of_a_complete_graph_counts():
    for data in each(models("linear", 3, 6, 2, 50, degree=5)):
        assert data.edges.sum() == 15
        np.testing.assert_allclose(slopes(data.x[0], data.noises[0])[~data.edges], 0, atol=1e-4)


def test_variances_follow_the_published_regimes():
    batch = models("linear", 100, 4, 4, 20_000)
    variances = np.moveaxis(batch.noises.var(2), 1, 2)
    changing, steady = variances[batch.targets], variances[~batch.targets]
    for sample, law in [
        (changing[:, :2], stats.uniform(1, 4)),
        (changing[:, 2:], stats.uniform(5, 4)),
        (steady[:, 0], stats.uniform(1, 2)),
    ]:
        assert stats.kstest(sample.ravel(), law.cdf).pvalue > 1e-3
    assert (steady.max(1) / steady.min(1)).max() < 1.1


def test_hidden_variables_are_roots_with_two_children_and_mostly_change():
    batch = models("latent", 200, 11, 2, 20)
    assert batch.x.shape == (200, 2, 20, 6)
    assert not batch.edges[:, :, 6:].any()
    assert batch.edges[:, 6:].sum(2).min() == 2
    assert (batch.changing[:, 6:].sum(1) == 4).all()
    assert (batch.targets.sum(1) == 1).all()
    for data in each(batch)[:10]:
        everything = np.concatenate([data.x[0], data.noises[0, :, 6:]], axis=1)
        np.testing.assert_allclose(slopes(everything, data.noises[0])[~data.edges], 0, atol=1e-3)


def test_the_authors_linear_models_have_unit_columns_and_ranges_of_deviations():
    batch = models("paper_linear", 100, 4, 2, 20_000, degree=3)
    deviations = np.moveaxis(batch.noises.std(2), 1, 2)
    changing, steady = deviations[batch.targets], deviations[~batch.targets]
    for sample, low, width in [
        (changing[:, 0], 1, 4),
        (changing[:, 1], 5, 4),
        (steady[:, 1], 1, 2),
    ]:
        assert stats.kstest(sample, stats.uniform(low, width).cdf).pvalue > 1e-3
    weights = [slopes(data.x[0, :50], data.noises[0, :50])[data.edges] for data in each(batch)]
    full = np.random.default_rng(0).uniform(0.5, 1, (4, 5000))
    assert stats.ks_2samp(np.ravel(weights), full[0] / np.linalg.norm(full, axis=0)).pvalue > 1e-3


def test_the_authors_hidden_roots_are_redrawn_until_they_have_two_children():
    batch = models("paper_latent", 1000, 12, 2, 20, degree=4, draw="moments")
    assert not batch.edges[:, :, 6:].any()
    assert (batch.changing[:, 6:].sum(1) == 5).all() and (batch.targets.sum(1) == 1).all()
    counts = np.bincount(batch.edges[:, 6:].sum(2).ravel())
    law = stats.binom(6, 4 / 11)
    assert not counts[:2].any()
    assert stats.chisquare(counts[2:], 6000 * law.pmf(range(2, 7)) / law.sf(1)).pvalue > 1e-3


def test_the_authors_network_has_a_unit_for_each_input_and_two_leaky_layers():
    batch = models("paper_mlp", 200, 3, 2, 1000, graph="0->2, 1->2")
    x, noises = batch.x[:, 1].astype(float), batch.noises[:, 1]
    # Far from the kinks, a root's slope is a product of two weights, times 1 or 0.2 twice.
    order = np.argsort(noises[..., 0])[:, [0, 5, -6, -1]]
    ends = (np.diff(np.take_along_axis(a[..., 0], order, 1))[:, ::2] for a in (x, noises))
    low, high = np.divide(*ends).T
    assert np.median(low / high) == pytest.approx(0.04, rel=1e-3)
    assert high.mean() == pytest.approx(0.75**2, rel=0.06)
    # Where every input is positive, three units each pass on such a product.
    inputs = np.dstack([x[..., :2], noises[..., 2], np.ones(x.shape[:2])])
    kept = (inputs > 0).all(2)
    fits = [np.linalg.lstsq(a[k], b[k, 2])[0] for a, b, k in zip(inputs, x, kept, strict=True)]
    np.testing.assert_allclose(np.mean(fits, 0), 3 * 0.75**2 + np.array([0, 0, 0, 0.75]), rtol=0.04)


def test_location_scale_noises_are_recovered_by_its_formula_and_by_no_linear_map():
    for data in each(models("location_scale", 3, 2, 2, 2000, graph="0->1")):
        x, noises = np.concatenate(data.x).astype(float), np.concatenate(data.noises)
        z = x[:, 0] / x[:, 0].std()
        np.testing.assert_allclose((x[:, 1] - z) / np.hypot(0.5, z), noises[:, 1], atol=1e-3)
        assert np.linalg.lstsq(x, noises[:, 1])[1] > 0.2 * (noises[:, 1] ** 2).sum()


@pytest.mark.parametrize(
    ("setting", "change"), [("linear", "hard"), ("linear", "shape"), ("paper_mlp", "slopes")]
)
def test_a_row_responds_wholly_or_not_at_all(setting, change):
    def draw(**options):
        return models(setting, 2, 4, 2, 2000, degree=3, change=change, **options)

    some, everyone, nobody = draw(responders=0.3), draw(), draw(targets=0)
    reached = np.isclose(some.x[:, 1], everyone.x[:, 1], atol=1e-5).all(2)
    spared = np.isclose(some.x[:, 1], nobody.x[:, 1], atol=1e-5).all(2)
    assert (reached | spared).all()
    assert reached.mean() == pytest.approx(0.3, abs=0.03)
    np.testing.assert_array_equal(some.by_environment, everyone.by_environment)


def test_a_screen_shifts_its_hits_by_one_deviation():
    batch = models("screen", 20, 10, 3, 500)
    assert (batch.by_environment.sum(2) == [0, 2, 2]).all()
    shifts = batch.noises.mean(2) / batch.noises.std(2)
    np.testing.assert_allclose(abs(shifts), batch.by_environment, atol=0.25)


@pytest.mark.parametrize("change", ["variance", "hard", "slopes", "shape"])
def test_a_change_touches_the_hits_and_nothing_else(change):
    for data in each(models("linear", 6, 4, 2, 20_000, change=change, degree=2)):
        before, after = (slopes(x, e) for x, e in zip(data.x, data.noises, strict=True))
        ratio = data.noises[1].var(0) / data.noises[0].var(0)
        hit = data.by_environment[1]
        expected = {"variance": 2, "hard": 0.25}.get(change, 1)
        np.testing.assert_allclose(ratio, np.where(hit, expected, 1), rtol=0.1)
        skew = 2 * hit * (change == "shape")
        np.testing.assert_allclose(stats.skew(data.noises[1]), skew, atol=0.3)
        moved = {"hard": 1, "slopes": 0.75}.get(change, 0)
        np.testing.assert_allclose(abs(after - before), moved * hit * before, atol=1e-3)
        assert change != "slopes" or data.edges[:, hit].any(0).all()


def test_a_bent_variable_is_its_noise_plus_one_curve_of_each_parent():
    seen = set()
    for data in each(models("bent", 10, 4, 2, 300)):
        x, noises = np.concatenate(data.x).astype(float), np.concatenate(data.noises)
        z = x / x.std(0)
        curves = 3 * np.stack([np.tanh(2 * z), abs(z), np.sin(1.5 * z)], -1).reshape(len(z), -1)
        used = np.linalg.lstsq(curves, x - noises, rcond=None)[0].reshape(4, 3, 4)
        np.testing.assert_allclose(used, used.round(), atol=1e-3)
        np.testing.assert_array_equal(abs(used.round()).sum(1), data.edges)
        seen |= set(used.round().nonzero()[1])
    assert seen == {0, 1, 2}


@pytest.mark.parametrize("setting", ["nonlinear", "counts"])
def test_a_variable_depends_on_the_noises_of_its_ancestors_alone(setting):
    for data in each(models(setting, 6, 5, 2, 8000)):
        reach = nx.to_numpy_array(nx.transitive_closure(nx.DiGraph(data.edges), reflexive=True))
        correlation = stats.spearmanr(data.noises[0], data.x[0]).statistic[:5, 5:]
        assert abs(correlation[reach == 0]).max() < 0.05
        assert np.diag(correlation).min() > 0.1
        assert abs(correlation[data.edges]).mean() > 0.1
        assert setting != "counts" or (data.x == abs(data.x.round())).all()


@pytest.mark.parametrize("options", [{}, {"change": "hard"}])
def test_drawn_moments_have_the_law_of_the_moments_of_rows(options):
    rows = models("latent", 3000, 5, 2, 6, targets=4, **options)
    direct = models("latent", 3000, 5, 2, 6, targets=4, draw="moments", **options)
    np.testing.assert_array_equal(rows.edges, direct.edges)
    x = rows.x[:, 1].astype(float)
    centred = x - x.mean(1, keepdims=True)

    def statistics(means, covariances):
        hotelling = (means * np.linalg.solve(covariances, means[..., None])[..., 0]).sum(1)
        return [*means.T, *covariances.reshape(-1, 9).T, np.linalg.det(covariances), hotelling]

    expected = statistics(x.mean(1), centred.mT @ centred / 5)
    found = statistics(direct.x.means[:, 1], direct.x.covariances[:, 1])
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(expected, found, strict=True)) > 1e-3


@pytest.mark.parametrize("setting", SETTINGS)
def test_every_setting_lowers_for_accelerators_in_float32(setting):
    with jax.enable_x64():
        draw = jax.jit(jax.vmap(lambda key: SETTINGS[setting](key, 4, 2, 10).x))
        exported = jax.export.export(draw, platforms=["cuda", "tpu"])(np.zeros((2, 2), np.uint32))
    assert exported.out_avals[0].dtype == np.float32


@pytest.mark.parametrize(
    ("setting", "options", "words"),
    [
        ("linear", {"variables": 0}, "variables"),
        ("linear", {"environments": 1}, "environments"),
        ("linear", {"samples": 2.5}, "samples"),
        ("linear", {"degree": "2"}, "degree"),
        ("linear", {"targets": 13}, "13 targets"),
        ("linear", {"noise": "gausian"}, "Did you mean 'gaussian'"),
        ("linear", {"noise": ""}, "Unknown noise"),
        ("linear", {"change": ["shift"]}, "Unknown change"),
        ("linear", {"autocorrelation": 1}, "between -1 and 1"),
        ("linear", {"responders": 0}, "share above 0"),
        ("linear", {"draw": "moments", "responders": 0.5}, "exact only"),
        ("latent", {"variables": 2}, "at least 3"),
        ("bent", {"draw": "moments"}, "exact only"),
        ("linear", {"draw": "moments", "noise": "t5"}, "exact only"),
        ("linear", {"draw": "moments", "change": "shape"}, "exact only"),
        ("linear", {"draw": "moments", "autocorrelation": 0.5}, "exact only"),
        ("linear", {"draw": "moments", "samples": 12}, "exact only"),
    ],
)
def test_impossible_requests_are_refused(setting, options, words):
    with pytest.raises(InputError, match=words):
        getattr(simulate, setting)(np.zeros(2, np.uint32), **options)
