"""Write down what a release offers and stores, for `test_release.py` to hold later ones to.

Run it with that release installed: `python tests/release/record.py tests/release/NAME`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import litjax
from litjax import cli, simulate, sweep

MODULES = "independence matching moments oracle recovery report scores simulate sweep"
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
}


def arguments(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters if p.name != "self"]


def describe(value):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)}
    names = {*vars(value), *getattr(value, "__members__", ())}
    if dataclasses.is_dataclass(value):
        names |= {*dir(value), *(field.name for field in dataclasses.fields(value))}
    members = sorted(name for name in names if not name.startswith("_"))
    methods = [name for name in members if inspect.isroutine(getattr(value, name, None))]
    return {
        "members": members,
        "fields": list(getattr(value, "_fields", ())),
        "methods": {name: arguments(getattr(value, name)) for name in methods},
    }


def names():
    modules = [litjax, *(import_module(f"litjax.{name}") for name in MODULES.split())]
    return {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in modules
        for name in module.__all__
    }


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text.getvalue())))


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
    surface = {
        "names": names(),
        "status": {name: int(bit) for name, bit in litjax.Status.__members__.items()},
        "flags": {command: flags(command.split()) for command in ("", "locate", "sweep")},
    }
    (folder / "surface.json").write_text(json.dumps(surface) + "\n")
    for name, options in REPORTS.items():
        report = litjax.locate(table(), "condition", **options)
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
