"""The ranker, and the evidence that it weighs."""

import io
from importlib.resources import files

import jax
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import litjax
from benchmarks import cases
from benchmarks import real_data as real
from experiments.ranker import examples, training
from litjax._ranking import baseline, marginals, network

WEIGHTS = files("litjax._ranking").joinpath("weights.npz").read_bytes()


def chances(blocks):
    found = litjax.locate(blocks, control=0, method="moments", size_factor="none").by_environment
    return np.array([one.to_frame()["probability"].sort_index() for one in found.values()])


@pytest.mark.parametrize("case", [cases.knockdowns, cases.outages])
def test_units_and_the_order_of_columns_do_not_matter(case):
    blocks, rng = case(0, variables=12, environments=4)[0], np.random.default_rng(0)
    order, scale, origin = rng.permutation(12), 10 ** rng.uniform(-4, 4, 12), rng.normal(size=12)
    changed = chances([((block + 30 * origin) * scale)[:, order] for block in blocks])
    np.testing.assert_allclose(changed, chances(blocks)[:, order], atol=0.02)


def test_a_gene_seen_in_few_cells_does_not_lead_a_screen():
    rng, right = np.random.default_rng(0), 0
    for _ in range(10):
        rates = np.tile(np.r_[np.full(15, 0.007), rng.uniform(1, 5, 15)], (1100, 1))
        rates[1000:, 20] *= 0.4
        rates[1000:1002, 3] = 3  # Two stray cells.
        right += chances(np.split(rng.poisson(rates), [1000])).argmax() == 20
    assert right >= 9


def test_the_shipped_weights_are_small_and_give_flaxs_logits():
    weights = dict(np.load(io.BytesIO(WEIGHTS), allow_pickle=False))
    assert len(WEIGHTS) < 1e6
    x = np.random.default_rng(0).normal(size=(2, 5, len(weights["names"]))).astype("f4")
    raw = (x * weights["scale"] + weights["centre"]).clip(weights["lowest"], weights["highest"])
    x, members = jax.numpy.array((raw - weights["centre"]) / weights["scale"]), {}
    for layer, part in (name.split(".") for name in weights if "." in name):
        members.setdefault(layer, {})[part] = weights[f"{layer}.{part}"].astype("f4")
    apply = jax.vmap(lambda own: training.Ranker().apply(own, x, np.ones((2, 5), bool)))
    flax = np.asarray(jax.jit(apply)({"params": members})).mean(0)
    found = network.logits(dict(zip(weights["names"], np.moveaxis(raw, -1, 0), strict=True)))
    np.testing.assert_allclose(found, network.tempered(flax, weights["temperature"]), atol=1e-2)


def test_the_temperature_divides_high_logits_only():
    np.testing.assert_allclose(network.tempered(np.array([-30.0, 30.0]), 2), [-30, 15])


def test_the_evidence_is_what_the_weights_were_trained_on():
    """If this fails, run `python -m experiments.ranker` with an empty `--keep` folder."""
    weights = np.load(io.BytesIO(WEIGHTS))
    names = examples.example("blatant", 0, seed=0).names
    assert names == weights["names"].tolist()
    gaps = np.abs(examples.fingerprints() - weights["fingerprints"]).max(1) / weights["scale"]
    parted = {
        family: [name for name, gap in zip(names, own, strict=True) if not gap < 0.02]
        for family, own in zip(list(examples.FAMILIES)[1:], gaps, strict=True)
        if not own.max() < 0.02
    }
    # Rounding can break a tie in the search for an order, and so change a table's tests.
    assert len(parted) <= 2 and all(" test: " in n for own in parted.values() for n in own), parted


def test_training_learns_a_plain_rule():
    x = np.random.default_rng(0).normal(size=(200, 1, 8, 3)).astype("f2")
    truth = x[..., 0] == x[..., 0].max(-1, keepdims=True)
    weights = training.train(
        [*map(training.Table, x, truth)], ["raw alone: z", "b", "c"], steps=60, seed=0
    )

    def dense(name, values, width):
        return values @ weights[f"{name}.kernel"] + weights[f"{name}.bias"]

    logits = network.network(dense, x.astype("f4"), np.ones(truth.shape, bool))
    assert (logits.argmax(-1) == truth.argmax(-1)).mean() > 0.8


def test_marginals_match_numpy_with_gaps():
    rng = np.random.default_rng(0)
    blocks = [rng.gamma(2, size=(rows, 3)) + rows for rows in (400_000, 70, 40)]
    for rows in blocks:
        rows[rng.random(rows.shape) < 0.2] = np.nan
    found = marginals.measure(blocks, 1)
    means = np.array([np.nanmean(rows, 0) for rows in blocks])
    deviations = np.array([np.nanstd(rows, 0, ddof=1) for rows in blocks])
    np.testing.assert_allclose(found.shift, (means - means[1]) / deviations[1], atol=1e-6)
    np.testing.assert_allclose(found.spread, deviations / deviations[1], rtol=1e-6)


def test_the_shift_given_others_is_that_of_least_squares():
    control, rows = cases.shifts(0, 8, [20_000, 500], 3)[0]
    found = baseline.describe([control, rows], 0, np.ones((2, 8))).given.shift[1]
    for column, shift in enumerate(found):
        others = np.delete(np.arange(8), column)
        line = LinearRegression().fit(control[:, others], control[:, column])
        usual, left = (x[:, column] - line.predict(x[:, others]) for x in (control, rows))
        assert shift == pytest.approx(left.mean() / usual.std(), abs=0.05)


@pytest.mark.parametrize(("name", "least"), [("chambers", 1), ("tep", 0.85), ("papalexi", 0.75)])
def test_real_targets_rank_first(name, least, real_data):
    found = real.evaluated(name)
    assert found.summary.loc["litjax", "first"] >= least and real.f1(found) >= 0.6


def test_a_real_graph_helps_and_two_normal_runs_have_no_target(real_data):
    graph = real_data / "lathe" / "graph.csv"
    assert real.evaluated("lathe", graph=graph).summary.loc["litjax", "first"] >= 0.65
    assert not litjax.locate(real_data / "tep/null.csv", "environment", control="control").targets
