"""`python -m experiments` on a tiny config, and the shipped configs."""

import tomllib
from importlib.util import find_spec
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


def test_the_papers_grid_takes_the_rows_already_in_its_folder(tmp_path):
    grid = 'grid = { setting = "paper_linear", variables = 5, samples = 100 }'
    (tmp_path / "paper.toml").write_text(f'repeats = 2\nmethods = "moments"\n{grid}')
    method = {"name": "ica", "method": "own", "preset": "paper"}
    earlier = tomllib.loads(grid) | {"repeats": 2, "methods": method}
    own = {"own": lambda x, key, **options: {"targets": x[0, 0] < 1e9, "ci_tests": 7}}
    sweep.run(earlier, tmp_path / "paper", progress=False, methods=own)
    main([str(tmp_path / "paper.toml"), "--out", str(tmp_path)])
    page = (tmp_path / "report" / "results.md").read_text(encoding="utf-8")
    assert "| LIT (ica) | 0.750 | 0.600 | 1.000 |" in page  # It names all 5, and 3 are targets.
    assert "| LIT (ica) | 16 | 7.0 (1.6) |" in page
    assert "| moments |" in page


@pytest.mark.parametrize(
    "path", [*CONFIGS, *sorted(Path(__file__).parents[2].glob("benchmarks/configs/*.toml"))]
)
def test_a_shipped_config_is_an_ordinary_sweep(path, monkeypatch):
    def look_up(name):  # Most peers need a package that the tests do without, so none is imported.
        module, function = name.split(":")
        assert f"def {function}(" in Path(find_spec(module).origin).read_text(encoding="utf-8")
        return lambda x, key, **options: None

    monkeypatch.setattr("pkgutil.resolve_name", look_up)
    assert parse(tomllib.loads(path.read_text()), Plugins()).tasks
