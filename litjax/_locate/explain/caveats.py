"""Reasons to doubt an answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from litjax._core.notes import Note
from litjax._core.solution import Status
from litjax._locate.decide import Decision
from litjax._locate.prepare.study import Study
from litjax._locate.test.testing import Tests

_FEW_ROWS = 30  # On simulated linear models, accuracy falls steeply between 50 and 20 rows.
_FEW_UNITS = 3  # In an environment. With fewer, hardly any change can be told from their scatter.
_FEW_ENVIRONMENTS = 10  # Each environment gives one view of the hidden causes.
_TOGETHER = 3  # So many targets in a single comparison may as well share one hidden cause.
_NEARLY_ALL = 0.75  # Well above the half that the densest simulated setting changes.
_ENOUGH_VARIABLES = 4  # Among fewer, flagging them all is no surprise.
_STABLE = 0.5  # A finding should return in most resamples.
_NO_TRACE = 0.15  # An edge is contradicted if the data bound its correlation below this.


def collect(
    study: Study,
    tests: Tests,
    decision: Decision,
    targets: np.ndarray,
    recurrence: np.ndarray | None,
    options: dict[str, Any],
) -> Iterator[Note]:
    """`targets` is `bool[compared + 1, active]`, and `options` are the keywords that were given."""
    table, labels = study.table, study.table.environments
    # Flat and redundant columns are ordinary in a table, and the searches allow for them.
    status = Status(int(tests.search.fit.solution.status)) & ~Status.SINGULAR
    yield from (Note("said", detail=message) for message in status.messages)
    yield from (Note("failed", detail=repr(labels[d])) for d in tests.failed)
    if decision.opposed.any():
        yield Note(
            "opposed", table.names(decision.opposed), f"against {labels[table.control or 0]!r}"
        )
    excluded = decision.opposed.any() or options["known_non_targets"]
    if decision.changed and not targets.any() and not excluded:
        yield Note("sourceless")
    rare = targets[-1] & (recurrence is not None and study.pool(recurrence)[-1] < _STABLE)
    if rare.any():
        yield Note("rare", table.names(rare))
    # In a screen every variable may be some environment's target, and that is no fault.
    for d, own in zip(study.compared, targets, strict=False):
        if own.mean() > _NEARLY_ALL and len(own) >= _ENOUGH_VARIABLES:
            yield Note("crowded", detail=repr(labels[d]))
    yield from _contradictions(study, tests, targets[:-1], options["alpha"])
    if decision.changed or options["onset"] != "auto":  # Or else the split is a discarded guess.
        hidden = options["latents"] or tests.search.fit.solution.hidden.any()
        yield from _size(study, tests, targets, hidden)


def _size(study: Study, tests: Tests, targets: np.ndarray, hidden: bool) -> Iterator[Note]:
    table, width, (labels, sizes, *_) = study.table, len(study.table.active), study.table.layout
    # A finding stands however few its rows. It is the lack of one that says little.
    quiet = [d for d, own in zip(study.compared, targets, strict=False) if not own.any()]
    for d in [*quiet, table.control] if quiet else ():
        if d is not None and sizes[d] < _FEW_ROWS:
            yield Note("few rows", detail=f"{labels[d]!r} ({sizes[d]})")
    for label, own in zip(labels, study.units or (), strict=False):
        if len(np.unique(own)) < _FEW_UNITS:
            yield Note("few units", detail=repr(label))
    if hidden and len(sizes) < _FEW_ENVIRONMENTS:
        yield Note("few environments", detail=str(len(sizes)))
    elif len(sizes) == 2 and targets[-1].sum() >= _TOGETHER:
        yield Note("two environments")
    joint = tests.search.residuals
    if (used := sum(map(len, joint.values.values()))) < sizes.sum():
        yield Note("search thinned", detail=f"{used:,} of {sizes.sum():,}")
    if len(joint.columns) < width and (table.control is None or len(sizes) == 2):
        yield Note(
            "screened", detail=f"{len(joint.columns)} most changed of {len(table.columns):,}"
        )


def _contradictions(
    study: Study, tests: Tests, targets: np.ndarray, alpha: float
) -> Iterator[Note]:
    """Known edges of which the data show no trace, and those that seem to point the other way."""
    table, alone, cut = study.table, study.raw.alone, np.log(alpha / len(study.table.active))
    edges = study.among_active(study.graph.parents & ~study.graph.parents.T)
    if not edges.any():
        return
    size = np.abs(np.corrcoef(np.vstack(study.blocks).T))
    root = np.sqrt(np.diag(study.raw.precision))
    size = np.maximum(size, np.abs(study.raw.precision) / root / root[:, None])
    memory = (alone.autocorrelation * alone.autocorrelation[:, None]).clip(0, 0.99)
    error = np.sqrt((1 + memory) / (1 - memory) / sum(map(len, study.blocks)))
    absent = (size < 3 * error) & (size + 2 * error < _NO_TRACE)
    # The graph blames the cause or one above it, and yet its effect, a target, explains it.
    blamed = (tests.graph.log_p < cut) & ~targets
    blamed |= blamed @ study.among_active(study.graph.above)
    cleared = blamed & (tests.pair.log_p > np.log(alpha)) & ~targets
    turned = np.zeros_like(edges)
    for row, cause in np.argwhere(cleared):
        effects = tests.pair.parents[row, cause, np.abs(tests.pair.slopes[row, cause]) > _NO_TRACE]
        turned[cause, effects] |= targets[row, effects]
    # An edge between groups stands unless every pair of their columns contradicts it.
    nodes = [study.graph.nodes[position] for position in table.active]
    for wrong, kind in ((absent, "unrelated"), (turned, "reversed")):
        fails, holds = (
            {f"{nodes[i]} -> {nodes[j]}" for i, j in np.argwhere(edges & side)}
            for side in (wrong, ~wrong)
        )
        for edge in sorted(fails - holds if wrong is absent else fails):
            yield Note(kind, detail=repr(edge))
