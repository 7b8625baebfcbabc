import re

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import litjax


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_targets_come_first_with_their_copies(report):
    assert report.targets == report.certain == report.candidates == ("far", "mek", "mek_copy")
    assert report.ranking[:3] == report.targets and report.ranking[-1] == "flat"
    assert sorted(report.ranking) == sorted(report.variables)
    assert report.indistinguishable == (("mek", "mek_copy"),)
    found = {label: finding.targets for label, finding in report.by_environment.items()}
    assert found == {"drug": ("mek", "mek_copy"), "noisy": ("far",), "sham": ()}
    chances = report.to_frame()["probability"]
    assert chances.is_monotonic_decreasing and chances["mek"] == chances["mek_copy"] <= 0.5


def test_sizes_are_in_each_columns_own_units(report):
    frame = report.to_frame()
    assert tuple(frame.index) == report.ranking
    assert frame.loc[["mek", "mek_copy"], "shift"].tolist() == pytest.approx([30, -60], rel=0.05)
    assert frame.loc["mek", ["before", "after"]].tolist() == pytest.approx([500, 530], abs=2)
    assert frame.loc["mek_copy", "after"] == pytest.approx(7 - 2 * frame.loc["mek", "after"], 1e-4)
    assert frame.loc[list(report.targets), "direction"].tolist() == ["wider", "up", "down"]
    assert frame.loc["far", ["kind", "target_in"]].tolist() == ["variance", "noisy"]
    assert frame.loc["far", "spread"] == pytest.approx(3, rel=0.1)
    assert frame.loc["mek", "marginal_shift"] == pytest.approx(30 / 200**0.5, rel=0.1)
    assert frame.loc["flat", "verdict"] == "set aside"


def test_a_follower_is_explained_only_where_it_moved(report):
    assert report.explained == report.by_environment["drug"].explained == {"erk": ("mek",)}
    assert report.by_environment["noisy"].explained == {}
    assert report.to_frame().loc[["erk", "up"], "verdict"].tolist() == ["explained", "steady"]
    assert set(report.marginal_ranking[:3]) == {"mek", "mek_copy", "erk"}


def test_the_residual_drawn_is_the_one_that_the_finding_describes(report):
    drawn = report.to_dict()["distributions"][1]
    raw, residual = (drawn[part]["high"] - drawn[part]["low"] for part in ("raw", "residual"))
    expected = 30 + 5.15 * 200**0.5, 30 + 5.15 * 10  # The shift, and 99% of a normal law.
    assert raw == pytest.approx(expected[0], rel=0.15)
    assert residual / raw == pytest.approx(expected[1] / expected[0], rel=0.05)


def test_without_a_control_there_is_one_finding(chain):
    found = chain(control=None)
    assert found.by_environment == {} and found.control is None
    assert found.explained == {"erk": ("mek",)}
    assert found.to_frame().loc[["mek", "far"], "environment"].tolist() == ["drug", "noisy"]
    assert "most in" in str(found) and len(found.to_long_frame()) == 6


def test_groups_pool_their_variables_and_change_no_verdict(chain, report):
    found = chain(groups={"mek": "mapk", "mek_copy": "mapk", "erk": "mapk"})
    assert found.to_frame().drop(columns="group").equals(report.to_frame())
    drug = found.by_environment["drug"]
    groups, chances = drug.group_frame(), drug.to_frame()["probability"]
    assert drug.group_targets == ("mapk",) and tuple(groups.index) == drug.group_ranking
    assert groups["probability"].is_monotonic_decreasing
    pooled = 1 - (1 - chances[["mek", "mek_copy"]].sum()) * (1 - chances["erk"])
    assert groups.iloc[0].tolist() == [pytest.approx(pooled), "target", "mek"]


@pytest.mark.parametrize(("rows", "spread"), [(4, 1), (4, 5), (200, 5), (200, 0.2)])
def test_the_interval_is_welchs_when_the_spread_changes_too(rows, spread):
    rng = np.random.default_rng(0)
    control, treated = rng.normal(size=(600, 1)), 20 + spread * rng.normal(size=(rows, 1))
    found = litjax.locate([control, treated], control=0).to_long_frame().iloc[0]
    welch = stats.ttest_ind(treated[:, 0], control[:, 0], equal_var=False).confidence_interval()
    assert found["shift_high"] - found["shift_low"] == pytest.approx(np.ptp(welch), rel=0.1)


