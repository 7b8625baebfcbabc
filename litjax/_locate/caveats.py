"""Warnings about how an examination went, each with its remedy."""

from collections.abc import Iterable, Iterator

import numpy as np

from litjax._core.errors import listing
from litjax._core.solution import Status
from litjax._locate.pairs import Study
from litjax._tables import slabs
from litjax._tables.table import Table
from litjax.evidence import Evidence

_DERIVED = 0.01  # A residual this small, against its column's spread, is only rounding.
_PART = 0.05  # A smaller slope plays no part in such a formula.


def collect(study: Study, table: Table, together: Evidence, opposed: np.ndarray) -> tuple[str, ...]:
    """`together` is the joint evidence, and `opposed` marks what `direction` removed."""
    warnings = [*_shortcuts(study, table)]
    if study.joint.fit.solution.status & int(Status.SINGULAR) and study.whole:
        warnings += _derived(study, table, together)
    if study.failed:
        warnings.append(
            f"The search in {listing(table.environments[d] for d in study.failed)} met NaN or "
            'infinity, so it names no target there. Try transform="rank".'
        )
    if opposed.any():
        warnings.append(
            f"direction removed {_named(table, np.flatnonzero(opposed))}, which moved the other "
            f"way from {table.environments[table.control or 0]!r}. Leave it out to see them."
        )
    return tuple(warnings)


def _named(table: Table, columns: Iterable[int]) -> str:
    return listing(table.variables[table.active[column]] for column in columns)


def _shortcuts(study: Study, table: Table) -> Iterator[str]:
    used, rows = sum(map(len, study.joint.residuals)), sum(map(len, table.values))
    if used < rows:
        yield (
            f"To bound the memory, the search over all environments used {used:,} of {rows:,} "
            "rows, in evenly spaced runs. Choose fewer columns to use more rows."
        )
    if not study.whole and (table.control is None or len(table.values) == 2):
        yield (
            f"Only the {len(study.joint.comparison.columns)} most changed of {len(table.active)} "
            "variables and their neighbours were searched, so at most that many can be targets. "
            f"{'Name a control' if table.control is None else 'Add rows'} to search more."
        )


def _derived(study: Study, table: Table, together: Evidence) -> Iterator[str]:
    left = np.max([block.std(0) for block in study.joint.residuals], axis=0)
    spread = np.sqrt(np.max([slabs.variance(block) for block in study.planner.blocks], axis=0))
    for column in np.flatnonzero(left < _DERIVED * spread)[:3]:
        parts = together.parents[column, np.abs(together.slopes[column]) > _PART]
        yield (
            f"{_named(table, sorted([column, *parts]))} are tied by a formula, so one can take "
            "the blame for another. Ignore the one that is computed from the others."
        )
