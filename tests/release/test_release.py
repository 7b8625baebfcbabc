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

import litjax
from litjax import cli, sweep

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
pytestmark = pytest.mark.parametrize(
    "release", [path.parent for path in HERE.glob("*/surface.json")], ids=lambda path: path.name
)

FAILING = """
import litjax.cli, litjax.sweep
def run(*_, **__): raise {}
litjax.sweep.run = run
raise SystemExit(litjax.cli.main(["sweep", "a.toml", "--out", "b"]))
"""


def surface(release):
    return json.loads((release / "surface.json").read_text())


def assert_accepts(now, then, where):
    """Old arguments keep their place and default, and new ones are optional."""
    positional = [p for p in then if p[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional, where
    assert all(p in now for p in then), where
    added = [p for p in now if p not in then and not p[1].startswith("VAR_")]
    assert all("_empty" not in default for _, _, default in added), where


def test_every_name_takes_its_old_arguments(release):
    today = record.names()
    for name, then in surface(release)["names"].items():
        now = today[name]
        assert_accepts(now.get("arguments", []), then.get("arguments", []), name)
        assert set(then.get("members", ())) <= set(now.get("members", ())), name
        assert now.get("fields") == then.get("fields"), name  # Programs unpack named tuples.
        for method, arguments in then.get("methods", {}).items():
            assert_accepts(now["methods"][method], arguments, (name, method))
    for name, bit in surface(release)["status"].items():
        assert litjax.Status[name] == bit


def test_every_flag_is_still_offered(release):
    for command, flags in surface(release)["flags"].items():
        assert set(flags) <= set(record.flags(command.split()))


def test_exit_codes(release, tmp_path, capsys):
    record.table().to_csv(tmp_path / "t.csv", index=False)
    command = ["locate", str(tmp_path / "t.csv"), "--env", "condition"]
    assert cli.main([*command, "--control", "none", "--json"]) == 0
    saved = json.loads((release / "report-control.json").read_text())
    assert set(saved) <= set(json.loads(capsys.readouterr().out))
    assert cli.main([*command, "--control", "nobody"]) == 2
    assert cli.main([*command, "--out", str(tmp_path / "absent" / "r.html")]) == 2
    for failure, status in (("MemoryError", 1), ("KeyboardInterrupt", 130)):
        assert subprocess.run([sys.executable, "-c", FAILING.format(failure)]).returncode == status


@pytest.mark.parametrize("name", record.REPORTS)
def test_a_saved_report_opens_whole(release, name, tmp_path):
    saved = json.loads((release / f"report-{name}.json").read_text())
    report = litjax.Report.from_dict(saved)
    again = report.to_dict()
    assert {key: again[key] for key in saved if key != "format"} | {"format": 1} == saved
    report.save(tmp_path / "r.csv")
    then = pd.read_csv(release / f"report-{name}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "r.csv")[then.columns], then)
    assert "mek" in str(report) and "mek" in report.to_html()
    report.save(tmp_path / "r.svg")
    assert "<svg" in (tmp_path / "r.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", record.REPORTS)
def test_the_same_call_gives_the_same_columns_and_answer(release, name):
    then = pd.read_csv(release / f"report-{name}.csv", index_col=0)
    report = litjax.locate(record.table(), "condition", **record.REPORTS[name])
    now = report.to_frame()
    assert list(now.columns[: then.shape[1]]) == list(then.columns)
    assert now["verdict"].to_dict() == then["verdict"].to_dict()
    assert now.loc["mek", "shift"] == pytest.approx(then.loc["mek", "shift"], rel=0.02)
    saved = json.loads((release / f"report-{name}.json").read_text())
    assert saved["options"].items() <= report.options.items()


@pytest.mark.parametrize("index", range(len(record.DRAWS)))
def test_a_key_draws_the_same_model(release, index):
    then = np.load(release / "draws.npz")[str(index)]
    now = np.concatenate(record.draw(**record.DRAWS[index]))
    np.testing.assert_allclose(now, then, rtol=1e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore:This folder has scores from")
@pytest.mark.parametrize("name", record.SWEEPS)
def test_a_sweep_folder_opens_rebuilds_and_resumes(release, name, tmp_path):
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
