"""Each environment against the control. Tables share their shape, so that programs are reused."""

import json
import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import litjax
from benchmarks import cases
from litjax._locate import excursions, imputation, planning, tiling
from litjax._locate.screening import Screen
from litjax._tables import slabs

LENGTHS = [600, 300, 300, 300]


def locate(blocks, **options):
    return litjax.locate(blocks, control=0, method="moments", **options)


def truths(hit):
    return {d: tuple(np.flatnonzero(row).tolist()) for d, row in enumerate(hit) if d}


def findings(report):
    return {label: found.targets for label, found in report.by_environment.items()}


def test_each_environment_gets_its_own_target():
    tables = [cases.shifts(seed, 8, LENGTHS, 1.5) for seed in range(10)]
    assert sum(findings(locate(blocks)) == truths(hit) for blocks, hit in tables) >= 9


def test_sizes_are_in_the_columns_units():
    generator = np.random.default_rng(0)
    blocks = [generator.normal(50, 4, (rows, 8)) for rows in LENGTHS]
    blocks[2][:, 3] += 10
    for block in blocks:
        block[:, 5] += 0.8 * block[:, 3]
    frame = locate(blocks).by_environment[2].to_frame()
    assert frame.index[0] == 3
    assert frame.loc[3, "shift"] == pytest.approx(10, abs=1)
    assert frame.loc[5, "verdict"] == "explained"


@pytest.mark.parametrize("size", [0, 1.5])
def test_a_third_of_the_values_may_be_missing(size):
    right = 0
    for seed in range(10):
        blocks, hit = cases.shifts(seed, 8, LENGTHS, size)
        generator = np.random.default_rng(seed)
        gappy = [np.where(generator.random(b.shape) < 1 / 3, np.nan, b) for b in blocks]
        right += findings(locate(gappy)) == truths(hit & bool(size))
    assert right >= 9


def test_filling_half_the_values_makes_up_no_change_of_slopes():
    generator = np.random.default_rng(0)
    for seed in range(20):
        blocks, _ = cases.shifts(seed, 8, LENGTHS, 0)
        gappy = [np.where(generator.random(b.shape) < 0.5, np.nan, b) for b in blocks]
        assert not locate(gappy).targets


def test_filling_keeps_what_was_observed_and_the_moments():
    generator = np.random.default_rng(0)
    covariance = np.array([[1, 0.8, 0], [0.8, 1, 0.3], [0, 0.3, 1]])
    whole = [generator.multivariate_normal([m, 0, 0], covariance * (1 + m), 4000) for m in (0, 2)]
    gappy = [np.where(generator.random(b.shape) < 0.3, np.nan, b).astype("f4") for b in whole]
    filled, observed = imputation.fill(gappy, generator)
    np.testing.assert_allclose(observed, 0.7, atol=0.03)
    for before, after, truth in zip(gappy, filled, whole, strict=True):
        np.testing.assert_array_equal(after[~np.isnan(before)], before[~np.isnan(before)])
        np.testing.assert_allclose(after.mean(0), truth.mean(0), atol=0.08)
        np.testing.assert_allclose(np.cov(after.T), np.cov(truth.T), atol=0.2)


def test_a_fault_of_hundreds_of_deviations_outranks_its_followers_and_flat_columns():
    right = []
    for seed in range(8):
        blocks, hit = cases.outages(seed, variables=8, environments=4, rows=300)
        for label, found in locate(blocks).by_environment.items():
            right.append(hit[label, found.ranking[0]] and found.ranking[0] in found.targets)
    assert np.mean(right) >= 0.9


def test_a_cascade_is_ranked_no_worse_than_by_plain_shifts():
    ours, plain = [], []
    for seed in range(20):
        blocks, hit = cases.cascades(seed)
        found = locate(blocks).by_environment[1]
        spread = np.where(np.ptp(blocks[0], axis=0) > 0, blocks[0].std(0), np.inf)
        plain.append(hit[1, (np.abs(blocks[1].mean(0) - blocks[0].mean(0)) / spread).argmax()])
        ours.append(hit[1, found.ranking[0]] and found.ranking[0] in found.targets)
    assert sum(ours) >= sum(plain) - 1 >= 15


def test_what_moved_late_does_not_lead_however_far_it_went():
    generator = np.random.default_rng(0)
    control, rows = generator.normal(size=(2, 300, 8))
    rows[:, 0] += 20
    course = np.linspace(100, 300, 300)[:, None] * np.arange(1, 8) ** 2

    def leader(start):
        rows_ = rows + np.pad(course * (np.arange(300) >= start)[:, None], ((0, 0), (1, 0)))
        return excursions.measure(control, rows_, np.ones((2, 8)), np.arange(8)).leader

    assert (leader(0), leader(50)) == (7, None)


def test_a_few_real_values_are_no_evidence_however_they_are_filled():
    blocks, _ = cases.shifts(0, 8, LENGTHS, 0)
    blocks[0][2:, 3], blocks[1][1:, 3] = np.nan, np.nan
    blocks[1][0, 3] += 1e4
    found = locate(blocks).by_environment[1]
    assert not found.targets
    assert found.to_frame().loc[3, "p_value"] >= 1 / 3 - 1e-3


def test_three_wild_rows_that_move_every_column_break_no_search():
    for seed in range(10):
        generator = np.random.default_rng(seed)
        blocks = [generator.normal(size=(rows, 8)) for rows in (600, 300, 3, 300)]
        blocks[2] += 1e4 * generator.lognormal(size=(3, 1)) * generator.uniform(0.5, 1, 8)
        report = locate(blocks)
        assert report.by_environment[2].targets
        assert not [warning for warning in report.warnings if "NaN" in warning]


