"""What the analyst knows of the variables: their groups, and a graph between either."""

import csv
import io
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing, unknown
from litjax._core.graphs import descendants
from litjax._core.notes import Note
from litjax._locate.prepare.presence import owner
from litjax._locate.prepare.table import Table
from litjax._ranking.evidence import KnownGraph
from litjax._tables import Lookup, as_names, as_text

Edges = Sequence[tuple[Hashable, Hashable]]

_FLAGS = {"": 0, "nan": 0, "false": 0, "true": 1}
_FORMS = (
    "`graph` must be a networkx.DiGraph, pairs (cause, effect), or a frame or CSV file with the "
    "header cause,effect or an adjacency matrix. In a call graph, the callee is the cause."
)


def as_edges(graph: Any) -> Edges:
    """The pairs `(cause, effect)` of a directed graph, a frame, a CSV file or a list."""
    if isinstance(graph, str | os.PathLike):
        try:
            text = io.StringIO(as_text(Path(graph).expanduser().read_bytes(), "it"))
            mark = csv.Sniffer().sniff(text.getvalue().strip().partition("\n")[0], ",;\t").delimiter
            graph = pd.read_csv(text, sep=mark, dtype=str, na_filter=False).map(str.strip)
        except (OSError, ValueError, csv.Error) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"Cannot read the graph from {graph!s} ({cause}). {_FORMS}") from error
    if hasattr(graph, "is_directed"):
        graph = graph.edges() if graph.is_directed() else None
    elif hasattr(graph, "columns"):
        graph = _of_frame(graph)
    try:
        pairs: Any = (() if isinstance(edge, str) else edge for edge in graph)
        edges = [(cause, effect) for cause, effect in pairs]
        return list(dict.fromkeys(edges))
    except (TypeError, ValueError):
        raise InputError(_FORMS) from None


def _of_frame(frame: Any) -> Edges | None:
    """The edges in two columns, or in an adjacency matrix with a row for each cause."""
    header = Lookup(as_names(list(frame.columns)))
    if None not in (ends := [header.get("cause"), header.get("effect")]):
        pairs = zip(*(frame[list(frame.columns)[end or 0]] for end in ends), strict=True)
        return [edge for edge in pairs if "" not in edge]
    cells, effects = np.asarray(frame, object), list(header.names)
    causes = getattr(frame, "index", pd.RangeIndex(0))
    if cells.shape[1] == len(cells) + 1:
        causes, cells, effects = cells[:, 0], cells[:, 1:], effects[1:]
    elif isinstance(causes, pd.RangeIndex):
        causes = effects
    weights = pd.to_numeric([_FLAGS.get(str(c).lower(), c) for c in cells.ravel()], errors="coerce")
    if cells.shape != (len(causes),) * 2 or set(causes) != set(effects) or np.isnan(weights).any():
        return None
    return [(causes[i], effects[j]) for i, j in np.argwhere(np.reshape(weights, cells.shape))]


def grouping(
    table: Table, read: Mapping[Hashable, Hashable], groups: Any, notes: list[Note]
) -> dict[Hashable, Hashable]:
    """Each column's group, as it was `read`, from a separator, or from a mapping with more."""
    columns = table.columns
    named = {name: read[name] for name in columns if name in read}
    if isinstance(groups, str):
        if not groups or not (named or any(groups in str(name) for name in columns)):
            raise InputError(f"No column's name has the separator {groups!r}. Check `groups`.")
        return {n: str(n).partition(groups)[0] for n in columns if groups in str(n)} | named
    if not (groups is None or hasattr(groups, "items")):
        raise InputError(
            '`groups` must map columns to groups, such as {"db_latency": "db"}, or be a separator.'
        )
    lookup, strays = Lookup(columns), []
    for name, group in () if groups is None else groups.items():
        if not isinstance(group, Hashable):
            raise InputError(
                f"`groups` must give each column one group, but {name!r} has {group!r}. "
                'Write it as {"column": "group"}.'
            )
        if (position := lookup.get(name)) is None:
            strays.append(name)
        else:
            named[columns[position]] = group
    if strays and len(strays) == len(groups):
        raise unknown("column in groups", strays[0], columns)
    notes += [Note("ungrouped", detail=repr(name)) for name in strays]
    return named


def relate(
    edges: Edges, table: Table, groups: Mapping[Hashable, Hashable], notes: list[Note]
) -> KnownGraph:
    """The graph over the table's variables. A node that is no column or group is unmeasured."""
    nodes = {node: place for place, node in enumerate(dict.fromkeys(n for e in edges for n in e))}
    columns, teams = Lookup(table.columns), Lookup(list(dict.fromkeys(groups.values())))
    owners = [owner(name) for name in table.variables]
    team = np.array([teams.get(groups[name]) if name in groups else -1 for name in owners])
    holds = np.zeros((len(nodes), len(table.variables)), np.float32)
    for node, place in nodes.items():
        if (column := columns.get(node)) is not None:
            holds[place] = [name == table.variables[column] for name in owners]
        elif (group := teams.get(node)) is not None:
            holds[place] = team == group
    strangers = [node for node, place in nodes.items() if not holds[place].any()]
    if strangers and len(strangers) == len(nodes):
        raise InputError(
            f"No node of the graph is a column or a group: it has {listing(strangers)}. "
            "Check the spelling, and pass `groups` if its nodes are groups of columns. In a long "
            "table, the first of `names_from` gives the groups."
        )
    notes += [Note("unmeasured", detail=repr(node)) for node in strangers]
    holds *= table.source >= 0
    steps = np.zeros((len(nodes), len(nodes)), bool)
    for cause, effect in edges:
        steps[nodes[cause], nodes[effect]] = nodes[cause] != nodes[effect]
    unmeasured = holds.sum(1) == 0
    direct = descendants(steps & unmeasured[:, None], steps)
    kept = holds[:, table.source >= 0]
    parents, reached = (kept.T @ part @ kept > 0 for part in (direct, descendants(steps, steps)))
    apart = kept.T @ kept == 0
    names = tuple(list(nodes)[own.argmax()] if own.any() else None for own in holds.T)
    return KnownGraph(holds.sum(0) > 0, parents & apart, reached & ~reached.T, names)
