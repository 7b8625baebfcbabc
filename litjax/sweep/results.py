"""A folder's scores as tables. Parts are read one at a time, so no sweep is too large to sum up."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import stdtrit

from litjax._core.errors import InputError, unknown
from litjax.simulate.settings import SETTINGS
from litjax.sweep import figures, store
from litjax.sweep.figures import MEASURES
from litjax.sweep.scoring import METRICS, OPTIONAL, SCORES
from litjax.sweep.tasks import OPTIONS, Task, describe, digest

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

    def differences(self, baseline: str | None = None, metric: str = "f1") -> pd.DataFrame:
        """Each method's `metric` less the `baseline` method's, paired on the models both scored.

        The baseline is by default each cell's first method. A row holds the `difference`, with
        its `se` and its 95% interval from `low` to `high`.
        """
        tasks = store.tasks_of(self.manifest)
        labels = list(dict.fromkeys(task.label for task in tasks.values()))
        if baseline not in (None, *labels):
            raise unknown("method", baseline, labels)
        if metric not in _metrics(self.manifest):
            raise unknown("metric", metric, _metrics(self.manifest))

        def values(name: str) -> np.ndarray:
            return np.concatenate(
                [part[metric] for part in _parts(self.folder, self.manifest, name)], dtype=float
            )

        rows, names, cells = [], self.summary["task"], defaultdict(list)
        for name in filter(set(names).__contains__, tasks):
            cells[digest(tasks[name].cell)].append(name)
        for cell in cells.values():
            for base in [n for n in cell if tasks[n].label == baseline] if baseline else cell[:1]:
                theirs, label = values(base), _spelled(tasks[base], [tasks[n] for n in cell])
                for name in (n for n in cell if n != base):
                    ours = values(name)[: len(theirs)]
                    sums = _sums(ours - theirs[: len(ours)])
                    rows.append([name, label, base, int(sums[0]), *_estimate(*sums)])
        columns = ["task", "baseline", "baseline_task", "pairs", "difference", "se", "low", "high"]
        described = self.summary.iloc[:, : self.summary.columns.get_loc("repeats")].join(names)
        return described.merge(pd.DataFrame(rows, columns=columns), on="task")

    def __repr__(self) -> str:
        summary = self.summary
        shown = dict.fromkeys(["setting", *_varying(summary), "method", "repeats"])
        table = summary[list(shown)].astype(object).where(summary.notna(), "").map(figures.spelled)
        for name in MEASURES:
            table[name] = summary[name].map("{:.3f}".format)
        table["f1_se"] = summary["f1_se"].map("{:.3f}".format).replace("nan", "")
        for name in ("average_precision", *self.manifest.get("metrics", ()), "seconds"):
            table[name] = summary[name].map("{:.3g}".format).replace("nan", "")
        table["ci_tests"] = summary["ci_tests"].map("{:.1f}".format)
        table[["failed", "flagged"]] = summary[["failed", "flagged"]]
        sizes = [n for n in ("variables", "environments", "samples") if n in summary]
        fixed = {n: summary[n].tolist()[0] for n in sizes if n not in shown}
        notes = [f"In every cell: {describe(fixed)}."] if fixed else []
        for label in summary.loc[summary["count_given"], "method"].unique():
            notes.append(f"{label} was given the true number of changing noises.")
        if summary["failed"].any():
            notes.append(f"{summary['failed'].sum()} models failed, and score 0.")
            notes.append("The columns status and error of results.parquet give the causes.")
        for label, error in summary.groupby("method")["error"].max().items():
            notes += [f"An error of {label}: {error!r}"] if error else []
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
    found = {name: _summarise(_parts(folder, manifest, name)) for name in tasks["task"].to_pylist()}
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
    for name, frame in {"summary": results.summary, "differences": results.differences()}.items():
        with store.replacing(folder / f"{name}.csv") as file:
            file.write(frame.to_csv(index=False, float_format="%.7g").encode())
    for setting in results.summary["setting"].unique():
        with store.replacing(folder / "figures" / f"{setting.replace(':', '.')}.png") as file:
            results.plot(setting).savefig(file, format="png", dpi=130)
    return results


def _spelled(task: Task, others: list[Task]) -> str:
    """A task's label, with the options that tell it from others of that label."""
    alike = [other.columns for other in others if other.label == task.label]
    own = {k: v for k, v in task.columns.items() if any(each.get(k, v) != v for each in alike)}
    return f"{task.label} with {describe(own)}" if own else task.label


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
    rows, model = [], set[str]()
    for name, task in store.tasks_of(manifest).items():
        setting = SETTINGS.get(task.cell["setting"])  # An older release had fewer columns.
        defaults = (
            {k: v for k, v in vars(setting.defaults).items() if k != "draw"} if setting else {}
        )
        rows.append({"setting": None} | defaults | OPTIONS | task.columns | {"task": name})
        model |= {*defaults, *task.cell}
    names = list(dict.fromkeys(key for row in rows for key in row))
    options = set(names) - {*model, "method", *OPTIONS, "task"}
    columns = {}
    for name in [*(n for n in names if n in model), "method", *OPTIONS, *sorted(options), "task"]:
        values = [row.get(name) for row in rows]
        if any(value is not None for value in values):
            try:
                columns[name] = pa.array(values)
            except (pa.ArrowException, OverflowError):  # An option with both numbers and names.
                columns[name] = pa.array([None if v is None else str(v) for v in values])
    return pa.table(columns).sort_by([(name, "ascending") for name in columns])


