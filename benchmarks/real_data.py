"""Nine public data sets, beside simple and published rules: `python -m benchmarks.real_data`.

`LITJAX_DATA` names a folder with one folder for each set. That holds `data.csv` or `data.csv.gz`,
with an `environment` column and a `control`, and `truth.json`, whose `targets` maps each other
environment to its targets. `lathe` has such a folder for each run. `graph.csv` is optional.
Any listed target counts as a hit, and ties for the first place count at their expected value.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import expit, logit

import litjax
from benchmarks import rules
from litjax._ranking.network import tempered

FOLDER = Path(os.environ.get("LITJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
SETS = [
    "chambers", "chambers_inputs", "tep", "batadal", "lathe", "petshop", "petshop_availability",
    "boutique", "papalexi",
]  # fmt: skip
BINS = [0, 0.3, 0.5, 0.7, 0.9, 1.01]
SPOILED = 5  # Graphs with a fifth of their edges wrong, for each set.


def tables(name: str) -> Iterator[tuple[Path, dict[str, list[str]]]]:
    """Each file of a set, with its truth."""
    for path in sorted((FOLDER / name).rglob("data.csv*")):
        yield path, json.loads((path.parent / "truth.json").read_text(encoding="utf-8"))["targets"]


def first(scores: pd.Series, truth: list[str]) -> float:
    """The chance that a target ranks first."""
    return scores.index[scores >= scores.max()].isin(truth).mean()


def located(name: str, **options: Any) -> pd.DataFrame:
    """A row for each environment: whether `locate` leads with a target, its probability and F1."""
    rows = []
    for path, truth in tables(name):
        report = litjax.locate(path, "environment", control="control", **options)
        for label, targets in truth.items():
            found = report.by_environment[label]
            chances = found.to_frame()["probability"]
            others = len(set(found.targets) - set(targets))
            f1 = (others < len(found.targets)) * 2 / (2 + others)
            rows.append({"first": first(chances, targets), "stated": chances.max(), "f1": f1})
    return pd.DataFrame(rows)


def ruled(name: str, rule: Any, graph: nx.DiGraph | None = None) -> float:
    """How often a rule leads with a target."""
    hits = []
    for path, truth in tables(name):
        frame = pd.read_csv(path, index_col="environment")
        frame = frame.fillna(frame.loc["control"].median()).fillna(0)
        node = [column.partition(":")[0] if name == "boutique" else column for column in frame]
        known = (
            []
            if graph is None
            else [np.array([[graph.has_edge(a, b) for b in node] for a in node])]
        )
        for label, targets in truth.items():
            scores = rule(frame.loc["control"].to_numpy(), frame.loc[[label]].to_numpy(), *known)
            hits.append(first(pd.Series(scores, frame.columns), targets))
    return float(np.mean(hits))


def spoiled(graph: nx.DiGraph, seed: int) -> list[tuple[str, str]]:
    """A fifth of the edges made wrong: half of those reversed, and half moved to random nodes."""
    rng, edges, nodes = np.random.default_rng(seed), list(graph.edges), list(graph)
    for count, place in enumerate(rng.permutation(len(edges))[: round(len(edges) / 5)]):
        moved = tuple(nodes[i] for i in rng.choice(len(nodes), 2, replace=False))
        edges[place] = moved if count % 2 else edges[place][::-1]
    return edges


def calibration(leaders: pd.DataFrame) -> pd.DataFrame:
    """By bin of the leader's probability: the environments, and the means stated and right."""
    bins = leaders.groupby(pd.cut(leaders["stated"], BINS, right=False), observed=True)
    return bins.agg(
        environments=("first", "size"), stated=("stated", "mean"), right=("first", "mean")
    )


def error(leaders: pd.DataFrame) -> float:
    """The expected calibration error."""
    table = calibration(leaders)
    return np.average((table["stated"] - table["right"]).abs(), weights=table["environments"])


def show(frame: pd.DataFrame) -> None:
    """Print a Markdown table."""
    print("\n| |", " | ".join(frame), "|\n|" + " --- |" * (frame.shape[1] + 1))
    for label, *values in frame.itertuples():
        cells = (f"{value:.2f}" if isinstance(value, float) else str(value) for value in values)
        print("|", " | ".join([str(label), *cells]), "|", flush=True)


def plain() -> dict[str, pd.DataFrame]:
    """Print the results with default options, and return those of each environment."""
    found, rows = {name: located(name) for name in SETS}, {}
    for name, own in found.items():
        simple = {rule: ruled(name, rule) for rule in rules.SIMPLE}
        rows[f"`{name}`"] = {
            "litjax": own["first"].mean(),
            "Plain shift": simple[rules.shift],
            "BARO": simple[rules.baro],
            "SCORE ORDERING": ruled(name, rules.score_ordering),
            "Best simple rule": max(simple.values()),
            "F1 of `targets`": own["f1"].mean(),
        }
    table = pd.DataFrame(rows).T
    show(pd.concat([table, table.mean().to_frame("Mean").T]))
    leaders = pd.concat(found.values())
    show(calibration(leaders))
    print(f"\nExpected calibration error: {error(leaders):.3f}.")
    odds, rows = logit(leaders["stated"].clip(1e-4, 1 - 1e-6)), {}
    for factor in (0.8, 1, 1.2, 1.5):
        other = leaders.assign(stated=expit(tempered(odds, factor)))
        sure = other["stated"] >= 0.9
        rows[f"Temperature times {factor}"] = {
            "Calibration error": error(other),
            "Share at 0.9 or more": sure.mean(),
            "Right there": other["first"][sure].mean(),
        }
    show(pd.DataFrame(rows).T)
    return found


def with_graphs(found: dict[str, pd.DataFrame]) -> None:
    """Print the results with each set's graph."""
    rows = {}
    for name in (name for name in SETS if (FOLDER / name / "graph.csv").exists()):
        graph = nx.DiGraph(pd.read_csv(FOLDER / name / "graph.csv").to_numpy().tolist())
        groups = ":" if name == "boutique" else None
        graphs = [graph, *(spoiled(graph, seed) for seed in range(SPOILED))]
        own, *wrong = (located(name, graph=one, groups=groups)["first"].mean() for one in graphs)
        rows[f"`{name}`"] = {
            "No graph": found[name]["first"].mean(),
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


def main() -> None:
    """Print every table."""
    with_graphs(plain())
    screen()
    null = litjax.locate(FOLDER / "tep" / "null.csv", "environment", control="control")
    print(f"Targets between two fault-free `tep` runs: {len(null.targets)}.")


if __name__ == "__main__":
    main()
