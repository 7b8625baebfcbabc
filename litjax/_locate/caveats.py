"""Reasons to doubt an answer, each as a sentence with its remedy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from litjax._core.errors import listing
from litjax._core.solution import Status
from litjax._locate.ranking import Ranking
from litjax._locate.study import Study
from litjax._locate.testing import Tests

_AUTOCORRELATED = 0.5  # From here on, three rows are worth less than one independent row.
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
    ranking: Ranking,
    targets: np.ndarray,
    recurrence: np.ndarray | None,
    options: dict[str, Any],
) -> Iterator[str]:
    """`targets` is `bool[compared + 1, active]`, and `options` are the keywords that were given."""
    table, labels = study.table, study.table.environments
    yield from Status(int(tests.search.fit.solution.status)).messages
    if tests.failed:
        yield (
            f"The search in {listing(labels[d] for d in tests.failed)} met NaN or infinity, so "
            'the answer there rests on other evidence. Try transform="rank".'
        )
    if ranking.opposed.any():
        yield (
            f"direction removed {study.named(ranking.opposed)}, which moved the other way from "
            f"{labels[table.control or 0]!r}. Leave it out to see them."
        )
    excluded = ranking.opposed.any() or options.get("known_non_targets")
    if ranking.changed and not targets.any() and not excluded:
        yield "Something changed, but no variable is a likely source. It may not be measured."
    rare = targets[-1] & (recurrence is not None and study.pool(recurrence)[-1] < _STABLE)
    if rare.any():
        yield (
            f"Fewer than half of the resamples flag {study.named(rare)}. "
            "Confirm with more rows before acting on that."
        )
    # In a screen every variable may be some environment's target, and that is no fault.
    crowded = [
        labels[d]
        for d, own in zip(study.compared, targets, strict=False)
        if own.mean() > _NEARLY_ALL
    ]
    if crowded and len(table.active) >= _ENOUGH_VARIABLES:
        yield (
            f"Nearly every variable is flagged in {listing(crowded)}. That suggests a batch "
            "effect, other units or a hidden common cause. Normalise the environments alike, or "
            "try latents=True."
        )
    yield from _contradictions(study, tests, targets[:-1], options["alpha"])
    if ranking.changed or study.splits == 1:  # Otherwise the environments are a discarded guess.
        yield from _size(study, tests, targets[-1].sum(), options["latents"])


def _size(study: Study, tests: Tests, found: int, latents: bool) -> Iterator[str]:
    table, width = study.table, len(study.table.active)
    sizes = dict(zip(table.environments, map(len, table.values), strict=True))
    if short := [label for label, size in sizes.items() if size < _FEW_ROWS]:
        yield (
            f"Few rows in {listing(short)} (as few as {min(sizes.values())}): small changes will "
            f"be missed there. Go by the probabilities, and collect {_FEW_ROWS} rows if you can."
        )
    units = zip(sizes, study.units or (), strict=False)
    if few := [label for label, own in units if len(np.unique(own)) < _FEW_UNITS]:
        yield (
            f"Too few units to test in {listing(few)}: a change cannot be told from their "
            f"differences. Each environment needs at least {_FEW_UNITS}."
        )
    if max(sizes.values()) <= width:
        yield (
            f"No environment has more rows than the {width:,} variables, so a follower "
            "is harder to tell from a target. Add rows to the control, or choose fewer columns."
        )
    if latents and len(sizes) < _FEW_ENVIRONMENTS:
        yield (
            f"With only {len(sizes)} environments, hidden causes are hard to tell from targets. "
            "Treat every candidate as open, or add environments."
        )
    elif len(sizes) == 2 and found >= _TOGETHER:
        yield (
            "With only 2 environments, several targets look the same as one unmeasured cause of "
            "them all. Add environments in which they change by other amounts."
        )
    joint = tests.search.residuals
    if (used := sum(map(len, joint.values.values()))) < sum(sizes.values()):
        yield (
            f"To bound the memory, the search over all environments used {used:,} of "
            f"{sum(sizes.values()):,} rows, in evenly spaced runs. Fewer columns allow more rows."
        )
    if len(joint.columns) < width and (table.control is None or len(sizes) == 2):
        yield (
            f"Only the {len(joint.columns)} most changed of {width} variables and their neighbours "
            "were tested. The others have a p-value of 1."
        )
    memory = study.raw.alone.autocorrelation
    measurable = np.mean([*sizes.values()]) >= _FEW_ROWS and not study.units
    if measurable and memory.max() > _AUTOCORRELATED:
        yield (
            f"Consecutive rows are correlated in {study.named(memory > _AUTOCORRELATED)} "
            f"(autocorrelation up to {memory.max():.2f}). The tests allow for it, but a slow drift "
            "can pass for a change. Record for longer, and check with resamples=50."
        )


def _contradictions(study: Study, tests: Tests, targets: np.ndarray, alpha: float) -> Iterator[str]:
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
    for wrong, how in (
        (absent, "its ends are unrelated"),
        (turned, "the effect seems to be the cause"),
    ):
        fails, holds = (
            {f"{nodes[i]} -> {nodes[j]}" for i, j in np.argwhere(edges & side)}
            for side in (wrong, ~wrong)
        )
        names = sorted(fails - holds if wrong is absent else fails)
        if names:
            yield f"The data contradict the graph at {listing(names)}: {how}. Check those edges."
