"""Programs written against a release keep working, and what they stored still opens."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import litjax
from litjax import cli, sweep

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))


def stored(pattern):
    """Run a test on each file of any release that matches."""
    paths = sorted(HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=[str(p.relative_to(HERE)) for p in paths])


FAILING = """
import litjax.cli, litjax.sweep
def run(*_, **__): raise {}
litjax.sweep.run = run
raise SystemExit(litjax.cli.main(["sweep", "a.toml", "--out", "b"]))
"""


@stored("examples.json")
@pytest.mark.parametrize("page", ["README", "guide-analyst", "guide-jax", "guide-sweeps"])
def test_the_released_guides_still_run(path, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = json.loads(path.read_text())[page], {"__name__": "__main__"}
    assert blocks
    for code in blocks:
        exec(compile(code, page, "exec"), names)
    pyplot.close("all")


def test_exit_codes(tmp_path, capsys):
    record.table().to_csv(tmp_path / "t.csv", index=False)
    command = ["locate", str(tmp_path / "t.csv"), "--env", "condition"]
    assert cli.main([*command, "--control", "none", "--json"]) == 0
    saved = json.loads((HERE / "0.2.0" / "report-control.json").read_text())
    assert set(saved) <= set(json.loads(capsys.readouterr().out))
    assert cli.main([*command, "--control", "nobody"]) == 2
    assert cli.main([*command, "--out", str(tmp_path / "absent" / "r.html")]) == 2
    for failure, status in (("MemoryError", 1), ("KeyboardInterrupt", 130)):
        assert subprocess.run([sys.executable, "-c", FAILING.format(failure)]).returncode == status


def assert_holds(now, then):
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    else:
        assert now == then


@stored("report-*.json")
def test_a_saved_report_opens_whole(path, tmp_path):
    saved = json.loads(path.read_text())
    report = litjax.Report.from_dict(saved)
    assert_holds(report.to_dict(), saved)
    report.save(tmp_path / "r.csv")
    then = pd.read_csv(path.with_suffix(".csv"))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "r.csv")[then.columns], then)
    assert "mek" in str(report) and "mek" in report.to_html()
    report.save(tmp_path / "r.svg")
    assert "<svg" in (tmp_path / "r.svg").read_text(encoding="utf-8")


@stored("draws.npz")
@pytest.mark.parametrize("index", range(len(record.DRAWS)))
def test_a_key_draws_the_same_model(path, index):
    then = np.load(path)[str(index)]
    now = np.concatenate(record.draw(**record.DRAWS[index]))
    np.testing.assert_allclose(now, then, rtol=1e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore:This folder has scores from")
@stored("*/manifest.json")
def test_a_sweep_folder_opens_rebuilds_and_resumes(path, tmp_path):
    release, name = path.parents[1], path.parent.name
    folder = Path(shutil.copytree(release / name, tmp_path / name))
    then, summary = pd.read_parquet(folder / "results.parquet"), pd.read_csv(folder / "summary.csv")
    results = sweep.load(folder)
    pd.testing.assert_frame_equal(results.to_frame()[then.columns], then)
    assert set(summary.columns) <= set(results.summary.columns)
    leaves = jax.tree.leaves(sweep.rebuild(folder, then.iloc[-1]).data)
    drawn = np.concatenate([np.ravel(leaf) for leaf in leaves])
    np.testing.assert_allclose(drawn, np.load(release / "draws.npz")[name], rtol=1e-3, atol=1e-3)
    more = sweep.run(record.SWEEPS[name] | {"repeats": 5}, folder, progress=False).to_frame()
    assert len(more) == 5
    pd.testing.assert_frame_equal(more.loc[:2, then.columns], then)
