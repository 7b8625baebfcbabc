"""Metrics for the sweep in `configs/hidden_causes.toml`. Each is NaN where it has no cases."""

from typing import Any

import numpy as np

from litjax import Status
from litjax.simulate import Dataset


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    return (part & whole).sum() / whole.sum() if whole.any() else np.nan


def _causes(answer: Any, data: Dataset) -> tuple[set, set]:
    """The reported and the true changing hidden causes, each as its observed children."""
    n = len(data.targets)
    true = data.edges[n:, :n][data.changing[n:]]
    return {tuple(row) for row in answer.hidden if row.any()}, set(map(tuple, true))


def certain_precision(answer: Any, data: Dataset) -> float:
    return _share(data.targets, answer.certain)


def certain_recall(answer: Any, data: Dataset) -> float:
    return _share(answer.certain, data.targets)


def candidate_precision(answer: Any, data: Dataset) -> float:
    return _share(data.targets, answer.candidates)


def candidate_recall(answer: Any, data: Dataset) -> float:
    return _share(answer.candidates, data.targets)


def cause_precision(answer: Any, data: Dataset) -> float:
    reported, true = _causes(answer, data)
    return len(reported & true) / len(reported) if reported else np.nan


def cause_recall(answer: Any, data: Dataset) -> float:
    reported, true = _causes(answer, data)
    return len(reported & true) / len(true) if true else np.nan


def warned(answer: Any, data: Dataset) -> float:
    return bool(answer.status & Status.HIDDEN_CAUSE)


def any_cause(answer: Any, data: Dataset) -> float:
    return answer.hidden.any()
