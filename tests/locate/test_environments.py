"""Each environment against the control."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import litjax
from benchmarks import cases
from litjax._locate import tiling
from litjax._locate.prepare import imputation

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
    assert sum(ours) >= sum(plain) >= 16


def test_a_few_real_values_are_no_evidence_however_they_are_filled():
    blocks, _ = cases.shifts(0, 8, LENGTHS, 0)
    for block, real in zip(blocks, [2, 1, 2, 2], strict=True):
        block[real:, 3] = np.nan
    blocks[1][0, 3] += 1e4
    found = locate(blocks).by_environment[1]
    assert not found.targets
    assert found.to_frame().loc[3, "p_value"] >= 1 / 3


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


def test_more_columns_than_rows_are_screened():
    blocks, hit = cases.shifts(0, 600, [300, 40, 40, 40], 2.5)
    assert findings(locate(blocks)) == truths(hit)
    assert not locate(cases.shifts(1, 600, [300, 40, 40, 40], 0)[0]).targets


def test_screening_keeps_the_quiet_parent_of_a_changed_column():
    blocks = np.random.default_rng(0).normal(size=(3, 500, 100))
    blocks[1, :, 7] += 1
    blocks[..., 7] += 3 * blocks[..., 60]
    frame = locate(blocks).by_environment[1].to_frame()
    assert frame.index[0] == 7 and frame.loc[7, "shift"] == pytest.approx(1, abs=0.15)


def test_thinning_shortens_only_the_longest_and_keeps_runs():
    blocks = [np.arange(rows)[:, None] for rows in (100_000, 50, 3000)]
    kept = tiling.thin([100_000, 50, 3000], 12_000)
    long, short, middling = (block[rows] for block, rows in zip(blocks, kept, strict=True))
    assert (len(short), len(middling)) == (50, 3000)
    assert 8000 < len(long) <= 8950
    assert (long[0], long[-1]) == (0, 99_999)
    assert (np.diff(long[:, 0]) == 1).mean() > 0.99


def test_a_parent_and_its_child_hit_together_are_found_or_shown_as_doubtful():
    def both(seed):
        x = np.random.default_rng(seed).normal(size=(3, 300, 6))
        x[1, :, :2] += [2, 1.5]
        for child in (1, 2):
            x[..., child] += 0.8 * x[..., child - 1]
        return locate(x).by_environment[1].to_frame()["probability"].sort_index()

    chances = np.array([both(seed) for seed in range(10)])
    assert chances[:, :2].min() > 0.15 and chances[:, :2].mean() > 0.7
    assert chances[:, 3:].max() < 0.1


def test_the_parts_agree():
    for seed in range(5):
        report = locate(cases.shifts(seed, 8, LENGTHS, 0.4)[0])
        each = {name for found in report.by_environment.values() for name in found.targets}
        assert set(report.targets) == each


NULLS = {
    "gaussian": lambda rng, shape: rng.normal(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "sparse": lambda rng, shape: rng.poisson(0.05, shape),
    "slow": lambda rng, shape: signal.lfilter([1], [1, -0.8], rng.normal(size=shape), axis=1),
    "gaps": lambda rng, shape: np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape)),
}


@pytest.mark.parametrize("family", NULLS)
def test_when_nothing_changed_p_values_are_valid_and_probabilities_small(family):
    rng = np.random.default_rng(0)
    reports = [locate(NULLS[family](rng, (3, 200, 8))) for _ in range(20)]
    long = pd.concat([report.to_long_frame() for report in reports])
    assert sum(bool(report.targets) for report in reports) <= 1
    for level in (0.02, 0.1, 0.5):
        assert (long["p_value"] < level).mean() <= level
    assert long["probability"].mean() < 0.05 and long["probability"].quantile(0.99) < 0.3


def test_a_p_value_is_never_zero():
    x = np.random.default_rng(0).normal(size=(2, 20_000, 2))
    x[1, :, 0] += 50
    assert 0 < locate(x).to_frame()["p_value"].min() < 1e-100
    assert 0 < litjax.solve(x).p_value.min() < 1e-30
