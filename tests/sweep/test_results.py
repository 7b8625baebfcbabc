import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import precision_recall_fscore_support

from litjax import InputError, Status, moments, simulate, sweep


def test_the_summary_is_what_pandas_makes_of_the_rows(whole):
    rows = pd.read_parquet(whole.folder / "results.parquet")
    pd.testing.assert_frame_equal(rows, whole.to_frame())
    summary = pd.read_csv(whole.folder / "summary.csv").set_index(["variables", "method"])
    groups = rows.groupby(["variables", "method"])
    assert list(summary["repeats"]) == [203] * 4
    assert all(list(group["repeat"]) == list(range(203)) for _, group in groups)
    for name in ("precision", "recall", "f1"):
        np.testing.assert_allclose(summary[name], groups[name].mean(), rtol=1e-5)
        np.testing.assert_allclose(summary[f"{name}_se"], groups[name].sem(), rtol=1e-5)
        lower = groups[name].agg(lambda v: np.quantile(v, 0.25, method="inverted_cdf"))
        np.testing.assert_allclose(summary[f"{name}_q25"], lower, rtol=1e-5)
    assert f"{summary['f1'].iloc[0]:.3f}" in str(whole)


def test_the_figure_shows_the_means_and_their_intervals(whole):
    assert (whole.folder / "figures" / "shifted.png").read_bytes().startswith(b"\x89PNG")
    line, _, (bars,) = whole.plot().axes[2].containers[0]
    own = whole.summary.query("method == 'gap'")
    np.testing.assert_allclose(line.get_ydata().astype(float), own["f1"])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), 1)[:, 1], own["f1_high"] - own["f1_low"])


def test_intervals_and_paired_differences_are_students(whole):
    scores = whole.to_frame().query("variables == 4").pivot(index="repeat", columns="method")["f1"]
    own = whole.summary.query("variables == 4 and method == 'gap'")
    interval = stats.ttest_1samp(scores["gap"], 0).confidence_interval()
    np.testing.assert_allclose(own[["f1_low", "f1_high"]], [interval], rtol=1e-5)
    saved = pd.read_csv(whole.folder / "differences.csv").query("variables == 4")
    assert saved[["method", "baseline", "pairs"]].to_numpy().tolist() == [["guess", "gap", 203]]
    interval = stats.ttest_rel(scores["guess"], scores["gap"]).confidence_interval()
    np.testing.assert_allclose(saved[["low", "high"]], [interval], rtol=1e-5)
    assert whole.differences("guess")["difference"][1] == pytest.approx(-saved["difference"].item())
    with pytest.raises(InputError, match="Did you mean 'recall'"):
        whole.differences(metric="recal")


def test_a_row_rebuilds_its_model_and_methods_share_models(whole, toys):
    data = []
    for _, row in whole.to_frame().query("repeat == 202 and variables == 4").iterrows():
        model = sweep.rebuild(whole.folder, row, **toys.PLUGINS)
        expected = precision_recall_fscore_support(
            model.data[1], model.solution, average="binary", zero_division=1
        )
        np.testing.assert_allclose(row[["precision", "recall", "f1"]].tolist(), expected[:3], 1e-6)
        data.append(model.data[0])
    np.testing.assert_array_equal(*data)
    with pytest.raises(InputError, match="Pass your own in simulators="):
        sweep.rebuild(whole.folder, next(whole.to_frame().itertuples()))


def test_a_failed_model_is_counted_and_scores_nothing(run_toy):
    results = run_toy(methods="gap", grid={"setting": "shifted", "variables": 1, "broken": 0.3})
    rows = results.to_frame()
    failed = rows[rows["failed"]]
    assert len(rows) == 203
    assert stats.binomtest(len(failed), 203, 0.3).pvalue > 1e-3
    assert not failed[["precision", "recall", "f1"]].any(axis=None)
    assert (failed["status"] == Status.NOT_FINITE.value).all()
    assert f"{len(failed)} models failed" in str(results)


def test_a_singular_model_is_scored_as_it_answered(tmp_path, undrawn):
    def everything(x, key):
        return {"targets": jax.numpy.ones(4, bool), "status": Status.SINGULAR.value}

    config = {"methods": "all", "repeats": 3, "grid": {"variables": 4, "samples": 9}}
    results = sweep.run(config, tmp_path, progress=False, methods={"all": everything})
    assert results.summary.loc[0, ["recall", "failed", "flagged"]].tolist() == [1, 0, 3]
    assert (results.to_frame()["status"] == Status.SINGULAR.value).all()


def test_a_method_that_is_given_the_count_gets_it_and_the_output_says_so(tmp_path, undrawn):
    def first(x, key, num_noises):
        return jax.numpy.arange(x.shape[-1]) < num_noises

    config = {"methods": "first", "grid": {"variables": 5, "samples": 9, "count_given": True}}
    results = sweep.run(config, tmp_path, progress=False, methods={"first": first})
    assert (results.to_frame()["num_noises"] == 3).all()
    assert "first was given the true number" in str(results)
    assert "true count given" in results.plot().legends[0].get_texts()[0].get_text()


def test_drawn_moments_score_like_rows(tmp_path, undrawn):
    """With few rows, so that the scores spread. Both sides are solved from their moments."""

    def reduced(key, draw, **cell):
        data = simulate.linear(key, **cell)
        return moments.estimate(data.x), data.targets

    grid = {"setting": ["linear", "reduced"], "variables": 4, "environments": 3, "samples": 40}
    config = {"repeats": 3000, "draw": "moments", "grid": grid}
    results = sweep.run(config, tmp_path, progress=False, simulators={"reduced": reduced})
    direct, rows = (group for _, group in results.to_frame().groupby("setting"))
    assert 0.1 < direct["f1"].mean() < 0.9
    for name in ("precision", "recall", "f1"):
        assert stats.ks_2samp(direct[name], rows[name]).pvalue > 1e-3
