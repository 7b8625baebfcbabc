import numpy as np
import pytest
from scipy import signal

from litjax._core.solution import Status
from litjax._tables import slabs
from litjax.report import marginals


def test_targets_come_first_with_their_copies(report):
    assert report.targets == report.certain == report.candidates == ("mek", "mek_copy", "far")
    assert report.ranking[:3] == report.targets and report.ranking[-1] == "flat"
    assert sorted(report.ranking) == sorted(report.variables)
    assert report.indistinguishable == (("mek", "mek_copy"),)
    found = {label: finding.targets for label, finding in report.by_environment.items()}
    assert found == {"drug": ("mek", "mek_copy"), "noisy": ("far",), "sham": ()}


def test_sizes_are_in_each_columns_own_units(report):
    frame = report.to_frame()
    assert tuple(frame.index) == report.ranking
    assert frame.loc[["mek", "mek_copy"], "shift"].tolist() == pytest.approx([30, -60])
    assert frame.loc[list(report.targets), "direction"].tolist() == ["up", "down", "wider"]
    assert frame.loc["far", ["kind", "spread", "target_in"]].tolist() == ["variance", 3, "noisy"]
    assert frame.loc["mek", "marginal_shift"] == pytest.approx(30 / 200**0.5, rel=0.1)
    assert frame.loc["flat", "verdict"] == "set aside"
    assert not frame.isna().any().any()


def test_a_follower_is_explained_only_where_it_moved(report):
    assert report.explained == report.by_environment["drug"].explained == {"erk": ("mek",)}
    assert report.by_environment["noisy"].explained == {}
    assert report.to_frame().loc[["erk", "up"], "verdict"].tolist() == ["explained", "steady"]
    assert set(report.marginal_ranking[:3]) == {"mek", "mek_copy", "erk"}


def test_the_marginal_ranking_does_not_depend_on_the_method(make):
    raw = np.random.default_rng(0).normal(size=(3, 400, 2))
    raw[1:] += [[[0.5, 1]], [[-3, 0]]]
    found = make.report(make.table(raw), make.evidence(2, (1, 0)))
    assert found.marginal_ranking == (0, 1)
    assert found.to_frame()["marginal_shift"].tolist() == pytest.approx([1, -3], rel=0.2)


def test_a_move_that_no_predictor_accounts_for_is_not_called_explained(make):
    raw = np.random.default_rng(0).normal(size=(2, 400, 2))
    raw[1] += 2
    found = make.report(make.table(raw), make.evidence(2, (0,), slopes=[[0], [0.01]]))
    assert found.to_frame()["verdict"].tolist() == ["target", "moved"]


@pytest.mark.parametrize("unrelated", [(), tuple(np.zeros((4, 500, 4)))])
def test_the_residual_drawn_is_the_one_that_the_finding_describes(make, report, unrelated):
    exact, derived = (
        r.to_dict()["distributions"][0] for r in (report, make.chain(residuals=unrelated))
    )
    assert derived["raw"] == exact["raw"] != exact["residual"]
    np.testing.assert_allclose(derived["residual"]["changed"], exact["residual"]["changed"], atol=1)


def test_without_a_control_there_is_one_finding(make):
    found = make.chain(control=None)
    assert found.by_environment == {} and found.control is None
    assert found.explained == {"erk": ("mek",)}
    assert "most in" in str(found)


def test_groups_follow_their_best_variable(make):
    found = make.chain(groups={"mek": "mapk", "mek_copy": "mapk", "erk": "mapk"})
    assert found.group_targets == ("mapk", "far")
    assert found.group_ranking == ("mapk", "far", "up", "flat")
    assert found.by_environment["drug"].group_targets == ("mapk",)
    assert found.to_frame().loc["erk", "group"] == "mapk"