def chain(seed, change=lambda value, noise: value):
    """Eight variables in a row. `change` replaces the value of the third."""
    x = np.random.default_rng(seed).normal(size=(300, 8))
    for column in range(1, 8):
        value = 0.8 * x[:, column - 1] + x[:, column]
        x[:, column] = change(value, x[:, column]) if column == 2 else value
    return x


def beside_control(seed, change, **options):
    control = np.vstack([chain([seed, 0]), chain([seed, 1])])
    blocks = [control, chain([seed, 2], change), chain([seed, 3]), chain([seed, 4])]
    return locate(blocks, **options)


@pytest.mark.parametrize("left", [0, 0.1, 0.5])
def test_a_clamped_variable_is_the_target_and_its_parent_is_not(left):
    reports = [beside_control(seed, lambda value, noise: left * noise) for seed in range(10)]
    assert sum(r.targets == r.by_environment[1].targets == (2,) for r in reports) >= 9


def test_direction_follows_the_shift_of_a_noisy_knockdown_and_names_what_it_drops():
    def knockdown(value, noise):
        return value + 1.5 * noise - 1

    assert beside_control(0, knockdown, direction="down").targets == (2,)
    report = beside_control(0, knockdown, direction="up")
    assert not report.targets
    assert [warning for warning in report.warnings if "direction" in warning and "2" in warning]


def test_a_derived_column_is_named():
    blocks = [chain(seed) for seed in range(4)]
    blocks[0] = np.vstack([blocks[0], chain(9)])
    for block in blocks:
        block[:, 7] = block[:, 0] + block[:, 3]
    assert [warning for warning in locate(blocks).warnings if warning.startswith("0, 3, 7 ")]


def test_more_columns_than_rows_are_screened():
    blocks, hit = cases.shifts(0, 600, [300, 40, 40, 40], 2.5)
    assert findings(locate(blocks)) == truths(hit)
    assert not locate(cases.shifts(1, 600, [300, 40, 40, 40], 0)[0]).targets


def test_screening_keeps_the_quiet_parent_of_a_changed_column():
    generator = np.random.default_rng(0)
    blocks = [generator.normal(size=(500, 100)) for _ in range(2)]
    blocks[1][:, 7] *= 2
    for block in blocks:
        block[:, 7] += block[:, 60]
    screen = Screen(blocks)
    assert {7, 60} <= set(screen.choose(screen.changes([0, 1]), 4, 4))


def test_thinning_shortens_only_the_longest_and_keeps_runs():
    blocks = [np.arange(rows)[:, None] for rows in (100_000, 50, 3000)]
    long, short, middling = tiling.thin(blocks, 12_000)
    assert (len(short), len(middling)) == (50, 3000)
    assert 8000 < len(long) <= 8950
    assert (long[0], long[-1]) == (0, 99_999)
    assert (np.diff(long[:, 0]) == 1).mean() > 0.99


def test_passes_over_all_rows_are_exact_in_slabs_and_copy_no_table(monkeypatch):
    monkeypatch.setattr(slabs, "_CELLS", 4000)
    blocks = [b.astype("f4") for b in cases.shifts(0, 8, [40_000, 30_001], 3)[0]]
    tracemalloc.start()
    found = excursions.measure(*blocks, np.ones((2, 8)), np.arange(8))
    screen = Screen(blocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < blocks[0].nbytes / 2
    control, rows = (block.astype(float) for block in blocks)
    moved = (rows - control.mean(0)) / control.std(0)
    np.testing.assert_allclose(found.alone, np.sqrt((moved**2).mean(0)))
    for column, standing in enumerate(found.standing):
        others = np.delete(np.arange(8), column)
        line = LinearRegression().fit(control[:, others], control[:, column])
        usual, left = (x[:, column] - line.predict(x[:, others]) for x in (control, rows))
        given = np.sqrt((left**2).mean()) / usual.std()
        assert standing == pytest.approx(min(given, found.alone[column]), rel=0.02)
    np.testing.assert_allclose(screen.variances[:, 0], [control.var(0), rows.var(0)], rtol=1e-4)


def test_only_rows_that_no_search_could_use_are_left_unfilled(monkeypatch):
    monkeypatch.setattr(planning, "CELLS", 4096)
    blocks = [np.ones((5000, 4), "f4"), np.ones((700, 4), "f4")]
    assert [len(block) for block in planning.worth_filling(blocks)] == [5000, 700]
    blocks[1][3, 2] = np.nan
    assert [len(block) for block in planning.worth_filling(blocks)] == [1024, 700]


@pytest.mark.parametrize(("name", "least"), [("tep", 8), ("petshop", 10)])
def test_real_targets_rank_first(name, least, real_data):
    truth = json.loads((real_data / name / "truth.json").read_text())["targets"]
    report = litjax.locate(real_data / name / "data.csv", "environment", control="control")
    first = {label: found.ranking[0] for label, found in report.by_environment.items()}
    assert not [warning for warning in report.warnings if "NaN or infinity" in warning]
    assert sum(first[label] in targets for label, targets in truth.items()) >= least
    for found in report.by_environment.values() if name == "petshop" else ():
        assert found.to_frame()["direction"].iloc[0] != "down"  # Every incident slowed a service.


def test_chambers_flags_little_else_and_two_normal_runs_nothing(real_data):
    truth = json.loads((real_data / "chambers" / "truth.json").read_text())["targets"]
    report = litjax.locate(real_data / "chambers" / "data.csv", "environment", control="control")
    for label, found in report.by_environment.items():
        assert [found.targets[0]] == truth[label]
        assert len(found.targets) <= 3
    assert not litjax.locate(real_data / "tep/null.csv", "environment", control="control").targets
