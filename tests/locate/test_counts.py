"""Counts and shares: depth with no keyword, and fold changes beside a GLM."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import litjax
from benchmarks import counts
from litjax.report import named


def locate(frame, **options):
    return litjax.locate(frame, "environment", control="control", method="moments", **options)


@pytest.mark.parametrize("name", counts.KINDS)
def test_depth_is_no_change_and_hides_none(name):
    rng, kind = np.random.default_rng(0), counts.KINDS[name]
    assert not locate(kind(rng, 1)).targets
    report = locate(kind(rng, 0.125))
    assert report.targets[0] == "x0"
    assert bool(report.depths) == (kind is not counts.errors)


def test_the_report_says_how_the_total_changed_unless_told_not_to_allow_for_it():
    rates = np.repeat([1, 2], 100)[:, None] * np.arange(10, 50, 5)
    frame = pd.DataFrame(np.random.default_rng(0).poisson(rates))
    frame["environment"] = np.repeat(["control", "deep"], 100)
    report = locate(frame)
    assert report.depths == pytest.approx({"control": 1, "deep": 2}, abs=0.05)
    assert f"x{report.depths['deep']:.2f} in deep" in str(report)
    assert locate(frame, size_factor="none").targets


@pytest.mark.parametrize("replicates", [3, 4, 8])
def test_a_silent_gene_counts_when_all_replicates_switch_it_on(replicates):
    rng = np.random.default_rng(replicates)
    frame = counts.bulk(rng, 1, sizes=(replicates, replicates), columns=60).assign(x0=0)
    frame.loc[replicates, "x0"] = 9000
    assert not locate(frame).targets
    frame.loc[replicates:, "x0"] = rng.integers(7000, 11000, replicates)
    report = locate(frame)
    assert report.targets == ("x0",)
    again = litjax.Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False)))
    assert (
        again.to_frame().loc["x0", "fold_change_high"] == np.inf and again.depths == report.depths
    )


@pytest.mark.parametrize("keywords", [{"covariates": "donor"}, {"unit": "donor"}, {}])
def test_paired_replicates_are_compared_with_themselves(keywords):
    rng = np.random.default_rng(0)
    frame = counts.bulk(rng, 0.25, sizes=(4, 4), columns=80)
    own = np.tile(rng.uniform(0.1, 1, (4, 80)), (2, 1))
    frame.iloc[:, :80] = rng.binomial(frame.iloc[:, :80], own)
    row = locate(frame.assign(donor=list("abcd") * 2), **keywords).to_frame().loc["x0"]
    assert 0.12 < row["fold_change_low"] < 0.25 < row["fold_change_high"] < 0.5


def test_fold_changes_agree_with_a_negative_binomial_regression():
    rng, treated = np.random.default_rng(0), np.repeat([0, 1], 400)
    batch, size = rng.random(800) < 0.3 + 0.4 * treated, rng.lognormal(0, 0.4, 800) * 2.0**treated
    age = rng.normal(size=800) + treated / 2
    logs = np.c_[treated, batch, age] @ rng.normal(0, 0.5, (3, 8)) + np.linspace(-1, 4, 8)
    frame = pd.DataFrame(rng.poisson(size[:, None] * np.exp(logs) * rng.gamma(5, 0.2, logs.shape)))
    frame = frame.assign(environment=np.where(treated, "treated", "control"), size=size, age=age)
    frame["batch"] = np.where(batch, "a", "b")
    found = locate(frame, size_factor="size", covariates=["batch", "age"]).to_long_frame()
    design, family = (
        np.c_[treated, batch, age, 1 + 0 * age],
        sm.families.NegativeBinomial(alpha=0.2),
    )
    for row in found.itertuples():
        fit = sm.GLM(frame[row.variable].to_numpy(), design, family, np.log(size)).fit()
        own = np.log([row.fold_change, row.fold_change_low, row.fold_change_high])
        assert own == pytest.approx([fit.params[0], *fit.conf_int()[0]], abs=0.6 * fit.bse[0])


@pytest.mark.parametrize("donors", [0, 4])
def test_intervals_cover_and_scarce_genes_stay_quiet(donors):
    rng = np.random.default_rng(1)
    frame = counts.genes(rng, 1, sizes=(200, 200), columns=400, typical=0.5)
    keywords = {}
    if donors:
        donor = np.arange(400) * donors // 200
        keep = rng.lognormal(-1, 0.3, (2 * donors, 400)).clip(max=1)[donor]
        frame.iloc[:, :400] = rng.binomial(frame.iloc[:, :400], keep)
        frame["donor"], keywords = donor, {"unit": "donor"}
    report = locate(frame, **keywords)
    found = report.to_long_frame().query("before > 0.05")
    assert 0.92 < ((found["fold_change_low"] < 1) & (found["fold_change_high"] > 1)).mean() < 0.98
    assert not report.targets


@pytest.mark.parametrize(
    ("label", "names"),
    [
        ("STAT1", ["STAT1"]),
        ("ko_stat1", ["STAT1"]),
        ("STAT1g2", ["STAT1"]),
        ("sgSTAT10-2", ["STAT10"]),
        ("NKX2-1_g3", ["NKX2-1"]),
        ("STAT1+NKX2", ["STAT1", "NKX2"]),
        ("STAT12", []),
        ("dose 1 of a", []),
    ],
)
def test_a_label_names_whole_columns(label, names):
    columns = ["STAT1", "STAT10", "NKX2", "NKX2-1", "1", "a"]
    known = {name.lower(): name for name in columns} | {name: name for name in columns}
    assert list(named._within(label, known)) == names