def _metrics(manifest: dict[str, Any]) -> list[str]:
    return [*MEASURES, *METRICS, *manifest.get("metrics", ())]


def _parts(folder: Path, manifest: dict[str, Any], task: str) -> Iterator[pa.Table]:
    """A task's parts, each with every column. A metric that came later than a part is NaN.

    A model with an error scores 0 wherever the task's other models have a score. Only they can
    tell whether the method ranks its variables at all.
    """
    absent = dict.fromkeys([*SCORES, *_metrics(manifest)], np.float32("nan")) | {"error": ""}

    @cache
    def is_scored(name: str) -> bool:
        parts = store.read_parts(folder, task)
        return any(name in part.column_names and np.isfinite(part[name]).any() for part in parts)

    for part in store.read_parts(folder, task):
        has = part.column_names
        columns = {k: part[k] if k in has else np.full(len(part), v) for k, v in absent.items()}
        if (broken := np.asarray(columns["error"]) != "").any():
            for name in filter(is_scored, OPTIONAL):
                columns[name] = np.where(broken, np.float32(0), columns[name])
        yield pa.table(columns)


def _rows(folder: Path, manifest: dict[str, Any]) -> Iterator[pa.Table]:
    """The results, in pieces of a size that makes good row groups."""
    tasks = _tasks(manifest)
    held: list[pa.Table] = []
    for position, name in enumerate(tasks["task"].to_pylist()):
        start = 0
        for part in _parts(folder, manifest, name):
            described = tasks.take(np.full(part.num_rows, position))
            columns = {key: described[key] for key in described.column_names[:-1]}
            columns["repeat"] = np.arange(start, start + part.num_rows)
            columns |= {key: part[key] for key in part.column_names} | {"task": described["task"]}
            held.append(pa.table(columns))
            start += part.num_rows
            if sum(table.num_rows for table in held) >= _ROW_GROUP:
                yield pa.concat_tables(held)
                held = []
    if held:
        yield pa.concat_tables(held)


def _summarise(parts: Iterator[pa.Table]) -> dict[str, Any]:
    """Means, intervals and quartiles. The scores with quartiles take few values: tally them."""
    tallies: dict[str, Counter[float]] = {name: Counter() for name in MEASURES}
    sums: dict[str, Any] = defaultdict(float)
    error = ""
    for part in parts:
        columns = {name: part[name].to_numpy() for name in part.column_names}
        error = error or max(columns.pop("error"))
        columns["flagged"] = (columns.pop("status") > 0) & ~columns["failed"]
        for name in columns.keys() - {"error"}:
            sums[name] += _sums(columns[name].astype(float))
        for name, tally in tallies.items():
            tally.update(dict(zip(*np.unique(columns[name], return_counts=True), strict=True)))
    if not sums:
        return {}
    repeats = int(sums["f1"][0])
    row: dict[str, Any] = {
        name: _estimate(*sums[name])[0] for name in (*MEASURES, "ci_tests", "num_noises")
    }
    row |= {name: int(sums[name][1]) for name in ("failed", "flagged")}
    for name in (n for n in part.column_names[:-1] if n in MEASURES or n not in SCORES):
        names = (name, f"{name}_se", f"{name}_low", f"{name}_high")
        row |= dict(zip(names, _estimate(*sums[name]), strict=True))
        if name in MEASURES:
            values, counts = np.array(sorted(tallies[name].items()), float).T
            for suffix, share in _QUARTILES.items():
                row[f"{name}_{suffix}"] = values[counts.cumsum().searchsorted(share * repeats)]
    return {"repeats": repeats, **row, "error": error}


def _sums(values: np.ndarray) -> np.ndarray:
    """The count, the sum and the sum of squares of the values that are not NaN."""
    values = values[~np.isnan(values)]
    return np.array([len(values), values.sum(), (values**2).sum()])


@np.errstate(all="ignore")
def _estimate(count: float, total: float, squares: float) -> tuple[float, ...]:
    """A mean, its standard error, and the ends of its 95% interval by Student's law."""
    mean = total / count
    error = np.sqrt(max(squares / count - mean**2, 0) / (count - 1)) if count > 1 else np.nan
    reach = stdtrit(count - 1, 0.975) * error
    return mean, error, mean - reach, mean + reach
