"""From a family's table to a training example, by the steps that `locate` takes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from experiments.ranker import genes, machines, models, services
from experiments.ranker.parts import Drawn, sometimes
from litjax import _tables
from litjax._core.solution import Options
from litjax._locate import gathering
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.presence import owner
from litjax._locate.prepare.steps import prepare
from litjax._locate.prepare.study import Study
from litjax._locate.test import testing

# Each family, with its tables in a round and the chance that a graph comes with one.
FAMILIES = {
    "setting": (models.setting, 220, 0.15),
    "ideal": (models.ideal, 120, 0.2),
    "flawed": (models.flawed, 200, 0.3),
    "cells": (genes.cells, 100, 0.05),
    "bulk": (genes.bulk, 60, 0.15),
    "one_metric": (services.one_metric, 80, 0.5),
    "many_metrics": (services.many_metrics, 80, 0.4),
    "plant": (machines.plant, 70, 0.25),
    "logic": (machines.logic, 70, 0.6),
    "gross": (services.gross, 50, 0),
    "quiet": (models.quiet, 40, 0.2),
    "one_metric_mapped": (services.one_metric, 100, 1),
    "many_metrics_mapped": (services.many_metrics, 30, 1),
    "logic_mapped": (machines.logic, 50, 1),
    "several": (models.several, 120, 0.15),
}
_CURVES = 100  # Rows times variables squared, in thousands, up to which curves are quick to fit.


class Example(NamedTuple):
    """Evidence `(environments, variables, names)`, and the truth for the first two axes."""

    names: list[str]
    evidence: np.ndarray
    truth: np.ndarray


def draw(family: str, number: int, seed: int) -> tuple[Study, np.ndarray]:
    """A study, and its targets `bool[compared, variables]`."""
    make, _, with_graph = FAMILIES[family]
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), number])
    drawn = make(rng, number)
    share = sometimes(rng, 0.06, 0.02, 0.5)
    blocks = [np.where(rng.random(block.shape) < share, np.nan, block) for block in drawn.blocks]
    control = None if rng.random() < 0.08 else 0
    edges, groups = _known(rng, drawn) if rng.random() < with_graph else ([], {})
    design = Design(control, chosen=True, edges=edges, groups=groups)
    study = next(prepare(_tables.read(blocks), design, seed).studies)
    rows = [study.table.environments[d] for d in study.compared]
    hit = drawn.hit[np.ix_(rows, [*map(owner, study.table.variables)])]
    # Without a control, the question is only whether a variable is a target anywhere.
    return study, hit if control == 0 else np.tile(hit.any(0), (len(hit), 1))


def method(study: Study) -> str:
    """`auto` where it is quick. It gives the same kinds of evidence as `moments`."""
    work = sum(map(len, study.blocks)) * len(study.table.active) ** 2
    return "auto" if work < 8000 * _CURVES and len(study.table.active) < 13 else "moments"


def example(family: str, number: int, seed: int) -> Example:
    """The evidence on one table."""
    study, hit = draw(family, number, seed)
    pieces = gathering.gather(study, testing.test(study, method(study), Options(), seed))
    evidence = np.stack(list(pieces.values()), axis=-1, dtype=np.float16)
    return Example(list(pieces), evidence, hit[:, study.source >= 0])


def _known(rng: Generator, drawn: Drawn) -> tuple[list[tuple[Any, Any]], dict[int, str]]:
    """The graph as an analyst has it: perhaps partial, and partly wrong."""
    edges, n = np.argwhere(drawn.edges), len(drawn.edges)
    listed = rng.random(n) > sometimes(rng, 0.3, 0.05, 0.5)
    edges = edges[listed[edges].all(1) & (rng.random(len(edges)) > sometimes(rng, 0.3, 0.05, 0.4))]
    wrong = rng.random(len(edges)) < sometimes(rng, 0.5, 0.05, 0.5)
    turned = rng.random((len(edges), 1)) < rng.random()
    edges[wrong] = np.where(turned, edges[:, ::-1], rng.integers(n, size=edges.shape))[wrong]
    if drawn.groups is None:
        return [tuple(edge) for edge in edges.tolist()], {}
    groups = {column: f"group {group}" for column, group in enumerate(drawn.groups)}
    return [(f"group {cause}", f"group {effect}") for cause, effect in edges], groups
