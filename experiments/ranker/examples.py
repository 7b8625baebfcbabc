"""From a family's table to a training example, by the steps that `locate` takes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.random import Generator

import litjax
from experiments.ranker import genes, machines, models, series, services, unruly
from experiments.ranker.parts import Drawn, sometimes
from litjax._locate.analysis import Call, analyse
from litjax._locate.gathering import gather
from litjax._locate.prepare.presence import owner

# Each family, with its tables in a round and the chance that a graph comes with one.
FAMILIES = {
    "setting": (models.setting, 30, 0.15),
    "regimes": (models.regimes, 12, 0.05),
    "ideal": (models.ideal, 28, 0.2),
    "several": (models.several, 44, 0.15),
    "neighbours": (models.neighbours, 60, 0.35),
    "flawed": (models.flawed, 40, 0.3),
    "misread": (models.misread, 40, 0.15),
    "tiny": (models.tiny, 28, 0.1),
    "blatant": (models.blatant, 70, 0.05),
    "quiet": (models.quiet, 10, 0.2),
    "wide": (unruly.wide, 32, 0),
    "plain": (unruly.plain, 40, 0.1),
    "cells": (genes.cells, 20, 0.05),
    "screen": (genes.screen, 4, 0),
    "tallies": (genes.tallies, 16, 0.05),
    "replicates": (genes.replicates, 16, 0),
    "bulk": (genes.bulk, 22, 0.1),
    "one_metric": (services.one_metric, 40, 0.7),
    "many_metrics": (services.many_metrics, 20, 0.5),
    "gross": (services.gross, 10, 0),
    "plant": (machines.plant, 16, 0.25),
    "logic": (machines.logic, 32, 0.7),
    "incident": (series.incident, 40, 0.2),
    "many_metrics_recorded": (series.recorded(services.many_metrics), 28, 0.3),
    "plant_recorded": (series.recorded(machines.plant), 8, 0.25),
    "logic_recorded": (series.recorded(machines.logic), 12, 0.6),
}


class Example(NamedTuple):
    """Evidence `(environments, variables, names)`, and the truth for the first two axes."""

    names: list[str]
    evidence: np.ndarray
    truth: np.ndarray


def example(family: str, number: int, seed: int) -> Example:
    """The evidence on one table."""
    make, _, with_graph = FAMILIES[family]
    rng = np.random.default_rng([seed, crc32(family.encode()), number])
    drawn = make(rng, number)
    keywords = _table(rng, drawn) | (_known(rng, drawn) if rng.random() < with_graph else {})
    # Curves are slow to fit, and give the same kinds of evidence.
    keywords["method"] = "auto" if family == "setting" and len(drawn.edges) < 9 else "moments"
    part = next(analyse(Call(**litjax.locate.__kwdefaults__ | keywords)).parts)
    study, table = part.study, part.study.table
    pieces = gather(study, part.tests)
    rows = [table.environments[d] for d in study.compared] if drawn.onset is None else [1]
    hit = drawn.hit[np.ix_(rows, [*map(owner, table.variables)])]
    if table.control is None:  # The question is then only whether a variable is a target anywhere.
        hit = np.tile(hit.any(0), (len(hit), 1))
    evidence = np.stack(list(pieces.values()), axis=-1, dtype=np.float16)
    return Example(list(pieces), evidence, hit[:, study.source >= 0])


def fingerprints() -> np.ndarray:
    """`(families, 2, names)`: each piece's mean and deviation on one table of each family.

    The weights keep these, so that a test can tell when the evidence is no longer theirs.
    """
    found = []
    for family in list(FAMILIES)[1:]:  # The first would compile its simulator.
        one = next(readable(family, range(FAMILIES[family][1]), seed=0))
        cells = one.evidence.reshape(-1, len(one.names)).astype("f4")
        found.append([cells.mean(0), cells.std(0)])
    return np.array(found)


def readable(family: str, numbers: range, seed: int) -> Iterator[Example]:
    """A family's examples, without the tables that are too small to read."""
    for number in numbers:
        with suppress(litjax.InputError):
            yield example(family, number, seed)


def _table(rng: Generator, drawn: Drawn) -> dict[str, Any]:
    """The keywords that give the rows, of which some may be missing."""
    share = sometimes(rng, 0.06, 0.02, 0.5)
    blocks = [np.where(rng.random(block.shape) < share, np.nan, block) for block in drawn.blocks]
    shared = {"environment": None, "columns": list(range(drawn.hit.shape[1]))}
    if drawn.onset is not None:
        data = pd.DataFrame(blocks[0]).reset_index(names="time")
        return shared | {"data": data, "time": "time", "onset": drawn.onset}
    everywhere = drawn.hit[0].any()
    return shared | {
        "data": blocks,
        "control": None if rng.random() < 0.12 + 0.55 * everywhere else 0,
    }


def _known(rng: Generator, drawn: Drawn) -> dict[str, Any]:
    """The graph as an analyst has it: perhaps partial, and partly wrong."""
    edges, n = np.argwhere(drawn.edges), len(drawn.edges)
    listed = rng.random(n) > sometimes(rng, 0.3, 0.05, 0.5)
    edges = edges[listed[edges].all(1) & (rng.random(len(edges)) > sometimes(rng, 0.3, 0.05, 0.4))]
    wrong = rng.random(len(edges)) < sometimes(rng, 0.5, 0.05, 0.5)
    turned = rng.random((len(edges), 1)) < rng.random()
    edges[wrong] = np.where(turned, edges[:, ::-1], rng.integers(n, size=edges.shape))[wrong]
    if drawn.groups is None:
        return {"graph": edges.tolist()}
    groups = {column: f"group {group}" for column, group in enumerate(drawn.groups)}
    return {"graph": [[f"group {node}" for node in edge] for edge in edges], "groups": groups}
