"""Nine public data sets, beside simple and published rules: `python -m benchmarks.real_data`.

`LITJAX_DATA` names a folder with one folder for each set. That holds `data.csv` or `data.csv.gz`,
with an `environment` column and a `control`, and `truth.json`, whose `targets` maps each other
environment to its targets. `lathe` has such a folder for each run. `graph.csv` is optional.
Any listed target counts as a hit, and ties for the first place count at their expected value.
Name any of `plain`, `graphs` and `screen` to print only those parts.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import litjax
from benchmarks import rules
from litjax._locate.cases import summary
from litjax._ranking.rules import RULES
from litjax.report import Evaluation

FOLDER = Path(os.environ.get("LITJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
SETS = [
    "chambers", "chambers_inputs", "tep", "batadal", "lathe", "petshop", "petshop_availability",
    "boutique", "papalexi",
]  # fmt: skip
SPOILED = 5  # Graphs with a fifth of their edges wrong, for each set.


def cases(name: str) -> list[dict[str, Any]]:
    """Each environment of a set, with its truth."""
    keywords = {"environment": "environment", "control": "control"}
    return [
        {"data": path, "label": label, "targets": targets, **keywords}
        for path in sorted((FOLDER / name).rglob("data.csv*"))
        for label, targets in json.loads((path.parent / "truth.json").read_bytes())[
            "targets"
        ].items()
    ]


def evaluated(name: str, **keywords: Any) -> Evaluation:
    """A set's evaluation, in which no case may fail."""
    found = litjax.evaluate(cases(name), **keywords)
    assert not found.errors, found.errors
    return found


def f1(found: Evaluation) -> float:
    """The mean F1 of the reported targets, if the listed ones count as one."""
    rows = found.to_frame()
    others = np.array([len({*row.reported} - {*row.targets}) for row in rows.itertuples()])
    return np.mean((others < rows["reported"].map(len)) * 2 / (2 + others))


def ruled(name: str, rule: Any, graph: nx.DiGraph) -> float:
    """How often a rule that takes the graph leads with a target."""
    hits = []
    for case in cases(name):
        frame = pd.read_csv(case["data"], index_col="environment")
        frame = frame.fillna(frame.loc["control"].median()).fillna(0)
        node = [column.partition(":")[0] if name == "boutique" else column for column in frame]
        parents = np.array([[graph.has_edge(a, b) for b in node] for a in node])
        scores = rule(*(frame.loc[[at]].to_numpy() for at in ("control", case["label"])), parents)
        hits.append(summary.outcome(pd.Series(scores, frame.columns), case["targets"])["first"])
    return float(np.mean(hits))


def spoiled(graph: nx.DiGraph, seed: int) -> list[tuple[str, str]]:
    """A fifth of the edges made wrong: half of those reversed, and half moved to random nodes."""
    rng, edges, nodes = np.random.default_rng(seed), list(graph.edges), list(graph)
    for count, place in enumerate(rng.permutation(len(edges))[: round(len(edges) / 5)]):
        moved = tuple(nodes[i] for i in rng.choice(len(nodes), 2, replace=False))
        edges[place] = moved if count % 2 else edges[place][::-1]
    return edges


def show(frame: pd.DataFrame) -> None:
    """Print a Markdown table."""
    print("\n| |", " | ".join(frame), "|\n|" + " --- |" * (frame.shape[1] + 1))
    for label, *values in frame.itertuples():
        cells = (f"{value:.2f}" if isinstance(value, float) else str(value) for value in values)
        print("|", " | ".join([str(label), *cells]), "|", flush=True)


def plain() -> None:
    """Print the results with default options."""
    found, rows = {name: evaluated(name) for name in SETS}, {}
    for name, own in found.items():
        first = own.summary["first"]
        rows[f"`{name}`"] = {
            **first[["litjax", summary.LEARNT, "plain shift", "BARO", "SCORE ORDERING"]],
            "best rule": first[list(RULES)].max(),
            "F1 of `targets`": f1(own),
        }
    table = pd.DataFrame(rows).T
    show(pd.concat([table, table.mean().to_frame("Mean").T]))
    every = pd.concat(own.to_frame() for own in found.values()).reset_index()
    for suffix in ("", "_with_history"):
        right = every.apply(lambda row, at=f"leader{suffix}": row[at] in row["targets"], axis=1)
        bins = summary.calibration(every[f"probability{suffix}"], right)
        show(bins[["cases", "stated", "right"]])
        error = np.average((bins["stated"] - bins["right"]).abs(), weights=bins["cases"])
        print(f"\nExpected calibration error{suffix.replace('_', ' ')}: {error:.3f}.")
    null = litjax.locate(FOLDER / "tep" / "null.csv", "environment", control="control")
    print(f"Targets between two fault-free `tep` runs: {len(null.targets)}.")


def graphs() -> None:
    """Print the results with each set's graph."""
    rows = {}
    for name in (name for name in SETS if (FOLDER / name / "graph.csv").exists()):
        graph = nx.DiGraph(pd.read_csv(FOLDER / name / "graph.csv").to_numpy().tolist())
        groups = ":" if name == "boutique" else None
        none, own, *wrong = (
            evaluated(name, graph=one, groups=groups).summary.loc["litjax", "first"]
            for one in [None, graph, *(spoiled(graph, seed) for seed in range(SPOILED))]
        )
        rows[f"`{name}`"] = {
            "No graph": none,
            "With the graph": own,
            "A fifth wrong": np.mean(wrong),
            "CIRCA-style": ruled(name, rules.circa, graph),
            "SMOOTH TRAVERSAL": ruled(name, rules.smooth_traversal, graph),
        }
    show(pd.DataFrame(rows).T)


def screen() -> None:
    """Print the results on all of `papalexi`'s cells, with replicate, depth and guide."""
    cells = pd.read_csv(FOLDER / "papalexi" / "cells.csv.gz")
    known: dict[str, Any] = {"covariates": ["replicate"], "size_factor": "total"}
    report = litjax.locate(cells, "gene", control="non-targeting", unit="guide", **known)
    named = sum(gene in found.targets for gene, found in report.by_environment.items())
    hits = [
        found.ranking[0] == gene for gene, found in report.by_environment.items() if gene in cells
    ]
    print(f"\n`papalexi`, all cells: the knocked-out gene is first in {sum(hits)} of {len(hits)}.")
    print(f"It is a target in {named}.")
    idle = cells[cells["gene"] == "non-targeting"]
    guides = idle["guide"].unique().tolist()
    others = ([other for other in guides if other != guide] for guide in guides)
    alarms = [bool(litjax.locate(idle, "guide", control=rest, **known).targets) for rest in others]
    print(f"Non-targeting guides with a target, against the rest: {sum(alarms)} of {len(alarms)}.")


if __name__ == "__main__":
    for part in (plain, graphs, screen):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
