"""No part of a row contradicts another, its reason or its plots, on tables of many kinds."""

import re

import numpy as np
import pandas as pd
import pytest

import litjax
from litjax.report import answer

NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"
FAULTS = {
    "shift": lambda own, rest, size: rest + own + size,
    "scale": lambda own, rest, size: rest + own * abs(size),
    "gain": lambda own, rest, size: (rest + own) / 8,
    "freeze": lambda own, rest, size: np.full_like(own, size),
    "ramp": lambda own, rest, size: rest + own + np.linspace(0, 5 * size, len(own)),
    "spike": lambda own, rest, size: rest + own + 5 * size * (np.arange(len(own)) < 3),
}


def drawn(seed):
    """A random graph with a fault in each environment, and columns that are awkward to describe."""
    rng = np.random.default_rng(seed)
    width, timed = rng.integers(3, 9), seed % 3 == 0
    weights = np.triu(rng.uniform(-2, 2, (width, width)) * (rng.random((width, width)) < 0.4), 1)
    sizes = [rng.choice([40, 300]), *rng.choice([3, 10, 100], 1 if timed else rng.integers(1, 4))]
    noises, blocks = np.where(rng.random(width) < 0.1, 0, 1), []
    for environment, rows in enumerate(sizes):
        x, targets = np.zeros((rows, width)), rng.integers(width, size=rng.integers(1, 3))
        for i in range(width):
            own, rest = rng.normal(size=rows) * noises[i], x @ weights[:, i] + 10
            fault = FAULTS[rng.choice([*FAULTS])] if environment and i in targets else None
            size = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3)
            x[:, i] = fault(own, rest, size) if fault else rest + own
        blocks.append(x)
    frame = pd.DataFrame(np.vstack(blocks) * 10 ** rng.uniform(-3, 3, width)).add_prefix("v")
    frame = frame.assign(mirror=5 - 2 * frame["v0"], flat=1.0)
    if timed:
        frame["time"] = np.arange(len(frame))
        return frame, litjax.locate(frame, time="time", onset=sizes[0])
    frame["at"] = np.repeat([f"e{i}" for i in range(len(sizes))], sizes)
    return frame, litjax.locate(frame, "at", control=None if seed % 5 == 1 else "e0")


def counted(seed):
    """Counts at unequal depths, with one column raised or lowered in each environment."""
    rng = np.random.default_rng(seed)
    width, rows = rng.choice([20, 60]), rng.choice([5, 200])
    at = np.repeat(range(3), [2 * rows, rows, rows])
    rates = rng.lognormal(2, 1.5, width) * rng.lognormal(at / 3, 0.3)[:, None]
    for environment in (1, 2):
        rates[at == environment, environment] *= rng.choice([0, 0.25, 0.7, 5])
    frame = pd.DataFrame(rng.poisson(rng.gamma(10, rates / 10))).add_prefix("v")
    return frame, litjax.locate(frame, at, control=0)


@pytest.fixture(scope="module", params=range(28))
def case(request):
    return (drawn if request.param < 24 else counted)(request.param)


def test_a_row_agrees_with_itself(case):
    report = case[1]
    for row in report.to_long_frame().itertuples():
        change = row.after - row.before
        if row.verdict == "set aside":
            assert np.isnan([row.p_value, row.adjusted_p_value, row.shift, row.shift_low]).all()
        if row.verdict == "target":
            assert row.p_value <= 0.05 and row.direction, row
        if row.verdict in ("steady", "explained"):
            assert not row.p_value < report.options["alpha"], row
        if row.verdict == "steady":
            assert not abs(row.marginal_shift) > 4, row
        assert (row.verdict == "explained") == bool(row.explained_by), row
        assert not change * row.marginal_shift < 0, row
        assert not change * (row.fold_change - 1) < 0, row
        assert not (row.fold_change_low > row.fold_change or row.fold_change > row.fold_change_high)
        assert not (row.after - row.expected) * row.shift < 0, row
        assert not (row.shift_low > row.shift or row.shift > row.shift_high), row
        assert not (row.p_value > 0.05 and row.shift_low * row.shift_high > 0), row
        assert not (row.kind == "mean" and row.shift_low * row.shift_high < 0), row
        wrong = {"up": row.shift < 0, "down": row.shift > 0}
        wrong |= {"wider": row.spread < 1, "narrower": row.spread > 1}
        assert not wrong.get(row.direction), row


def test_a_lone_target_moved_the_way_that_its_row_says(case):
    """Only another target can push a variable against its own change."""
    for finding in case[1].by_environment.values():
        frame = finding.to_frame()
        if len(finding.targets) == 1 and (row := frame.iloc[0])["kind"] == "mean":
            assert (row["direction"] == "up") == (row["after"] > row["before"]), row


def test_before_and_after_are_the_columns_own_means(case):
    frame, report = case
    if "at" in frame and report.control is not None:
        means = frame.groupby("at").mean()
        for row in report.to_long_frame().query("verdict == 'target'").itertuples():
            own = means.loc[["e0", row.environment], row.variable].to_numpy()
            assert [row.before, row.after] == pytest.approx(own, abs=1e-3 * abs(own).max())


def test_the_list_holds_the_findings_strongest_first_and_says_what_a_person_sees(case):
    report = case[1]
    headings, rows, _ = answer.table(report, 100)
    table = pd.DataFrame(rows, columns=headings)
    assert set(table.get("variable", ())) == set(report.candidates)
    chances = [float(cell.strip("<>%")) for cell in table.get("probability", ())]
    assert chances == sorted(chances, reverse=True)
    for cells in table.to_dict("records"):
        findings = {str(at): finding for at, finding in report.by_environment.items()}
        finding = findings.get(cells.get("environment"), report)
        row = finding.to_frame().loc[cells["variable"]]
        said = re.match(rf"(rose|fell) from {NUMBER} to {NUMBER}|stayed near", cells["reason"])
        if said[1]:
            before, after = float(said[2]), float(said[3])
            assert [before, after] == pytest.approx([row["before"], row["after"]], rel=0.01)
            assert (said[1] == "rose") == (after > before)
        else:
            assert abs(row["marginal_shift"]) < max(0.3, row["marginal_spread"] / 2), cells


def test_a_plot_shows_the_measured_values_in_the_reported_window(case):
    frame, report = case
    assert bool(report._series) == ("time" in frame)
    for series in report._series:
        name, start, end = report.variables[series.variable], float(series.start), float(series.end)
        times = np.rint(start + np.array([*series.x, series.onset, series.until]) * (end - start))
        last = len(frame) - 1 if report.end is None else report.end
        assert times[-2:].tolist() == [report.onset, last]
        measured = frame[name].to_numpy()[times[:-2].astype(int)]
        assert series.y == pytest.approx(measured, abs=1e-4 * abs(measured).max())
        assert (np.array(series.low) <= series.high).all()
        window = frame[name][int(report.onset) : int(last) + 1]
        assert report.to_frame().loc[name, "after"] == pytest.approx(
            window.mean(), abs=1e-3 * window.abs().max()
        )
