"""The column that changed is the target, whatever kind of column it is."""

import numpy as np
import pandas as pd
import pytest

import litjax
from litjax import cli
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.formulas import computed

TIME = np.arange(240)
AFTER = TIME >= 160
SEEDS = range(2)


def system(rng, root):
    """A root, which is not among the columns, drives api, and api drives web."""
    api = 50 + 2 * (root - root[~AFTER].mean()) / root[~AFTER].std() + rng.normal(0, 2, 240)
    columns = {"api": api, "web": api + rng.normal(40, 2, 240), "disk": rng.normal(70, 5, 240)}
    return pd.DataFrame(columns).assign(mail=rng.normal(10, 1, 240), time=60 * TIME)


def locate(frame, **options):
    return litjax.locate(frame, method="moments", **{"time": "time", "onset": 9600, **options})


def by_label(frame, **options):
    labels = np.where(AFTER, "treated", "control")
    return litjax.locate(frame.drop(columns="time"), labels, control="control", **options)


@pytest.mark.parametrize("name", ["errors_total", "kWh"])
@pytest.mark.parametrize("restarts", [[], [70], [30, 170, 185, 200, 215, 230]])
def test_a_running_total_is_its_rate_across_restarts(name, restarts):
    rng = np.random.default_rng(len(restarts))
    rises = rng.poisson(np.where(AFTER, 40, 12))
    total = np.concatenate([part.cumsum() for part in np.split(rises, restarts)])
    report = locate(system(rng, rises).assign(**{name: total}).drop([50, 51, 52]))
    assert report.targets == (name,) and report.roles[name] == "total"
    rates = report.to_frame().loc[name, ["before", "after"]].tolist()
    assert rates == pytest.approx([12 / 60, 40 / 60], rel=0.1)


def test_a_restart_alone_is_no_change():
    rng = np.random.default_rng(0)
    rises = rng.poisson(500, 240)
    total = np.concatenate([part.cumsum() for part in np.split(rises, [160])])
    assert not locate(system(rng, rises).assign(requests_total=total)).targets


@pytest.mark.parametrize("words", [(False, True), ("off", "on"), (0, 1)])
def test_a_switch_is_a_number(words):
    rng = np.random.default_rng(0)
    on = rng.random(240) < np.where(AFTER, 0.85, 0.15)
    assert by_label(system(rng, on).assign(valve=np.take(words, on))).targets == ("valve",)


@pytest.mark.parametrize("levels", [(0, 10), (np.nan, 2.5), (False, True)])
def test_a_column_that_restates_the_label_is_one_unless_told(levels):
    rng = np.random.default_rng(0)
    root = rng.normal(size=240) + 2 * AFTER
    frame = system(rng, root).assign(root=root, dose=np.take(levels, AFTER))
    report = by_label(frame)
    assert report.targets == ("root",) and report.roles["dose"] == "label"
    assert "dose" in by_label(frame, roles={"dose": "measurement"}).targets


@pytest.mark.parametrize("code", [-9999, -999.25, 65535])
def test_a_code_is_a_gap(code):
    rng = np.random.default_rng(0)
    root = rng.normal(size=240) + 2 * AFTER
    frame, lost = system(rng, root), rng.random(240) < 0.05
    coded, empty = (by_label(frame.assign(root=np.where(lost, x, root))) for x in (code, np.nan))
    assert coded.targets == ("root",) and coded.to_frame().equals(empty.to_frame())


@pytest.mark.parametrize(("others", "kept"), [([3, 4, 5], False), ([0, 1, 2], True), ([1], True)])
def test_minus_one_is_a_gap_only_among_positive_values(others, kept):
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240)).assign(level=rng.choice([-1, *others], 240))
    assert any("code" in warning for warning in by_label(frame).warnings) != kept


def test_a_long_file_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    system(rng, rng.normal(size=240)).melt("time").to_csv(tmp_path / "long.csv", index=False)
    with pytest.raises(litjax.InputError, match="long table"):
        locate(tmp_path / "long.csv")


def test_a_gauge_pinned_at_99_is_no_code():
    rng = np.random.default_rng(0)
    root = np.where(AFTER, 99, rng.normal(5, 1, 240))
    assert locate(system(rng, root).assign(cpu=root)).to_frame().loc["cpu", "after"] == 99


GAPS = {
    "stops": (lambda rng: AFTER, "down"),
    "stops a little late": (lambda rng: TIME >= 165, "down"),
    "starts": (lambda rng: ~AFTER, "up"),
    "thins out": (lambda rng: rng.random(240) < np.where(AFTER, 0.7, 0.03), "down"),
}


@pytest.mark.parametrize("how", GAPS)
@pytest.mark.parametrize("onset", [9600, "auto"])
def test_presence_is_evidence(how, onset):
    gaps, direction = GAPS[how]
    rng = np.random.default_rng(0)
    root = rng.normal(20, 2, 240)
    report = locate(system(rng, root).assign(db=np.where(gaps(rng), np.nan, root)), onset=onset)
    assert report.targets == ("db",) and abs(report.onset - 9600) <= 300
    assert report.to_frame().loc["db", ["kind", "direction"]].tolist() == ["presence", direction]
    assert "more of the rows" in str(report) and "db" in report.to_html()
    assert litjax.Report.from_dict(report.to_dict()) == report


