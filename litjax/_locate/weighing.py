"""Turn a method's outcome into evidence over all columns, and apply what the analyst knows."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from litjax._core.solution import Kind
from litjax._locate.comparison import Outcome
from litjax.evidence import Evidence

_PARENTS = 8  # A report names only the few strongest.
_CLEAR = 3.0  # Standard errors of a shift that give it a direction.
_STRONG = 0.2  # Gaps in a predictor with a smaller slope hardly blur a residual.
_LEAST_SHARE = 0.2  # A large change shows even where a predictor is missing throughout.


def evidence(
    outcome: Outcome, width: int, control: int | None, changes: np.ndarray | None
) -> Evidence:
    """Evidence over `width` columns. `changes` ranks those that screening left out."""
    solution, columns = outcome.fit.solution, outcome.comparison.columns

    def widened(values: Any, filler: Any = 0) -> np.ndarray:
        whole = np.full((width, *values.shape[1:]), filler, values.dtype)
        whole[columns] = values
        return whole

    strongest = np.argsort(-np.abs(outcome.fit.slopes), axis=1)[:, :_PARENTS]
    padding = ((0, 0), (0, _PARENTS - strongest.shape[1]))
    shift, spread, place = _sizes(outcome.residuals, control is not None)
    by_spread = solution.kind == Kind.VARIANCE
    environments = np.array(outcome.comparison.environments)
    score = widened(solution.score.astype(float))
    if changes is not None:
        left_out = np.setdiff1d(np.arange(width), columns)
        score[left_out] = np.tanh(changes[left_out].clip(0) / 4)
    return Evidence(
        targets=widened(solution.targets),
        certain=widened(solution.certain),
        candidates=widened(solution.candidates),
        score=score,
        p_value=widened(solution.p_value.astype(float), 1),
        kind=widened(solution.kind),
        shift=widened(shift),
        spread=widened(spread, 1),
        trend=widened(_trend(outcome.residuals, np.where(by_spread, spread - 1, shift))),
        environment=widened(environments[place], environments[-1]),
        parents=widened(np.pad(columns[strongest], padding)),
        slopes=widened(np.pad(np.take_along_axis(outcome.fit.slopes, strongest, 1), padding)),
    )


def _sizes(residuals: Sequence[np.ndarray], has_control: bool) -> tuple[np.ndarray, ...]:
    """Each column's shift and ratio of deviations where it changed most, and that place."""
    counts = np.array([len(block) for block in residuals])[:, None]
    means = np.array([block.mean(0, np.float64) for block in residuals])
    squares = np.array([block.var(0, np.float64) for block in residuals]) * counts
    weights = np.eye(len(counts), 1) if has_control else np.ones_like(counts)
    shifts = means - (weights * counts * means).sum(0) / (weights * counts).sum()
    usual = (weights * squares).sum(0) / max((weights * (counts - 1)).sum(), 1) + 1e-24
    ratios = np.where(counts > 1, (squares / np.maximum(counts - 1, 1) + 1e-24) / usual, 1)
    change = counts * shifts**2 / usual + (counts - 1) * (ratios - 1 - np.log(ratios))
    place = change[int(has_control) :].argmax(0) + int(has_control)
    columns = np.arange(means.shape[1])
    return shifts[place, columns], np.sqrt(ratios[place, columns]).round(6), place


def _trend(residuals: Sequence[np.ndarray], otherwise: np.ndarray) -> np.ndarray:
    """The sign of each column's clear shifts from the first environment, or else of `otherwise`."""
    means = np.array([block.mean(0, np.float64) for block in residuals])
    errors = np.array([block.var(0, np.float64) / len(block) for block in residuals])
    clear = np.abs(means - means[0]) > _CLEAR * np.sqrt(errors + errors[0])
    rose, fell = ((clear & side).any(0) for side in (means > means[0], means < means[0]))
    return np.where(rose | fell, rose.astype(int) - fell, np.sign(otherwise)).astype(int)


def either(first: Evidence, second: Evidence, use_second: np.ndarray) -> Evidence:
    """Each column's evidence from one of two."""
    parts = {}
    for field in fields(Evidence):
        one, other = getattr(first, field.name), getattr(second, field.name)
        parts[field.name] = np.where(use_second.reshape(-1, *[1] * (one.ndim - 1)), other, one)
    return Evidence(**parts)


def without(found: Evidence, dropped: np.ndarray) -> Evidence:
    """The evidence with some columns no longer reported."""
    return replace(
        found,
        targets=found.targets & ~dropped,
        certain=found.certain & ~dropped,
        candidates=found.candidates & ~dropped,
        kind=np.where(dropped, int(Kind.NONE), found.kind),
    )


def most_evidence(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Minus the log chance that so many real `values` all lie above as many of a `reference`."""
    # SciPy's `gammaln` would slow the command's start.
    log_factorial = np.vectorize(lambda count: math.lgamma(count + 1), otypes=[float])
    return log_factorial(values + reference) - log_factorial(values) - log_factorial(reference)


def discounted(found: Evidence, observed: np.ndarray, most: np.ndarray, alpha: float) -> Evidence:
    """Allow for filled values.

    `observed` is the share that is real, and `most` what `most_evidence` gives. Both are
    `(environments, variables)`.

    A residual is known only in the rows that hold its variable and its predictors. A mean of known
    and drawn values varies more than one of as many known values, and the log p-value, which is
    about half the statistic, shrinks by the same factor.
    """
    if (observed == 1).all():
        return found
    n, there = observed.shape[1], found.environment
    predictors = np.where(
        np.abs(found.slopes) > _STRONG, observed[there[:, None], found.parents], 1
    )
    sloped = np.isin(found.kind, [Kind.SLOPES, Kind.HARD])  # These tests use every predictor.
    others = np.minimum(predictors.prod(1), np.where(sloped, observed.mean(1)[there], 1))
    share = observed[there, np.arange(n)] * others.clip(_LEAST_SHARE)
    worth = share / (1 + share * (1 - share))
    log_p = np.where(found.p_value > 0, np.log(found.p_value.clip(1e-300)), -(found.score**2) / 2)
    p_value = np.exp(np.maximum(log_p * worth, -most[there, np.arange(n)]))
    lost = (share < 1) & (p_value > alpha / n)
    return replace(without(found, lost), p_value=p_value, score=found.score * np.sqrt(worth))


def directed(found: Evidence, direction: str | None) -> Evidence:
    """Drop the columns whose own change goes the other way, and rank them last."""
    if direction is None:
        return found
    wrong = found.trend == (-1 if direction == "up" else 1)
    return replace(without(found, wrong), score=np.where(wrong, 0, found.score))


def informed(found: Evidence, known: np.ndarray) -> Evidence:
    """Overrule the verdicts on columns that are known to be targets (+1) or not to be (-1)."""
    found, sure = without(found, known < 0), known > 0
    return replace(
        found,
        targets=found.targets | sure,
        certain=found.certain | sure,
        candidates=found.candidates | sure,
        score=np.where(known < 0, 0, found.score),
    )
