"""Series over time: the window, and what is normal behaviour and no change."""

import numpy as np
import pandas as pd
import pytest

import litjax
from benchmarks import series
from litjax._locate.prepare import contrasts, lags


def locate(frame, keywords, *_):
    return litjax.locate(frame, method="moments", **keywords)


@pytest.mark.parametrize("name", series.FAULTS)
def test_exactly_the_target_is_found(name):
    cases = [series.FAULTS[name](np.random.default_rng(seed)) for seed in range(5)]
    assert sum(set(locate(*case).targets) == case[2] for case in cases) >= 4


@pytest.mark.parametrize("name", series.QUIET)
def test_normal_behaviour_is_no_change(name):
    for seed in range(4):
        assert not locate(*series.QUIET[name](np.random.default_rng(seed))).targets


@pytest.mark.parametrize("alert", [92, 100, 108, None])
@pytest.mark.parametrize("stop", [140, 240])
def test_the_window_is_the_faults_wherever_the_alert_is(alert, stop):
    own = series.noises(rng := np.random.default_rng(stop), 240)
    own.loc[100 : stop - 1, "api"] += 12
    frame, keywords, _ = series.case(rng, own, alert)
    report = locate(frame, keywords)
    assert report.targets == ("api",) and report.onset == frame["time"][100]
    assert report.end == (frame["time"][stop - 1] if stop < 240 else None)


@pytest.mark.parametrize("size", [20, 1000])
def test_one_row_at_the_alert_is_an_incident(size):
    own = series.noises(rng := np.random.default_rng(0), 400)
    own.loc[300, "db"] += size
    assert "db" in locate(*series.case(rng, own, 300)).targets


def test_each_alert_gets_its_own_incident():
    own = series.noises(rng := np.random.default_rng(0), 400)
    faults = {40: "other0", 50: "db", 60: "other1", 300: "api"}
    for start, name in faults.items():
        own.loc[start : start + 3, name] += rng.uniform(20, 60)
    own.loc[150:, "other2"] += 30  # A gauge that stays at a new level.
    frame = series.case(rng, own, None)[0]
    for start, name in faults.items():
        assert locate(frame, {"time": "time", "onset": frame["time"][start + 1]}).targets == (name,)


@pytest.mark.parametrize(("rise", "targets"), [(0.0003, ()), (0.3, ("memory",))])
def test_a_gauge_must_move_by_more_than_a_trifle(rise, targets):
    own = series.noises(rng := np.random.default_rng(0), 240)
    frame, keywords, _ = series.case(rng, own, 180)
    report = locate(frame.assign(memory=512 * (1 + rise * (frame.index >= 180))), keywords)
    assert report.targets == targets
    assert (report.to_frame().loc["memory", "probability"] > 0.2) == bool(targets)


def test_a_falling_total_hides_nothing():
    for seed in range(3):
        frame, keywords, targets = series.rough_alert(rng := np.random.default_rng(seed))
        free = 1e6 - rng.poisson(100, len(frame)).cumsum()
        assert set(locate(frame.assign(free=free), keywords).targets) == targets


def test_labels_split_exactly_and_the_cycle_is_still_allowed_for():
    frame, keywords, _ = series.hidden_in_cycle(np.random.default_rng(0))
    after = frame["time"] >= keywords["onset"]
    report = litjax.locate(frame, after, control=False, time="time", method="moments")
    assert report.targets == ("db",) and report.onset is None
    assert report.to_frame().loc["db", "after"] == pytest.approx(frame["db"][after].mean(), 1e-3)


def test_contrasts_are_differences_of_moving_means():
    values = np.random.default_rng(0).normal(size=(50, 2))
    for width, before, after in contrasts.scales(values, 16):
        means = pd.DataFrame(values).rolling(width).mean().diff(width).dropna()
        np.testing.assert_allclose(after - before, means * (width / 2) ** 0.5)
    assert width == 16


def test_delays_add_up_along_a_chain_and_leave_the_rest():
    own = series.noises(rng := np.random.default_rng(0), 400)
    values = series.case(rng, own, None, lag=4)[0][["web", "db", "other0", "api"]].to_numpy()
    assert lags.delays(values, 12).tolist() == [8, 0, 0, 4]
