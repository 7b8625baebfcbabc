"""From a batch of answers to the columns of the results. All of it runs on the host."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np

from litjax._core.errors import InputError, unknown
from litjax._core.solution import Solution, Status
from litjax.scores import compare
from litjax.sweep.plugins import Functions

Answers = dict[str, Any]

# Every part of a folder has these. The `METRICS` may be missing, and so may a user's own.
SCORES = {
    "precision": np.float32,
    "recall": np.float32,
    "f1": np.float32,
    "ci_tests": np.int32,
    "num_noises": np.int32,
    "status": np.int32,
    "failed": np.bool_,
}
OPTIONAL = ("average_precision", "top1", "environment_f1")  # Of fields that an answer may lack.
METRICS = (*OPTIONAL, "seconds")
READ = ("targets", "score", "by_environment", "ci_tests", "num_noises", "status")  # Of an answer.


def fields(answer: Any, shape: tuple[int, ...]) -> Answers:
    """The arrays in one answer to data of this `shape`: a mask, or a dict or object of fields."""
    given = answer if isinstance(answer, Mapping) else {}
    names = (*Solution._fields, "by_environment")
    for name in given.keys() - set(names):
        raise unknown("key of a method's answer", name, names)
    found = {name: given.get(name, getattr(answer, name, None)) for name in names}
    found = {"targets": answer} | {key: value for key, value in found.items() if value is not None}
    check_mask("A method's targets", found["targets"], shape[-1:])
    if "by_environment" in found:
        check_mask("A method's by_environment", found["by_environment"], (shape[0], shape[-1]))
    for name, own in {"score": shape[-1:], "ci_tests": (), "num_noises": (), "status": ()}.items():
        value = found[name] if hasattr(found.get(name), "dtype") else np.asarray(found.get(name, 0))
        kind, words = (np.integer, "an integer") if name == "status" else (np.number, "numeric")
        fits = value.dtype == bool or jax.dtypes.issubdtype(value.dtype, kind)
        if name in found and not (fits and value.size == np.prod(own)):
            raise InputError(f"A method's {name} must be {words}, and have shape {own}.")
    return found


def check_mask(what: str, mask: Any, shape: tuple[int, ...]) -> None:
    """Refuse anything but an array `bool[shape]`."""
    if getattr(mask, "shape", None) != shape or mask.dtype != bool:
        found = f"{mask.dtype}{list(mask.shape)}" if hasattr(mask, "shape") else type(mask).__name__
        raise InputError(f"{what} must be an array bool{list(shape)}, not {found}.")


def score(answers: Answers, truth: Answers, metrics: Functions) -> dict[str, np.ndarray]:
    """The columns for a batch of models. A failed model scores 0, and gets no metric of the user's.

    `answers` holds the `fields`, and perhaps `seconds` and an `error`. `truth` holds `targets`,
    `by_environment`, and for `metrics` the simulator's whole `data`.
    """
    targets, count = answers["targets"], len(answers["targets"])
    plain = {"ci_tests": 0, "num_noises": targets.sum(1), "status": 0}
    found = {name: np.ravel(answers.get(name, value)) for name, value in plain.items()}
    errors = np.broadcast_to(answers.get("error", ""), count)
    found["failed"] = failed = ((found["status"] & int(Status.NOT_FINITE)) > 0) | (errors != "")
    shares = compare(targets, truth["targets"])._asdict()
    if "score" in answers:
        shares |= _ranked(answers["score"].reshape(count, -1), truth["targets"])
    if "by_environment" in answers and truth.get("by_environment") is not None:
        pairs = (each["by_environment"][:, 1:].reshape(count, -1) for each in (answers, truth))
        shares["environment_f1"] = compare(*pairs).f1
    found |= {name: share * ~failed for name, share in shares.items()}
    found["seconds"] = answers.get("seconds", np.nan)
    for name, metric in metrics.items():
        found[name] = np.full(count, np.nan)
        for i in np.flatnonzero(~failed):
            answer, data = jax.tree.map(lambda leaf, i=i: leaf[i], (answers, truth["data"]))
            value = metric(SimpleNamespace(**answer), data)
            try:
                found[name][i] = value
            except (TypeError, ValueError):
                raise InputError(
                    f"The metric {name!r} must return one number, not {value!r}."
                ) from None
    kinds = SCORES | dict.fromkeys([*METRICS, *metrics], np.float32)
    columns = {name: np.full(count, found.get(name, np.nan), kind) for name, kind in kinds.items()}
    return columns | {"error": errors}


def _ranked(scores: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """Variables that tie share the last of their places. Without a target, both are NaN."""
    scores = np.where(np.isnan(scores), -np.inf, scores)
    order = np.argsort(-scores)
    scores, truth = (np.take_along_axis(each, order, 1) for each in (scores, truth))
    ends = np.where(scores == np.roll(scores, -1, 1), order.shape[1] - 1, np.arange(order.shape[1]))
    ends = np.minimum.accumulate(ends[:, ::-1], 1)[:, ::-1]
    precision = np.take_along_axis(truth.cumsum(1), ends, 1) / (ends + 1)
    wanted = np.where(truth.any(1), truth.sum(1), np.nan)
    average = (precision * truth).sum(1) / wanted
    return {"average_precision": average, "top1": np.where(wanted > 0, precision[:, 0], np.nan)}
