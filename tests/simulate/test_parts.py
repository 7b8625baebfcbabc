"""The options that make a model harder, each against its definition."""

import jax
import networkx as nx
import numpy as np
import pytest
from scipy import stats

from litjax import InputError, simulate


def models(setting, count, *sizes, **options):
    draw = jax.vmap(lambda seed: setting(jax.random.key(seed), *sizes, **options))
    batch = jax.tree.map(np.asarray, jax.jit(draw)(np.arange(count)))
    return [jax.tree.map(lambda a, i=i: a[i], batch) for i in range(count)]


def equations(x, noises):
    """The matrix B and the vector s with x = x B + s noises, one regression for each variable."""
    n = x.shape[1]
    slopes = np.zeros((n, n))
    for j in range(n):
        inputs = np.where(np.arange(n) == j, noises, x).astype(float)
        slopes[:, j], (error,), *_ = np.linalg.lstsq(inputs, x[:, j], rcond=None)
        assert error < 1e-6 * (x[:, j] ** 2).sum()
    return slopes - np.diag(slopes.diagonal()), slopes.diagonal()


def test_a_scale_free_graph_has_the_asked_degree_and_hubs():
    graphs = [data.edges for data in models(simulate.linear, 60, 60, 2, 2, graph="scale_free")]
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(edges)) for edges in graphs)
    assert np.mean(graphs) * 2 * 60 == pytest.approx(1.5, rel=0.06)
    # In a random graph of this degree, one variable in 30,000 has nine children.
    assert np.median(np.sum(graphs, 2).max(1)) >= 9


def test_a_standardised_chain_has_unit_variances_and_its_own_equations():
    for data in models(simulate.screen, 4, 6, 2, 20_000, graph="chain", standardise=True):
        assert nx.dag_longest_path_length(nx.DiGraph(data.edges)) == data.edges.sum() == 5
        np.testing.assert_allclose(data.x[0].var(0), 1, atol=0.04)
        before, after = map(equations, data.x, data.noises)
        np.testing.assert_allclose(before[0], after[0], atol=1e-4)
        weights = abs(before[0] / before[1])
        assert weights[data.edges].min() >= 0.5 and weights.max() <= 1
        np.testing.assert_allclose(weights[~data.edges], 0, atol=1e-4)


def test_feedback_is_stable_and_only_the_targets_mechanisms_change():
    for data in models(simulate.linear, 8, 6, 2, 200, graph="cyclic", degree=3, change="slopes"):
        assert not nx.is_directed_acyclic_graph(nx.DiGraph(data.edges))
        (before, own), (after, _) = map(equations, data.x, data.noises)
        np.testing.assert_allclose(own, 1, atol=1e-3)
        np.testing.assert_array_equal(abs(before) > 1e-3, data.edges)
        np.testing.assert_array_equal((abs(after - before) > 1e-3).any(0), data.targets)
        assert max(abs(np.linalg.eigvals(slopes)).max() for slopes in (before, after)) < 0.901


def test_a_given_graph_is_used_as_a_matrix_or_as_text():
    edges = np.array([[0, 1, 0], [0, 0, 0], [1, 1, 0]], bool)
    data = simulate.bent(jax.random.key(0), environments=2, samples=50, graph=edges)
    again = simulate.bent(jax.random.key(0), 3, 2, 50, graph="0->1, 2->0,2 -> 1")
    np.testing.assert_array_equal(data.edges, edges)
    np.testing.assert_array_equal(data.x, again.x)
    np.testing.assert_array_equal((data.x == data.noises).all((0, 1)), [False, False, True])


def test_hidden_variables_with_parents_keep_two_observed_children():
    batch = models(simulate.latent, 100, 9, 2, 2, hidden_parents=True)
    edges = np.array([data.edges for data in batch])
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(each)) for each in edges)
    assert edges[:, 5:, :5].sum(2).min() == 2
    assert edges[:, :5, 5:].any() and edges[:, 5:, 5:].any()


@pytest.mark.parametrize("change", ["regimes", "hard", "slopes"])
def test_effect_is_a_factor_on_the_change(change):
    def sizes(effect):
        data = simulate.linear(jax.random.key(1), 3, 2, 50_000, change=change, effect=effect)
        before, after = (equations(x, e)[0] for x, e in zip(data.x, data.noises, strict=True))
        spread = np.diff(np.log(data.noises.std(1)), axis=0)[0]
        shift = data.noises[1].mean(0) / data.noises[0].std(0)
        return np.array([*spread, *shift, *((after - before).ravel() * (change == "slopes"))])

    whole = sizes(1)
    assert abs(whole).max() > 0.2
    np.testing.assert_allclose(sizes(0.4), 0.4 * whole, atol=0.02)


def test_readings_add_noise_and_gaps_to_the_same_model():
    true = simulate.linear(jax.random.key(0), 3, 2, 20_000).x
    read = simulate.linear(jax.random.key(0), 3, 2, 20_000, measurement_noise=0.5, gaps=0.1).x
    errors = np.asarray((read - true) / true[0].std(0))
    assert stats.binomtest(int(np.isnan(errors).sum()), errors.size, 0.1).pvalue > 1e-3
    assert stats.kstest(errors[~np.isnan(errors)], stats.norm(0, 0.5).cdf).pvalue > 1e-3


def test_a_root_of_an_mlp_is_the_sum_of_its_leaky_units():
    (data,) = models(simulate.mlp, 1, 1, 2, 2000, width=400)
    noise, x = data.noises.ravel(), data.x.ravel()
    right, left = (np.polyfit(noise[side], x[side], 1) for side in (noise > 0, noise < -2))
    np.testing.assert_allclose(right, 400 * 0.75**2, rtol=0.05)
    np.testing.assert_allclose(left, 0.2 * right, rtol=1e-3)


def test_a_standardised_mlp_has_unit_variances():
    (data,) = models(simulate.mlp, 1, 4, 2, 500, graph="chain", standardise=True)
    np.testing.assert_allclose(data.x[0].var(0), 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("setting", "options", "words"),
    [
        ("linear", {"graph": "scalefree"}, "Did you mean 'scale_free'"),
        ("linear", {"graph": "0->12"}, "variables 0 to 11"),
        ("linear", {"graph": np.eye(2)}, "0->0 must join two"),
        ("linear", {"graph": np.zeros((2, 2)), "variables": 3}, r"bool\[3, 3\]"),
        ("bent", {"graph": "0->1, 1->0"}, "with cycles needs"),
        ("counts", {"standardise": True}, "no counts"),
        ("linear", {"standardise": "yes"}, "true or false"),
        ("linear", {"effect": 0}, "above 0"),
        ("linear", {"effect": 2, "change": "shape"}, "whole at effect 1"),
        ("linear", {"gaps": 1}, "below 1"),
        ("linear", {"measurement_noise": 0.1, "draw": "moments"}, "exact only"),
        ("nonlinear", {"width": 8}, "setting mlp alone"),
        ("linear", {"hidden_parents": True}, "setting latent alone"),
    ],
)
def test_parts_that_do_not_fit_are_refused(setting, options, words):
    with pytest.raises(InputError, match=words):
        getattr(simulate, setting)(np.zeros(2, np.uint32), **options)