def test_hidden_causes_and_tiers(make):
    raw = np.random.default_rng(0).normal(size=(12, 200, 5))
    raw[1] += 2
    tiers = {"certain": np.arange(5) == 1, "candidates": np.arange(5) < 3}
    hidden = np.array([[0, 0, 1, 1, 0], [0] * 5], bool)
    overall = make.evidence(5, (1, 0), **tiers)
    found = make.report(make.table(raw, "abcde"), overall, options={"latents": True}, hidden=hidden)
    assert (found.certain, found.targets, found.candidates) == (("b",), ("b", "a"), tuple("bac"))
    assert found.hidden_causes == (("c", "d"),)
    assert found.to_frame()["verdict"].tolist()[2:] == ["candidate", "hidden cause", "moved"]
    assert "A hidden cause moves: c, d" in str(found) and "certain" in str(found)


def test_marginals_match_numpy_with_gaps_and_in_chunks(make, monkeypatch):
    monkeypatch.setattr(slabs, "_CELLS", 90)
    rng = np.random.default_rng(0)
    raw = [rng.gamma(2, size=(rows, 3)) + rows for rows in (100, 70, 40)]
    for rows in raw:
        rows[rng.random(rows.shape) < 0.2] = np.nan
    found = marginals.measure(make.table(raw, control=1), 0.01)
    means = np.array([np.nanmean(rows, 0) for rows in raw])
    deviations = np.array([np.nanstd(rows, 0, ddof=1) for rows in raw])
    np.testing.assert_allclose(found.shift, (means - means[1]) / deviations[1], atol=1e-4)
    np.testing.assert_allclose(found.spread, deviations / deviations[1], rtol=1e-4)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_nothing_is_said_to_move_when_nothing_changed(make, memory):
    noise = np.random.default_rng(0).standard_t(8, size=(40, 3, 1000, 10))
    runs = signal.lfilter([1], [1, -memory], noise, axis=2)
    assert sum(marginals.measure(make.table(raw), 0.01).moved.any() for raw in runs) <= 2


def test_flat_and_absent_columns_stay_finite_or_missing(make):
    raw = np.random.default_rng(0).normal(size=(3, 50, 3))
    raw[0, :, 0], raw[1, :, 1], raw[0, :, 2] = 0, np.nan, np.nan
    overall = make.evidence(3, (0, 1, 2))
    found = make.report(make.table(raw), overall, {1: overall, 2: overall})
    shifts = found.by_environment[1].to_frame()["marginal_shift"]
    assert shifts.isna().tolist() == [False, True, False] and shifts.abs().max() < 1
    assert found.to_dict()["by_environment"]["1"]["columns"]["marginal_shift"][1] is None
    assert "no values" in found.to_html()


def test_clean_data_raise_no_doubt(report):
    assert report.warnings == ()


@pytest.mark.parametrize(
    ("shape", "memory", "targets", "given", "words"),
    [
        ((3, 500, 5), 0.8, (), {}, "autocorrelation"),
        ((3, 8, 5), 0, (), {}, "Few rows"),
        ((3, 40, 50), 0, (), {}, "the 50 variables"),
        ((2, 100, 8), 0, (0, 1, 2), {}, "only 2 environments"),
        ((3, 100, 5), 0, (), {"options": {"latents": True}}, "add environments"),
        ((3, 100, 5), 0, range(5), {}, "Nearly every variable"),
        ((3, 100, 5), 0, (), {"status": int(Status.HIDDEN_CAUSE)}, "latents=True"),
        ((3, 100, 5), 0, (2,), {"recurrence": np.full(5, 0.3)}, "resamples flag 2"),
    ],
)
def test_each_doubt_is_raised_alone(make, shape, memory, targets, given, words):
    raw = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=shape), axis=1)
    (warning,) = make.report(make.table(raw), make.evidence(shape[2], targets), **given).warnings
    assert words in warning


def test_targets_that_only_show_overall_count_as_flagged(make):
    table = make.table(np.random.default_rng(0).normal(size=(3, 100, 4)))
    found = {1: make.evidence(4, range(3)), 2: make.evidence(4)}
    (warning,) = make.report(table, make.evidence(4, range(4)), found).warnings
    assert "Nearly every variable is flagged in 1." in warning


def test_a_screen_may_hit_every_variable_once(make):
    table = make.table(np.random.default_rng(0).normal(size=(5, 100, 4)))
    each = {i + 1: make.evidence(4, (i,)) for i in range(4)}
    assert make.report(table, make.evidence(4, range(4)), each).warnings == ()
