"""From a table as it was read to a study: set its artefacts aside, and apply what is known."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._locate import artefacts, covariates, depth, graph, imputation, tiling
from litjax._locate.study import Study
from litjax._ranking.marginals import measure
from litjax._tables import Lookup, Table

TOTAL = "total"  # The `size_factor` that is estimated from each row.
_STREAM = 7919  # Apart from the plain seeds with which users may have simulated the table.
_CELLS = 2**26  # A longer table is thinned, which bounds the memory.
_CELLS_WITH_GAPS = 2**23  # Filling passes over the rows once for each column, a dozen times.


class Design(NamedTuple):
    """What the analyst knows of how the data came about, as `locate`'s keywords give it."""

    edges: graph.Edges = ()
    groups: Mapping[Hashable, Hashable] = {}
    covariates: Sequence[Hashable] = ()
    size_factor: Hashable | None = None
    unit: Hashable | None = None
    splits: float = 1.0


def adjust(table: Table, design: Design, seed: int) -> Study:
    """Each step takes a table and gives one: the same, without its keyword or its artefact."""
    generator, columns = np.random.default_rng([seed, _STREAM]), list(table.context)

    def column(name: Hashable) -> Hashable:
        return columns[Lookup(columns).find(name, "column")]

    table = artefacts.without_formulas(artefacts.without_repeats(table))
    table = _thinned(artefacts.unsorted(table, generator))
    if design.size_factor is not None:
        given = None if design.size_factor == TOTAL else column(design.size_factor)
        table = depth.relative(table, given, generator)
    precision = np.ones(len(table.values))
    if design.covariates:
        table, precision = covariates.removed(table, [*map(column, design.covariates)])
    units = None
    if design.unit is not None:
        labels = np.concatenate(table.context[column(design.unit)])
        codes = np.unique_inverse(labels).inverse_indices
        units = np.split(codes, np.cumsum([len(block) for block in table.values[:-1]]))
        # Side by side, a unit's rows show the searches and the ranker how much they have in common.
        table = artefacts.take(table, [np.argsort(own, kind="stable") for own in units])
        units = [np.sort(own) for own in units]
    known, strangers = graph.relate(design.edges, table, design.groups)
    if strangers and len(strangers) == len({node for edge in design.edges for node in edge}):
        raise InputError(
            f"No node of the graph is a column or a group: it has {listing(strangers)}. "
            "Check the spelling, and pass `groups` if its nodes are groups of columns. In a long "
            "table, the first of `names_from` gives the groups."
        )
    if strangers:
        warning = (
            f"The graph's nodes {listing(strangers)} are taken as unmeasured. Check the names."
        )
        table = artefacts.warned(table, warning)
    blocks, observed = imputation.fill(table.values, generator)
    return Study(table, blocks, observed, precision, units, known, design.splits)


def steadied(values: np.ndarray, context: dict[Hashable, np.ndarray], design: Design) -> np.ndarray:
    """A whole series without the effects of covariates and depth, for the search for its onset.

    The fit is Cochrane and Orcutt's, which takes a lasting fault for autocorrelation.
    """
    columns = Lookup(list(context))
    own = [[*context.values()][columns.find(name, "column")] for name in design.covariates]
    parts = list(map(covariates.terms, design.covariates, own))
    if design.size_factor is not None:
        values = np.log(values.clip(0) + np.where(values > 0, values, np.inf).min(0).clip(max=1e30))
        values -= np.ma.median(np.ma.masked_invalid(values), 0).filled(0)
        values -= np.ma.median(np.ma.masked_invalid(values), 1).filled(0)[:, None]
    if not parts:
        return values
    known, centre = np.hstack(parts), np.ma.masked_invalid(values).mean(0).filled(0)
    filled = np.nan_to_num(values - centre)
    left = filled - known @ np.linalg.lstsq(known, filled)[0]
    slopes = [
        np.linalg.lstsq(known[1:] - memory * known[:-1], own[1:] - memory * own[:-1])[0]
        for own, memory in zip(filled.T, measure([left], 0).autocorrelation, strict=True)
    ]
    return values - known @ np.transpose(slopes)


def _thinned(table: Table) -> Table:
    lengths, gaps = [*map(len, table.values)], any(np.isnan(x.min()) for x in table.values)
    cells = _CELLS_WITH_GAPS if gaps else _CELLS
    shorter = artefacts.take(table, tiling.thin(lengths, cells // len(table.active)))
    if (used := sum(map(len, shorter.values))) == sum(lengths):
        return table
    return artefacts.warned(
        shorter,
        f"To bound the memory, {used:,} of {sum(lengths):,} rows were used, in evenly spaced runs. "
        "Choose fewer columns to use more rows.",
    )