@pytest.mark.parametrize("last", [150, 175])
def test_a_series_that_stops_near_the_onset_leads_and_is_not_steady(last):
    rng = np.random.default_rng(0)
    root = rng.normal(20, 2, 240)
    report = locate(system(rng, root).assign(db=np.where(last > TIME, root, np.nan)))
    assert report.ranking[0] == "db" and report.to_frame().loc["db", "verdict"] != "steady"


def test_a_constant_that_stops_is_a_target_unless_it_is_known_not_to_be():
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240)).assign(up=np.where(AFTER, np.nan, 1))
    assert locate(frame).targets == ("up",)
    assert not locate(frame, known_non_targets=["up"]).targets


@pytest.mark.parametrize("run", [1, 12])
def test_gaps_at_random_are_no_change(run):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        frame = system(rng, rng.normal(size=240)).set_index("time")
        gaps = (rng.random((240 // run, 4)) < 0.2).repeat(run, 0)
        assert not locate(frame.mask(gaps)).targets


@pytest.mark.parametrize("lag", [-3, 0, 3])
def test_a_series_that_goes_on_under_a_new_name_is_one(lag):
    rng = np.random.default_rng(0)
    root = rng.normal(size=240) + 3 * AFTER
    frame = system(rng, root).assign(db=root)
    pods = {"a1": TIME < 60, "k7": (TIME >= 60) & ~AFTER, "x2": 160 + lag <= TIME}
    for name in ("mail", "web"):  # A bystander and a follower.
        values = frame.pop(name)
        frame = frame.assign(**{f"{name}-{pod}": values.where(at) for pod, at in pods.items()})
    report = locate(frame)
    assert report.targets == ("db",) and report.roles["web-x2"] == "renamed"
    assert "'mail-a1' (as 'mail-x2')" in " ".join(report.warnings)


def accounts(rng):
    price, units = rng.normal(20, 3, 240) + 6 * AFTER, rng.normal(100, 12, 240)
    frame = pd.DataFrame({"price": price, "units": units, "cost": rng.normal(900, 150, 240)})
    frame["revenue"] = price * units
    frame["profit"] = frame["revenue"] - frame["cost"]
    return frame.assign(margin=frame["profit"] / frame["revenue"], staff=rng.normal(size=240))


def test_of_columns_computed_in_steps_only_inputs_are_targets():
    report = by_label(accounts(np.random.default_rng(0)).round(4).assign(time=TIME))
    assert report.targets == ("price",)
    assert [n for n, role in report.roles.items() if role == "computed"] == [
        "revenue",
        "profit",
        "margin",
    ]


def test_a_ratio_and_a_logarithm_do_not_displace_their_input():
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240) + 3 * AFTER)
    report = by_label(frame.assign(ratio=frame.web / frame.api, logged=np.log(frame.api)))
    assert report.targets == ("api",)
    assert [name for name, role in report.roles.items() if role == "computed"] == [
        "ratio",
        "logged",
    ]


def test_a_counter_of_events_may_start_flat():
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240)).assign(errors=rng.poisson(5 * AFTER).cumsum())
    assert locate(frame).roles["errors"] == "total"


@pytest.mark.parametrize("name", ["seq_batch", "day", "chip"])
def test_numbered_batches_account_for_their_difference(name):
    rng = np.random.default_rng(0)
    batch = 1 + (rng.random(240) < np.where(AFTER, 0.8, 0.2))
    assert not by_label(system(rng, batch).assign(**{name: batch})).targets


def test_a_product_may_have_negative_factors():
    a, b, c = np.random.default_rng(0).normal([0, 0, 3], size=(240, 3)).T
    columns = {"a": a, "b": b, "c": c, "gap": a - b, "torque": (a - b) * c}
    assert set(computed(columns, Environments.of([0], [240]))) == {"gap", "torque"}


def test_a_column_of_times_orders_the_rows():
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240)).assign(disk=rng.normal(size=240).cumsum())
    frame = frame.assign(timestamp=frame.pop("time"), run=np.where(AFTER, "b", "a"))
    frames = (frame, frame.sample(frac=1, random_state=0).sort_values("run"))
    one, other = (litjax.locate(own, "run", control="a").to_frame() for own in frames)
    pd.testing.assert_frame_equal(one, other, rtol=1e-3)


def test_the_command_takes_roles_and_speaks_of_flags(tmp_path, capsys):
    rng = np.random.default_rng(0)
    frame = system(rng, rng.normal(size=240)).assign(jobs=rng.normal(size=240))
    frame["`ignore`"] = np.append(rng.normal(size=239), -9999)
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    command = ["locate", str(path), "--time", "time", "--onset", "9600", "--roles"]
    assert cli.main([*command, "jobs=label"]) == 0
    out, err = capsys.readouterr()
    assert "Labels: jobs" in out and "'`ignore`' (-9999)" in err and "in --roles." in err
    assert cli.main([*command, "jobs=totl"]) == 2 and "'total'?" in capsys.readouterr().err
    assert cli.main(["locate", str(path), "--onset", "1"]) == 2
    assert "--time" in capsys.readouterr().err
