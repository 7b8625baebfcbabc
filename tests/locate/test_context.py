"""What the analyst knows: the graph, the clock, the batch."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import litjax
from benchmarks import context
from litjax._invariance import clustered
from litjax._locate.prepare.graph import as_edges


def locate(frame, **options):
    return litjax.locate(frame, "environment", control="control", **options)


@pytest.mark.parametrize("name", context.CASES)
def test_context_raises_no_alarm_and_hides_no_target(name):
    (draw, keyword), found = context.CASES[name], []
    for seed in range(2):
        assert not locate(draw(np.random.default_rng(seed), False)[0], **keyword).targets
        frame, target = draw(np.random.default_rng(seed), True)
        found.append(locate(frame, **keyword).ranking[0] == f"x{target}")
    assert all(found)


def test_sizes_relative_to_depth_are_log_fold_changes():
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.3, 900) * np.repeat([1, 2, 1], 300)
    rates = np.outer(depth, [3000, 200, 100, 300, 150, 250]) * rng.lognormal(0, 0.2, (900, 6))
    rates[600:, 0] *= 3
    frame = pd.DataFrame(rng.poisson(rates), columns=list("abcdef")).assign(
        environment=context.LABELS
    )
    for given, name in ((frame, "total"), (frame.assign(size=depth), "size")):
        report = locate(given, size_factor=name)
        assert report.targets == ("a",) and len(report.variables) == 6
        assert report.to_frame().loc["a", "shift"] == pytest.approx(np.log(3), abs=0.06)


def test_a_covariate_that_follows_the_environment_is_refused():
    frame = context.batches(np.random.default_rng(0), False)[0]
    frame["plate"] = frame["environment"] + frame["batch"]
    with pytest.raises(litjax.InputError, match="'plate' cannot be told from the environment"):
        locate(frame, covariates=["batch", "plate"])


def test_the_report_says_what_accounted_for_a_difference_and_ignore_turns_that_off():
    rng = np.random.default_rng(0)
    for (frame, _), name, role in (
        (context.batches(rng, False), "batch", "covariate"),
        (context.donors(rng, False, 5, "renumbered"), "donor", "unit"),
    ):
        report = locate(frame, method="moments")
        assert report.roles[name] == role and f"(by {name!r})" in " ".join(report.warnings)
        assert not report.targets and locate(frame, method="moments", ignore=name).targets


@pytest.mark.parametrize("skewed", [False, True])
def test_a_grade_that_the_target_decides_is_not_adjusted_for(skewed):
    x = np.random.default_rng(0).normal(size=(900, 4))
    x[:, 0] += 2.5 * (context.LABELS == "one")
    frame = pd.DataFrame(np.exp(x / 2) if skewed else x).assign(environment=context.LABELS)
    report = locate(frame.assign(state=np.where(x[:, 0] > 1.5, "alarm", "ok")), method="moments")
    assert report.roles["state"] == "effect"
    assert report.to_frame().equals(locate(frame, method="moments").to_frame())


def test_batches_far_apart_are_no_effect_of_a_target_among_their_columns():
    rng = np.random.default_rng(0)
    batch = rng.random(900) < np.repeat([0.2, 0.8, 0.5], 300)
    x = rng.normal(size=(900, 4)) + 6 * batch[:, None]
    x[:, 0] += 2 * (context.LABELS == "one")
    frame = pd.DataFrame(x).assign(environment=context.LABELS, lab=np.where(batch, "A", "B"))
    assert locate(frame, method="moments").targets == (0,)


@pytest.mark.parametrize("start", [150, 178, 200])
def test_a_stage_of_an_incident_does_not_account_for_it(start):
    frame = incident(0, 15)
    stage = np.where(frame["time"] < start, "v1", "v2")
    assert litjax.locate(frame.assign(release=stage), time="time", onset=180).targets == ("db",)


@pytest.mark.parametrize("nested", [False, True])
def test_a_change_in_one_kind_of_row_is_no_difference_between_units(nested):
    x, kind = np.random.default_rng(0).normal(size=(900, 4)), np.tile(list("pqr"), 300)
    x[:, 0] += 3 * ((context.LABELS == "one") & (kind == "p"))
    frame = pd.DataFrame(x).assign(environment=context.LABELS, kind=kind)
    frame["kind"] += frame["environment"] * nested
    assert locate(frame, method="moments").targets == (0,)


def test_subjects_with_one_row_in_each_environment_are_paired():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 4)) + np.repeat([0, 2], 100)[:, None] * (np.arange(4) == 1)
    frame = pd.DataFrame(x.cumsum(1) + np.tile(rng.normal(size=(100, 4)), (2, 1)))
    frame = frame.assign(environment=np.repeat(["control", "one"], 100), subject=[*range(100)] * 2)
    assert locate(frame).to_frame().equals(locate(frame, unit="subject").to_frame())


def units(rng, spread, count, columns):
    codes = [np.repeat(np.arange(count), 20)] * 2
    shape = count, columns
    return codes, [
        rng.normal(size=(20 * count, columns)) + rng.normal(0, spread, shape)[codes[0]]
        for _ in codes
    ]


def test_intervals_of_units_are_students_on_their_means():
    codes, blocks = units(np.random.default_rng(0), 1, 3, 4)
    means = [block.reshape(3, 20, -1).mean(1) for block in blocks]
    for own, test in ((codes, stats.ttest_rel), ([codes[0], codes[0] + 3], stats.ttest_ind)):
        low, high = test(*means).confidence_interval()
        margin = clustered.interval(clustered.cells(blocks, own)[0])[1]
        assert margin == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("spread", [0, 0.2, 1, 30])
def test_p_values_of_units_are_uniform_and_units_that_agree_cost_little(spread):
    codes, blocks = units(np.random.default_rng(0), spread, 3, 2000)
    cells = clustered.cells(blocks, [codes[0], codes[0] + 3])
    log_p = clustered.assess_units(*cells, 0)
    assert 0.025 < (log_p < np.log(0.05)).mean() < 0.065
    if not spread:
        blocks[1][:, 0] += 1
        by_rows = stats.ttest_ind(blocks[0][:, 0], blocks[1][:, 0]).pvalue
        cells = clustered.cells(blocks, [codes[0], codes[0] + 3])
        assert clustered.assess_units(*cells, 0)[0] < 0.75 * np.log(by_rows)


def test_single_rows_in_pairs_get_the_paired_test():
    before, after = np.random.default_rng(0).normal(size=(2, 12, 1)) + np.arange(12)[:, None]
    cells = clustered.cells([before, after + 1], [np.arange(12)] * 2)
    expected = stats.ttest_rel(before, after + 1).pvalue / 0.9
    assert np.exp(clustered.assess_units(*cells, 0)) == pytest.approx(expected, rel=0.1)


def test_too_few_units_are_a_warning_and_no_finding():
    report = locate(context.donors(np.random.default_rng(0), True, 1)[0], unit="donor")
    assert not report.targets and any("Too few units" in warning for warning in report.warnings)


def follower(seed):
    """db -> api -> web, each so close to the last that the rows cannot tell which came first."""
    rng = np.random.default_rng(seed)
    db = rng.normal(size=900) + 3 * (context.LABELS == "one")
    api, other = db + 0.03 * rng.normal(size=900), rng.normal(size=900)
    columns = {"web": api + 0.03 * rng.normal(size=900), "api": api, "db": db, "other": other}
    return pd.DataFrame(columns).add_suffix(":ms").assign(environment=context.LABELS)


CALLS = [("db:ms", "api:ms"), ("api:ms", "web:ms")]


def test_a_graph_says_which_of_several_close_followers_came_first():
    for report in (locate(follower(seed), graph=CALLS) for seed in range(8)):
        assert report.targets == ("db:ms",) and not report.warnings
        assert report.explained == {"api:ms": ("db:ms",), "web:ms": ("api:ms",)}


def test_a_graph_may_be_pairs_or_a_network_or_a_file(tmp_path):
    path = tmp_path / "calls.csv"
    pd.DataFrame(CALLS, columns=["cause", "effect"]).iloc[:, ::-1].to_csv(
        path, sep=";", index=False
    )
    reports = [locate(follower(0), graph=graph) for graph in (CALLS, nx.DiGraph(CALLS), path)]
    assert reports[0] == reports[1] == reports[2] != locate(follower(0))


def test_a_graph_may_be_an_adjacency_matrix(tmp_path):
    matrix, path = nx.to_pandas_adjacency(nx.DiGraph(CALLS)), tmp_path / "calls.csv"
    for form in (matrix, matrix.iloc[::-1] * 0.5, matrix > 0, matrix.where(matrix > 0)):
        form.to_csv(path, sep=";")
        assert set(as_edges(form)) == set(as_edges(path)) == set(CALLS)
    matrix.to_csv(path, index=False)
    assert locate(follower(0), graph=path) == locate(follower(0), graph=CALLS)
    with pytest.raises(litjax.InputError, match="adjacency matrix"):
        as_edges(matrix.rename(index=str.upper))


def test_nodes_may_be_groups_or_unmeasured_and_form_cycles():
    edges = [("db", "proxy"), ("proxy", "api"), ("api", "web"), ("web", "api")]
    report = locate(follower(1), graph=edges, groups=":")
    assert report.group_ranking[0] == "db" and "db:ms" not in report.explained
    assert sum("'proxy'" in warning for warning in report.warnings) == 1


def test_edges_that_the_data_contradict_are_named():
    rng = np.random.default_rng(0)
    a, b, c, d = rng.normal(size=(4, 900))
    a += 2 * (context.LABELS == "one")
    frame = pd.DataFrame({"a": a, "b": a + b, "c": c, "d": d, "environment": context.LABELS})
    report = locate(frame, graph=[("b", "a"), ("c", "d")])
    said = " ".join(report.warnings)
    assert "'c -> d': its ends are unrelated" in said and "'b -> a': the effect" in said
    assert report.ranking[0] == "a" and "b" not in report.explained


@pytest.mark.parametrize(
    "name", ["Heavy tails (t3)", "AR(1) at 0.5, rising over 30 rows to 16 deviations"]
)
def test_the_onset_is_found_in_any_order_of_rows_and_only_where_there_is_one(name):
    for seed in range(4):
        frame, onset = context.SERIES[name](np.random.default_rng(seed), True)
        report = litjax.locate(frame.sample(frac=1, random_state=0), time="time", onset="auto")
        assert abs(report.onset - onset) <= 12 and report.environments == ("before", "after")
        quiet = context.SERIES[name](np.random.default_rng(seed), False)[0]
        report = litjax.locate(quiet, time="time", onset="auto")
        assert report.onset is None and not report.targets


def test_what_moved_first_leads_and_sets_the_onset():
    x = np.random.default_rng(0).normal(size=(600, 6))
    x[300:, 4] += 8
    x[360:, :3] += 8
    report = litjax.locate(pd.DataFrame(x).assign(t=np.arange(600) / 2), time="t", onset="auto")
    assert report.onset == 150 and report.ranking[0] == 4


def test_a_long_export_is_one_call():
    frame, onset = context.series(np.random.default_rng(0), True, 0)
    long = frame.melt("time", var_name="service", value_name="value").assign(metric="ms")
    known = {"time": "time", "onset": onset}
    report = litjax.locate(long, names_from=["service", "metric"], values_from="value", **known)
    assert report.group_targets == litjax.locate(frame, **known).targets != ()


def incident(seed, size, end=240, extra=0):
    """db -> api, with db slower from row 180 to `end`, and `extra` unrelated columns."""
    rng, time = np.random.default_rng(seed), np.arange(240)
    db = rng.normal(20, 2, 240) + size * ((time >= 180) & (time < end))
    frame = pd.DataFrame(rng.normal(size=(240, extra + 1))).add_prefix("other")
    return frame.assign(db=db, api=db + rng.normal(30, 1, 240), time=time)


@pytest.mark.parametrize("size", [15, 200])
def test_an_incident_that_has_ended_is_still_found(size):
    for seed in range(3):
        report = litjax.locate(incident(seed, size, end=200), time="time", onset="auto")
        assert abs(report.onset - 180) <= 4 and "db" in report.targets
        assert report.to_frame().loc["db", "p_value"] < 1e-4


def test_unrelated_columns_do_not_weaken_the_fit_on_known_parents():
    frame = incident(0, 15, extra=60)
    report = litjax.locate(frame, time="time", onset=180, graph=[("db", "api")])
    before, after = frame[:180], frame[180:]
    line = stats.linregress(before["db"], before["api"])
    left = (after["api"] - line.intercept - line.slope * after["db"]).mean()
    assert report.to_frame().loc["api", "shift"] == pytest.approx(left, abs=0.05)
    assert report.targets == ("db",)


def test_the_search_for_the_onset_looks_past_covariates_and_depth():
    rng, time = np.random.default_rng(0), np.arange(240)[:, None]
    fault, load = (time >= 180) & (np.arange(8) == 3), 1.0 + (time >= 60)
    x = pd.DataFrame(rng.normal(size=(240, 8)) + 20 * load + 5 * fault)
    x = x.assign(time=time, load=load + 0.05 * rng.normal(size=load.shape))
    report = litjax.locate(x, time="time", onset="auto", covariates="load")
    assert report.onset == 180 and report.targets == (3,)
    for _ in range(4):
        counts = rng.poisson(rng.uniform(30, 60, 8) * load * (1 + fault))
        report = litjax.locate(pd.DataFrame(counts).assign(time=time), time="time", onset="auto")
        assert report.onset == 180 and report.targets == (3,)


def test_probabilities_stay_small_where_only_units_or_the_search_made_a_difference():
    for seed in range(6):
        donors = context.donors(np.random.default_rng(seed), False, 5)[0]
        quiet = litjax.locate(incident(seed, 0), time="time", onset="auto")
        for report in (locate(donors, unit="donor"), quiet):
            assert report.to_frame()["probability"].max() < 0.6


def test_values_that_are_no_counts_and_no_names_are_named():
    frame = context.depths(np.random.default_rng(0), False)[0]
    logs = np.log1p(frame.drop(columns="environment")).assign(environment=frame["environment"])
    assert any("`layer`" in said for said in locate(logs, size_factor="total").warnings)
    with pytest.raises(litjax.InputError, match="size_factor must be one column's name"):
        locate(frame, size_factor=frame["x0"])


def test_a_clock_may_pass_midnight_and_a_date_may_say_utc():
    frame, dates = incident(0, 15), pd.date_range("2025-03-01 21:00", periods=240, freq="min")
    clock = frame.assign(time=dates.strftime("%H:%M"))
    assert litjax.locate(clock, time="time", onset="auto").targets == ("db",)
    report = litjax.locate(frame.assign(time=dates.astype(str) + " UTC"), time="time", onset="auto")
    assert "Onset: 2025-03-02 00:00:00 UTC" in str(report)