def test_the_long_frame_has_every_cell_with_its_interval(report, tmp_path):
    long = report.to_long_frame()
    assert list(long.columns[:2]) == ["environment", "variable"] and len(long) == 3 * 6
    assert set(report.by_environment["drug"].to_frame()) < set(long)
    tested = long.dropna(subset="p_value")
    assert set(long["variable"]) - set(tested["variable"]) == {"flat"}
    expected = stats.false_discovery_control(tested["p_value"])
    np.testing.assert_allclose(tested["adjusted_p_value"], expected)
    mek = long.set_index(["environment", "variable"]).loc["drug", "mek"]
    assert mek["shift_low"] < 30 < mek["shift_high"] and mek["rows"] == mek["control_rows"] == 500
    assert mek["shift_high"] - mek["shift"] == pytest.approx(1.96 * 10 * (2 / 500) ** 0.5, rel=0.15)
    report.save(tmp_path / "long.csv", long=True)
    assert pd.read_csv(tmp_path / "long.csv").shape == long.shape
    with pytest.raises(litjax.InputError, match="csv"):
        report.save(tmp_path / "long.html", long=True)


def test_a_gross_rise_is_up_and_a_flat_control_has_no_spread():
    x = normal(3, 200, 4)
    x[1, :, 0] += np.linspace(3000, 7000, 200)
    x[:2, :, 1], x[2, :, 1] = 0, 5 + x[2, :, 1]
    found = litjax.locate(x, control=0).by_environment
    assert found[1].to_frame().loc[0, ["verdict", "direction"]].tolist() == ["target", "up"]
    assert found[2].targets == (1,) and np.isnan(found[2].to_frame().loc[1, "spread"])


def test_flat_and_absent_columns_stay_finite_or_missing():
    x = normal(3, 50, 3)
    x[0, :, 0], x[1, :, 1], x[0, :, 2] = 0, np.nan, np.nan
    found = litjax.locate(x, control=0)
    shifts = found.by_environment[1].to_frame()["marginal_shift"].sort_index()
    assert shifts.isna().tolist() == [False, True, False] and shifts.abs().max() < 1
    assert found.to_dict()["by_environment"]["1"]["columns"]["marginal_shift"][1] is None
    assert "no values" in found.to_html()


def test_a_target_that_another_one_carries_along_says_what_was_expected():
    x = normal(2, 2000, 3)
    x[1, :, :2] += [10, -4]
    x[..., 1] += x[..., 0] + 20
    x[..., 2] += x[..., 1]
    frames = [pd.DataFrame(rows, columns=[*"abc"]) for rows in x]
    found = litjax.locate(frames, control=0, graph=[("a", "b"), ("b", "c")])
    row = found.to_frame().loc["b"]
    assert row[["before", "after", "expected"]].tolist() == pytest.approx([20, 26, 30], abs=0.4)
    assert row["direction"] == "down"
    assert re.search(
        r"rose from \S+ to \S+, where \S+ was expected given a; c followed", str(found)
    )


def test_only_warnings_about_the_findings_stand_beside_them():
    frame = pd.DataFrame(normal(400, 3), columns=[*"abc"]).assign(at=np.repeat([0, 1], 200))
    frame["a"] += 5 * frame["at"]
    frame.loc[3, ["a", "b"]] = -9999
    lines = [line for line in str(litjax.locate(frame, "at")).splitlines() if "-9999" in line]
    assert [(line.split()[0], "'a'" in line, "'b'" in line) for line in lines] == [
        ("Warning:", True, False),
        ("Note:", False, True),
    ]


def test_clean_data_raise_no_warning():
    x = normal(3, 200, 5)
    x[1, :, 2] += 2
    assert litjax.locate(x, control=0).warnings == ()


def test_few_rows_are_a_doubt_only_where_nothing_was_found():
    x = normal(3, 200, 5)
    (warning,) = litjax.locate([x[0], x[1, :8], x[2, :8] + 9 * np.eye(5)[0]], control=0).warnings
    assert warning.startswith("Few rows in 1 (8),")


def test_several_targets_in_one_comparison_may_share_a_cause():
    x = normal(2, 300, 8)
    x[1, :, :3] += 3
    (warning,) = litjax.locate(x, control=0).warnings
    assert "only 2 environments" in warning


def test_a_screen_may_hit_every_variable_once_but_not_all_at_once():
    x = normal(5, 300, 4)
    x[1:] += 3 * np.eye(4)[:, None]
    assert not any("Nearly every" in warning for warning in litjax.locate(x, control=0).warnings)
    x[1] += 3
    crowded = litjax.locate(x, control=0, num_noises=4).warnings
    assert any("Nearly every variable is a target in 1." in warning for warning in crowded)


def test_no_reason_rules_out_the_hidden_cause_that_the_report_names():
    report = litjax.locate(np.asarray(litjax.simulate.latent(jax.random.key(900), samples=2000).x))
    doubted = set(report.candidates) - set(report.certain)
    assert doubted and report.hidden_causes
    assert str(report).count("which a hidden cause may explain") == len(doubted)
