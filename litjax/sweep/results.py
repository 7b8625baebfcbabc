"""A folder's scores as tables. Parts are read one at a time, so no sweep is too large to sum up."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from litjax._core.errors import InputError, unknown
from litjax.sweep import figures, store
from litjax.sweep.figures import MEASURES
from litjax.sweep.tasks import OPTIONS, describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}
_ROW_GROUP = 2**15  # Rows of results.parquet that are in memory at once.


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """What a sweep's folder holds. Print it for a short table.

    Attributes:
        folder: Its path.
        summary: A pandas frame with a row for each cell and method.
        manifest: The format, the config, and the versions, devices and times of each run.
    """

    folder: Path
    summary: pd.DataFrame
    manifest: dict[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """A pandas frame with a row for each cell, method and repeat."""
        return pa.concat_tables(_rows(self.folder, self.manifest)).to_pandas()

    def plot(self, setting: str | None = None) -> "Figure":
        """A Matplotlib figure of the scores in one setting, by default the first."""
        settings = list(self.summary["setting"].unique())
        if setting is not None and setting not in settings:
            raise unknown("setting", setting, settings)
        own = self.summary[self.summary["setting"] == (setting or settings[0])]
        return figures.draw(own, _varying(own))

    def __repr__(self) -> str:
        summary = self.summary
        shown = dict.fromkeys(["setting", *_varying(summary), "method", "repeats"])
        table = summary[list(shown)].astype(object).where(summary.notna(), "").map(figures.spelled)
        for name in MEASURES:
            table[name] = summary[name].map("{:.3f}".format)
        table["f1_se"] = summary["f1_se"].map("{:.3f}".format).replace("nan", "")
        table["ci_tests"] = summary["ci_tests"].map("{:.1f}".format)
        table[["failed", "flagged"]] = summary[["failed", "flagged"]]
        sizes = [n for n in ("variables", "environments", "samples") if n in summary]
        fixed = {n: summary[n].tolist()[0] for n in sizes if n not in shown}
        notes = [f"In every cell: {describe(fixed)}."] if fixed else []
        for label in summary.loc[summary["count_given"], "method"].unique():
            notes.append(f"{label} was given the true number of changing noises.")
        if summary["failed"].any():
            notes.append(f"{summary['failed'].sum()} models failed numerically, and score 0.")
        if summary["flagged"].any():
            notes.append("A flagged model has a doubt in its status, and is scored as it answered.")
        if not self.manifest["runs"][-1]["finished"]:
            notes.append("The last run did not finish. Run its config again to resume.")
        return "\n".join([table.to_string(index=False), *notes])


def load(out: str | os.PathLike[str]) -> Results:
    """Open a sweep's folder, also while it runs or after it was cut short. Writes nothing."""
    folder = store.folder_at(out)
    manifest = store.read_manifest(folder)
    tasks = _tasks(manifest)
    found = {name: _summarise(store.read_parts(folder, name)) for name in tasks["task"].to_pylist()}
    if not any(found.values()):
        raise InputError(f"{str(folder)!r} holds no scores yet. Run its config, or wait for it.")
    described = tasks.filter(list(map(bool, found.values()))).to_pandas(integer_object_nulls=True)
    scores = pd.DataFrame([row for row in found.values() if row])
    return Results(
        folder, described.drop(columns="task").join([scores, described["task"]]), manifest
    )


def publish(folder: Path) -> Results:
    """Write the tables and figures from the parts."""
    results = load(folder)
    rows = _rows(folder, results.manifest)
    first = next(rows)
    with (
        store.replacing(folder / "results.parquet") as file,
        pq.ParquetWriter(file, first.schema, compression="zstd") as writer,
    ):
        for table in chain([first], rows):
            writer.write_table(table)
    with store.replacing(folder / "summary.csv") as file:
        file.write(results.summary.to_csv(index=False, float_format="%.7g").encode())
    for setting in results.summary["setting"].unique():
        with store.replacing(folder / "figures" / f"{setting}.png") as file:
            results.plot(setting).savefig(file, format="png", dpi=130)
    return results


def _varying(summary: pd.DataFrame) -> list[str]:
    """The columns that, besides the setting and the method, tell a summary's rows apart."""
    names = list(summary.columns[1 : summary.columns.get_loc("repeats")])
    names.remove("method")
    groups = summary.groupby(["setting", "method"])
    varies = {name for name in names if groups[name].nunique(dropna=False).max() > 1}
    model = names[: summary.columns.get_loc("method") - 1]
    varies |= {name for name in model if summary[name].nunique(dropna=False) > 1}
    return [name for name in names if name in varies]


def _tasks(manifest: dict[str, Any]) -> pa.Table:
    """What describes each task, sorted so that the order of the grid leaves no trace."""
    rows = [task.columns | {"task": name} for name, task in store.tasks_of(manifest).items()]
    last = ["method", *OPTIONS, "task"]
    names = [name for name in dict.fromkeys(key for row in rows for key in row) if name not in last]
    columns = {}
    for name in names + last:
        values = [row.get(name, OPTIONS.get(name)) for row in rows]
        if any(value is not None for value in values):
            try:
                columns[name] = pa.array(values)
            except (pa.ArrowException, OverflowError):  # An option with both numbers and names.
                columns[name] = pa.array([None if v is None else str(v) for v in values])
    return pa.table(columns).sort_by([(name, "ascending") for name in columns])


def _rows(folder: Path, manifest: dict[str, Any]) -> Iterator[pa.Table]:
    """The results, in pieces of a size that makes good row groups."""
    tasks = _tasks(manifest)
    held: list[pa.Table] = []
    for position, name in enumerate(tasks["task"].to_pylist()):
        start = 0
        for part in store.read_parts(folder, name):
            described = tasks.take(np.full(part.num_rows, position))
            columns = {key: described[key] for key in described.column_names[:-1]}
            columns["repeat"] = np.arange(start, start + part.num_rows)
            columns |= {key: part[key] for key in store.SCORES} | {"task": described["task"]}
            held.append(pa.table(columns))
            start += part.num_rows
            if sum(table.num_rows for table in held) >= _ROW_GROUP:
                yield pa.concat_tables(held)
                held = []
    if held:
        yield pa.concat_tables(held)


def _summarise(parts: Iterator[pa.Table]) -> dict[str, Any]:
    """Means, standard errors and quartiles. Scores take few values, so tallies are exact."""
    tallies: dict[str, Counter[float]] = {name: Counter() for name in store.SCORES}
    for part in parts:
        for name, tally in tallies.items():
            values, counts = np.unique(part[name].to_numpy(), return_counts=True)
            tally.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
    repeats, failed = tallies["failed"].total(), tallies["failed"][True]
    if not repeats:
        return {}
    means, spreads = {}, {}
    for name in (*MEASURES, "ci_tests", "num_noises"):
        values, counts = np.array(sorted(tallies[name].items()), float).T
        means[name] = np.average(values, weights=counts)
        if name in MEASURES:
            variance = np.average((values - means[name]) ** 2, weights=counts)
            spreads[f"{name}_se"] = np.sqrt(variance / (repeats - 1)) if repeats > 1 else np.nan
            for suffix, share in _QUARTILES.items():
                spreads[f"{name}_{suffix}"] = values[counts.cumsum().searchsorted(share * repeats)]
    flagged = repeats - failed - tallies["status"][0]
    return {"repeats": repeats, **means, "failed": failed, "flagged": flagged, **spreads}
