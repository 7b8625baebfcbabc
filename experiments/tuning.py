"""Give each peer its best threshold, chosen on other models than those it is scored on."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from litjax import sweep
from litjax.sweep.config import parse
from litjax.sweep.plugins import Plugins

MODELS = 8  # For each threshold and cell.
Table = dict[str, Any]


def tuned(config: Table, out: Path) -> Table:
    """`config`, with one value in place of each list of thresholds. `out` keeps the trials.

    One choice serves all of a grid's numbers of variables, and is made at the middle one.
    """
    grids = list(_grids(config))
    trials = [_trial(grid, m) for grid in grids for m in grid["methods"] if _is_open(m)]
    if not trials:
        return config
    results = sweep.run({"seed": config.get("seed", 0) + 1, "grid": trials}, out)
    f1 = results.summary.set_index("task")["f1"]
    for grid in grids:
        grid["methods"] = [_best(grid, m, f1) if _is_open(m) else m for m in grid["methods"]]
    return config | {"grid": grids}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _grids(config: Table) -> Iterator[Table]:
    """The config's grids, split so that only `variables` varies within one."""
    for grid in _listed(config["grid"]):
        whole = {"methods": config.get("methods", ["moments"]), "repeats": config["repeats"]} | grid
        axes = {key: _listed(grid[key]) for key in grid if key not in ("methods", "variables")}
        for values in product(*axes.values()):
            yield whole | dict(zip(axes, values, strict=True))


def _is_open(method: Any) -> bool:
    return isinstance(method, dict) and isinstance(method.get("threshold"), list)


def _trial(grid: Table, method: Table) -> Table:
    sizes, repeats = _listed(grid["variables"]), min(MODELS, grid["repeats"])
    return grid | {"variables": sizes[len(sizes) // 2], "methods": [method], "repeats": repeats}


def _best(grid: Table, method: Table, f1: pd.Series) -> Table:
    """Of thresholds that tie, the middle one is the furthest from a worse one."""
    tasks = parse({"grid": _trial(grid, method)}, Plugins()).tasks
    highest = max(f1[task.name] for task in tasks)
    best = [task.options["threshold"] for task in tasks if f1[task.name] == highest]
    return method | {"threshold": best[len(best) // 2]}
