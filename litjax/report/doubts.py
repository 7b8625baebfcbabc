"""Reasons to doubt an answer, each as a sentence with its remedy."""

from collections.abc import Iterator

import numpy as np

from litjax._core.errors import listing
from litjax._core.solution import Status
from litjax._tables.table import Table
from litjax.evidence import Examination
from litjax.report.marginals import Marginals

_AUTOCORRELATED = 0.5  # From here on, three rows are worth less than one independent row.
_FEW_ROWS = 30  # On simulated linear models, accuracy falls steeply between 50 and 20 rows.
_FEW_ENVIRONMENTS = 10  # Each environment gives one view of the hidden causes.
_TOGETHER = 3  # So many targets in a single comparison may as well share one hidden cause.
_NEARLY_ALL = 0.75  # Well above the half that the densest simulated setting changes.
_ENOUGH_VARIABLES = 4  # Among fewer, flagging them all is no surprise.
_STABLE = 0.5  # A finding should return in most resamples.


def collect(table: Table, found: Examination, marginals: Marginals, latents: bool) -> list[str]:
    """Every doubt that the method, the table's size or the answer's form gives rise to."""
    return [
        *Status(found.status).messages,
        *_size(table, found, latents),
        *_autocorrelation(table, marginals),
        *_nearly_all(table, found),
        *_unstable(table, found),
    ]


def _size(table: Table, found: Examination, latents: bool) -> Iterator[str]:
    sizes = dict(zip(table.environments, map(len, table.values), strict=True))
    if short := [label for label, size in sizes.items() if size < _FEW_ROWS]:
        yield (
            f"Few rows in {listing(short)} (as few as {min(sizes.values())}): small changes will "
            "be missed there. Trust the ranking more than the cut, and if you can, collect at "
            f"least {_FEW_ROWS} rows for each environment."
        )
    if max(sizes.values()) <= len(table.active):
        yield (
            f"No environment has more rows than the {len(table.active):,} variables, so a follower "
            "is harder to tell from a target. Add rows to the control, or choose fewer columns."
        )
    if latents and len(sizes) < _FEW_ENVIRONMENTS:
        yield (
            f"With only {len(sizes)} environments, hidden causes are hard to tell from targets. "
            "Treat every candidate as open, or add environments."
        )
    elif len(sizes) == 2 and found.overall.targets.sum() >= _TOGETHER:
        yield (
            "With only 2 environments, several targets look the same as one unmeasured cause of "
            "them all. Add environments in which they change by other amounts."
        )


def _autocorrelation(table: Table, marginals: Marginals) -> Iterator[str]:
    rows = np.mean([len(values) for values in table.values])
    correlation = marginals.autocorrelation
    columns = np.flatnonzero(correlation > _AUTOCORRELATED)
    if columns.size and rows >= _FEW_ROWS:
        columns = columns[np.argsort(-correlation[columns], kind="stable")]
        yield (
            f"Consecutive rows are correlated in {_named(table, columns)} (autocorrelation up to "
            f"{correlation.max():.2f}). The tests allow for it, but a slow drift can pass for a "
            "change. Keep rows in time order, record for longer, and check with resamples=50."
        )


def _nearly_all(table: Table, found: Examination) -> Iterator[str]:
    if len(table.active) < _ENOUGH_VARIABLES:
        return
    # As in the table of findings, a target that only shows overall counts where it is strongest.
    own = [evidence.targets for evidence in found.by_environment.values()]
    pooled = found.overall.targets & ~np.any(own, axis=0)
    crowded = [
        table.environments[position]
        for position, evidence in found.by_environment.items()
        if (evidence.targets | pooled & (found.overall.environment == position)).mean()
        > _NEARLY_ALL
    ]
    # In a screen every variable may be some environment's target, and that is no fault.
    if crowded or (not found.by_environment and found.overall.targets.mean() > _NEARLY_ALL):
        yield (
            f"Nearly every variable is flagged{f' in {listing(crowded)}' if crowded else ''}. "
            "That suggests a batch effect, other units or a hidden common cause. Normalise the "
            "environments alike, try latents=True, and read the ranking from the top."
        )


def _unstable(table: Table, found: Examination) -> Iterator[str]:
    if found.recurrence is not None:
        columns = np.flatnonzero(found.overall.targets & (found.recurrence < _STABLE))
        if columns.size:
            yield (
                f"Fewer than half of the resamples flag {_named(table, columns)}. "
                "Confirm with more rows before acting on that."
            )


def _named(table: Table, columns: np.ndarray) -> str:
    return listing(table.variables[table.active[column]] for column in columns)
