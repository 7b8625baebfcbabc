import networkx as nx
import numpy as np
import pandas as pd
import pytest

import litjax
from litjax import InputError


@pytest.fixture
def frame():
    """raf -> mek -> erk, with a copy and a constant. The drug lowers mek by 20."""
    noises = np.random.default_rng(0).normal(size=(3, 1000))
    drug = np.arange(1000) >= 600
    mek = 500 + 10 * (noises[0] + noises[1]) - 20 * drug
    columns = {"raf": noises[0], "mek": mek, "erk": 0.2 * mek + noises[2], "twin": mek / 10}
    return pd.DataFrame({"condition": np.where(drug, "drug", "none"), **columns, "flat": 1.0})


def run(frame, **options):
    return litjax.locate(frame, "condition", **{"control": "none", "method": "moments"} | options)


def test_a_table_gets_a_whole_answer(frame, capsys):
    report = run(frame, groups={"MEK": "mapk", "twin": "mapk", "ghost": "x"}, progress=True)
    assert report.targets == report.by_environment["drug"].targets == ("mek", "twin")
    assert report.explained == {"erk": ("mek",)} and report.group_targets == ("mapk",)
    assert report.to_frame()["shift"][:2].tolist() == pytest.approx([-20, -2], rel=0.1)
    assert any("'ghost'" in warning for warning in report.warnings)
    assert report == run(frame, groups={"MEK": "mapk", "twin": "mapk", "ghost": "x"})
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("1,000 rows") == 1


def test_what_was_given_is_used_and_stated(frame):
    report = run(frame, known_targets=["raf", "flat"], known_non_targets="twin", seed=np.int64(1))
    assert "raf" in report.targets and not {"mek", "twin", "flat"} & set(report.targets)
    assert "Given as targets: raf, flat\nGiven as non-targets: twin" in str(report)
    assert any("'flat' never varies" in warning for warning in report.warnings)
    assert litjax.Report.from_dict(report.to_dict()).options["seed"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "moment"}, "Did you mean 'moments'"),
        ({"alpha": 5}, "alpha"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"resamples": True}, "resamples"),
        ({"resamples": 10**9}, "10,000"),
        ({"direction": "upp"}, "Did you mean 'up'"),
        ({"groups": ["mek"]}, "must map"),
        ({"groups": {"mapk": ["mek", "erk"]}}, "one group"),
        ({"groups": {"mekk": "mapk"}}, "Did you mean 'mek'"),
        ({"known_targets": ["erkk"]}, "Did you mean 'erk'"),
        ({"known_targets": np.array([True, False])}, "mask"),
        ({"known_targets": "raf", "known_non_targets": "raf"}, "both"),
        ({"known_targets": "mek", "known_non_targets": "twin"}, "near-copies"),
        ({"preset": "paper"}, "preset"),
        ({"groups": "|"}, "separator"),
        ({"graph": nx.Graph([("raf", "mek")])}, "DiGraph"),
        ({"graph": ["raf", "mek"]}, "pairs"),
        ({"graph": [("a", "b")]}, "No node"),
        ({"graph": "absent.csv"}, "cause,effect"),
        ({"size_factor": "total"}, "negative"),
        ({"size_factor": "raf"}, "negative|positive"),
        ({"size_factor": "total", "transform": "log"}, "transform"),
        ({"covariates": ["ref"]}, "Did you mean 'raf'"),
    ],
)
def test_bad_options_are_refused(frame, options, words):
    with pytest.raises(InputError, match=words):
        run(frame, **options)
