"""Write down what a release shows and stores, for `test_release.py` to hold later ones to.

Run it in a checkout of that release: `python tests/release/record.py tests/release/NAME`.
"""

import json
import re
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import litjax
from litjax import simulate, sweep

SWEEPS = {
    "rows": {
        "repeats": 3,
        "seed": 7,
        "methods": ["moments"],
        "grid": {"setting": ["screen"], "variables": 4, "environments": 3, "samples": 200},
    },
    "moments": {"repeats": 3, "draw": "moments", "grid": {"variables": 4, "environments": 3}},
}
DRAWS = [
    *({"setting": name} for name in ("linear", "nonlinear", "latent", "bent", "screen", "counts")),
    {"setting": "linear", "draw": "moments", "change": "variance"},
    {"setting": "screen", "change": "hard", "noise": "t5", "autocorrelation": 0.8},
    {"setting": "screen", "change": "slopes", "noise": "lognormal", "degree": 3},
    {"setting": "linear", "change": "shape", "noise": "uniform", "targets": 1},
]
REPORTS = {
    "control": {"control": "none", "groups": {"mek": "mapk", "erk": "mapk"}, "resamples": 2},
    "plain": {"method": "moments", "known_non_targets": ["raf"]},
    "incident": {"environment": None, "time": "minute", "onset": 180},
}


def examples(source):
    """The Python blocks of each guide in a release's source."""
    pages = [source / "README.md", *sorted(source.glob("docs/guide-*.md"))]
    block = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return {page.stem: block.findall(page.read_text(encoding="utf-8")) for page in pages}


def table():
    """raf -> mek -> erk, with a copy and a constant. The drug lowers mek."""
    noises = np.random.default_rng(0).normal(size=(3, 300))
    drug = np.arange(300) >= 180
    mek = noises[0] + noises[1] - 3 * drug
    columns = {"raf": noises[0], "mek": mek, "erk": mek + noises[2], "twin": mek / 10, "flat": 1}
    return pd.DataFrame({"condition": np.where(drug, "drug", "none"), **columns})


def draw(setting, **options):
    data = getattr(simulate, setting)(jax.random.key(3), 5, 3, 40, **options)
    return [np.asarray(leaf, float).ravel() for leaf in jax.tree.leaves(data)]


def main(folder):
    folder.mkdir()
    guides = examples(Path(litjax.__file__).parents[1])
    (folder / "examples.json").write_text(json.dumps(guides, indent=1) + "\n")
    for name, options in REPORTS.items():
        report = litjax.locate(
            table().assign(minute=range(300)), **{"environment": "condition", **options}
        )
        report.save(folder / f"report-{name}.json")
        report.save(folder / f"report-{name}.csv")
    arrays = {str(i): np.concatenate(draw(**options)) for i, options in enumerate(DRAWS)}
    for name, config in SWEEPS.items():
        rows = sweep.run(config, folder / name, progress=False).to_frame()
        leaves = jax.tree.leaves(sweep.rebuild(folder / name, rows.iloc[-1]).data)
        arrays[name] = np.concatenate([np.ravel(leaf) for leaf in leaves])
    np.savez_compressed(folder / "draws.npz", **{k: v.astype("f4") for k, v in arrays.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
