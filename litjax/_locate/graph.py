"""A known graph: from the analyst's edges to relations between variables."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from litjax._core.errors import InputError
from litjax._core.graphs import descendants
from litjax._ranking.evidence import KnownGraph
from litjax._tables import Lookup, Table, read_pairs

Edges = Sequence[tuple[Hashable, Hashable]]


def as_edges(graph: Any) -> Edges:
    """The pairs `(cause, effect)` of a directed graph, a frame, a CSV file or a list."""
    if isinstance(graph, str | os.PathLike):
        return read_pairs(graph, ("cause", "effect"), "the graph", "a CSV file")
    if hasattr(graph, "is_directed"):
        graph = graph.edges() if graph.is_directed() else None
    elif hasattr(graph, "columns"):
        named = {"cause", "effect"} <= set(graph.columns)
        graph = zip(graph["cause"], graph["effect"], strict=True) if named else None
    try:
        pairs: Any = (() if isinstance(edge, str) else edge for edge in graph)
        edges = [(cause, effect) for cause, effect in pairs]
        return list(dict.fromkeys(edges))
    except (TypeError, ValueError):
        raise InputError(
            "graph must be a networkx.DiGraph, pairs (cause, effect), or a frame or CSV file with "
            "the columns cause and effect. In a call graph, the callee is the cause."
        ) from None


def relate(
    edges: Edges, table: Table, groups: Mapping[Hashable, Hashable]
) -> tuple[KnownGraph, list[Hashable]]:
    """The graph over the table's variables, and its nodes that are neither columns nor groups."""
    nodes = {node: place for place, node in enumerate(dict.fromkeys(n for e in edges for n in e))}
    columns, teams = Lookup(table.variables), Lookup(list(dict.fromkeys(groups.values())))
    team = np.array([teams.get(groups[v]) if v in groups else -1 for v in table.variables])
    holds = np.zeros((len(nodes), len(table.variables)), np.float32)
    for node, place in nodes.items():
        if (column := columns.get(node)) is not None:
            holds[place, column] = 1
        elif (group := teams.get(node)) is not None:
            holds[place] = team == group
    strangers = [node for node, place in nodes.items() if not holds[place].any()]
    measured = np.isin(
        range(len(table.variables)),
        [*table.active, *(i for own in table.copies.values() for i in own)],
    )
    holds *= measured
    steps = np.zeros((len(nodes), len(nodes)), bool)
    for cause, effect in edges:
        steps[nodes[cause], nodes[effect]] = nodes[cause] != nodes[effect]
    unmeasured = holds.sum(1) == 0
    direct = descendants(steps & unmeasured[:, None], steps)
    parents, reached = (holds.T @ part @ holds > 0 for part in (direct, descendants(steps, steps)))
    apart = holds.T @ holds == 0
    names = tuple(list(nodes)[own.argmax()] if own.any() else None for own in holds.T)
    return KnownGraph(holds.sum(0) > 0, parents & apart, reached & ~reached.T, names), strangers
