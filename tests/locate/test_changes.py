"""A larger change is never harder to find, however few rows show it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import litjax
from benchmarks import changes
from benchmarks.changes import TARGET
from litjax._invariance import exceedance, moderated

GROWING = {
    "shift": partial(changes.moved, rows=(60, 60)),
    "noise": partial(changes.moved, rows=(60, 60), course="noise"),
    "spikes": partial(changes.moved, rows=(150, 150), hit=4),
    "ramp": partial(changes.moved, rows=(30, 60), course="ramp"),
    "one row": partial(changes.moved, rows=(200, 1)),
    "six rows": partial(changes.moved, rows=(6, 6)),
    "backlog": partial(changes.backlog, rows=(15, 15)),
}


def locate(blocks, **options):
    return litjax.locate(blocks, method="moments", **{"control": 0} | options)


def in_batches(blocks):
    labels = np.repeat([0, 1], [*map(len, blocks)])
    frame = pd.DataFrame(np.vstack(blocks)).assign(at=labels, lot=np.arange(len(labels)) % 2)
    return locate(frame, environment="at", covariates=["lot"])


@pytest.mark.parametrize(
    ("kind", "run"),
    [
        *((kind, locate) for kind in GROWING),
        ("spikes", partial(locate, control=None)),
        ("noise", in_batches),
    ],
)
def test_a_growing_change_stays_a_target_and_is_never_steady(kind, run):
    for seed in range(2):
        draws = (GROWING[kind](np.random.default_rng(seed), size) for size in (4, 20, 300, 1e4))
        verdicts = [run(blocks).to_frame().loc[TARGET, "verdict"] for blocks in draws]
        found = [verdict == "target" for verdict in verdicts]
        assert found == sorted(found) and found[-2] and "steady" not in verdicts[1:]


def test_a_twentieth_of_the_rows_moved_by_eight_deviations_is_found():
    kind, size = changes.KINDS["5% of 200 rows"]
    f1, _, _, alarms = np.mean([changes.scores(kind, size, seed) for seed in range(8)], axis=0)
    assert f1 >= 0.9 and not alarms


@pytest.mark.parametrize("rows", [(3, 3), (4, 4), (5, 1, 1, 1)])
def test_a_few_replicates_borrow_their_spread_and_a_lone_outlier_is_no_target(rows):
    blocks = [block[:, :100] for block in changes.replicates(np.random.default_rng(0), 15, rows)]
    blocks[0][0, 7] += 100
    assert locate(blocks).targets == (TARGET,)


def test_short_slow_series_raise_no_alarm():
    noises = np.random.default_rng(0).normal(size=(20, 2, 120, 5))
    series = signal.lfilter([1], [1, -0.9], noises, axis=2)[:, :, 100:]
    assert sum(bool(locate([*map(changes.chain, pair)]).targets) for pair in series) <= 1


def test_a_variable_that_was_not_tested_has_no_p_value():
    blocks = [np.c_[block, np.ones(60)] for block in GROWING["shift"](np.random.default_rng(0), 3)]
    assert locate(blocks).to_frame()["p_value"].sort_index().isna().tolist() == [0] * 5 + [1]


def far(reference, rows):
    ones = np.ones((2, rows.shape[1]))
    return exceedance.assess_far(reference, rows, exceedance.habits(reference, ones[0]), ones)


def test_rows_off_a_flat_reference_get_fishers_exact_test():
    rows = np.r_[np.arange(1, 9), np.zeros(22)][:, None]
    exact = stats.fisher_exact([[8, 22], [0, 40]], alternative="greater").pvalue
    # One row goes to the reference's centre, and the count shares its level with the distance.
    assert np.exp(far(np.zeros((41, 1)), rows)) == pytest.approx(2 * exact)


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3), stats.lognorm(1), stats.poisson(0.05)])
def test_far_rows_are_no_evidence_where_the_tails_explain_them(law):
    tables = law.rvs((300, 2, 100, 5), random_state=0)
    p = np.exp([far(*table) for table in tables])
    assert all((p < level).mean() <= level for level in (0.01, 0.1, 0.5))


def test_the_prior_recovers_the_law_of_the_variances():
    rng = np.random.default_rng(0)
    level = rng.lognormal(5, 1, 20_000)
    truth = (0.2 * level) ** 2
    variances = truth * rng.f(4, 6, len(level))
    found = moderated.prior(moderated.Spread(variances, np.full(len(level), 4.0)), level)
    assert np.median(found.df) == pytest.approx(6, rel=0.15)
    assert np.median(np.abs(np.log(found.variance / truth))) < 0.1


def test_with_nothing_to_borrow_a_few_rows_get_the_f_test():
    blocks = np.random.default_rng(0).normal(size=(3, 3, 50))
    nothing = moderated.Spread(np.ones(50), np.zeros(50))
    found = moderated.assess_few(list(blocks), None, nothing, np.ones((3, 50)))
    np.testing.assert_allclose(np.exp(found), stats.f_oneway(*blocks).pvalue, rtol=0.05)
