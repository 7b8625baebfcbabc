"""`python -m experiments` on a tiny config, and the shipped configs."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from experiments.__main__ import CONFIGS, main
from litjax import sweep
from litjax.sweep.config import parse
from litjax.sweep.plugins import Plugins

TINY = """
repeats = 3
grid = { variables = 4, environments = 4, samples = 500 }
[[methods]]
name = "litjax"
method = "moments"
[[methods]]
name = "CITE"
method = "experiments.peers.cite:find"
jit = false
threshold = [100, 0.3, 1000]
"""


def test_a_peer_is_tuned_on_other_models_and_reported(tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    main([str(tmp_path / "tiny.toml"), "--out", str(tmp_path)])
    trials, race = (sweep.load(tmp_path / name) for name in ("tiny-tuning", "tiny"))
    assert trials.manifest["seed"] != race.manifest["seed"]
    table = pd.read_csv(tmp_path / "report" / "results.csv", index_col="method")
    assert table.loc["CITE", "threshold"] == 0.3  # The others let nothing through.
    f1 = race.to_frame().groupby("method")["f1"].mean()
    page = (tmp_path / "report" / "results.md").read_text(encoding="utf-8")
    assert f"| linear 4x4x500 | {f1['litjax']:.3f} | {f1['CITE']:.3f} |" in page
    assert f"| CITE | {f1['litjax'] - f1['CITE']:+.3f} ±" in page


@pytest.mark.parametrize(
    "path", [*CONFIGS, *sorted(Path(__file__).parents[2].glob("benchmarks/configs/*.toml"))]
)
def test_a_shipped_config_is_an_ordinary_sweep(path, monkeypatch):
    # Most peers need a package that the tests do without.
    monkeypatch.setattr("pkgutil.resolve_name", lambda name: lambda x, key, **options: None)
    assert parse(tomllib.loads(path.read_text()), Plugins()).tasks
