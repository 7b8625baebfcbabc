"""What a system's labelled cases teach the ranker: two linear terms that are added to its logits.

The first weighs the evidence anew, for what this system's targets look like. The second favours
the targets of similar past cases. Each is fitted by gradient descent from zero, and stopped where
held-out cases are predicted best, which may be before the first step.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

_STEPS, _RATE, _MOMENTUM = 60, 0.5, 0.9
_FOLDS, _GAIN = 10, 2.0  # A term must add this to the log likelihood of the held-out cases.
_CONTENDERS = 128  # A case is learnt from its likeliest variables and its targets.
_SURE = 12.0  # The largest logit that a lesson starts from, so that it can overturn any.
_SHARPNESS = np.array([2, 8, 32], np.float32)  # Powers of a similarity.
_SHUFFLES, _BY_CHANCE = 500, 0.02


class Case(NamedTuple):
    """One comparison as the ranker saw it. Each array has a row for each variable.

    Attributes:
        columns: `int`, the variable's column, numbered alike in all cases.
        evidence: `(variables, pieces)`, centred.
        probability: The ranker's.
        signature: `(variables, 2)`, which way it moved and how clearly it changed.
    """

    columns: np.ndarray
    evidence: np.ndarray
    probability: np.ndarray
    signature: np.ndarray

    @classmethod
    def of(
        cls, columns: np.ndarray, pieces: Mapping[str, np.ndarray], probability: np.ndarray
    ) -> "Case":
        evidence = np.stack(list(pieces.values()), -1, dtype=np.float32)
        signature = pieces["raw alone: signed shift"], pieces["raw alone: surprise"] / 2
        return cls(columns, evidence - evidence.mean(0), probability, np.stack(signature, -1))


class Lesson(NamedTuple):
    """What was learnt from some cases.

    Attributes:
        signatures: `(cases, columns, 2)`.
        truth: `bool[cases, columns]`. Any one of a case's targets counts.
        related: Whether the targets fit their own cases better than shuffled ones do.
        looks: The weights of the first term.
        repeats: Those of the second.
        first: The share of the cases with a target in which one leads: by the ranker alone, and by
            the terms as fitted without that case.
    """

    signatures: np.ndarray
    truth: np.ndarray
    related: bool
    looks: np.ndarray
    repeats: np.ndarray
    first: tuple[float, float]

    @property
    def used(self) -> bool:
        """Whether it moves any probability."""
        return bool(self.looks.any() or self.repeats.any())

    def similarity(self, case: Case) -> np.ndarray:
        """To each past case, from 0 to 1."""
        width = max(self.truth.shape[1], case.columns.max() + 1)
        past = np.pad(self.signatures, ((0, 0), (0, width - self.truth.shape[1]), (0, 0)))
        return _cosines(_spread(case.signature, case.columns, width)[None], past)[0].clip(0)

    def adjusted(self, case: Case) -> np.ndarray:
        """The probabilities of a new case."""
        if not self.used:
            return case.probability
        repeats = _repeats(self.similarity(case), self.truth, case.columns)
        logits = _logit(case.probability) + _looks(case) @ self.looks + repeats @ self.repeats
        return np.exp(-np.logaddexp(0, -logits))


def learn(cases: Sequence[Case], truth: np.ndarray) -> Lesson:
    """The lesson of cases whose targets are `truth`, `bool[cases, columns]`."""
    count, width = truth.shape
    signatures = np.stack([_spread(case.signature, case.columns, width) for case in cases])
    related = _related(cases, signatures, truth)
    cases = [_contenders(case, own) for case, own in zip(cases, truth, strict=True)]
    hit = _stacked([own[case.columns] for case, own in zip(cases, truth, strict=True)])
    start = _stacked([_logit(case.probability) for case in cases], -np.inf)
    steps = _STEPS * related

    # A term that must serve new targets too is judged on cases whose targets it has not seen.
    itself = np.eye(count, dtype=bool)
    alike = itself | (truth.astype(np.float32) @ truth.T > 0)
    features = _stacked([_looks(case) for case in cases])
    scale = (np.sqrt((np.abs(features).max(1) ** 2).mean(0)) + 0.1) * np.sqrt(features.shape[2])
    scale[-2:] = 3, 16  # The constant and the logit.
    kinds = np.unique(alike.argmax(1), return_inverse=True)[1] % _FOLDS
    looks, logits = _descend(features / scale, start, hit, kinds, alike, steps)

    # Each case comes twice: with all the others behind it, and as if its targets were new.
    near, twice = _cosines(signatures, signatures).clip(0), np.tile(np.arange(count), 2)
    behind = zip(np.vstack([near * ~itself, near * ~alike]), twice, strict=True)
    features = _stacked([_repeats(own, truth, cases[at].columns) for own, at in behind])
    same = twice == twice[:, None]
    repeats, logits = _descend(features, logits[twice], hit[twice], twice % _FOLDS, same, steps)
    first = _first(start, hit, truth), _first(logits[:count], hit, truth)
    return Lesson(signatures, truth, related, looks / scale, repeats, first)


def _related(cases: Sequence[Case], signatures: np.ndarray, truth: np.ndarray) -> bool:
    """A permutation test: the ranker favours a case's own targets, or like cases share theirs.

    Cross-validation cannot replace it. Shuffled labels are well predicted by ignoring the data.
    """
    count, width = truth.shape
    marks, rows = truth.astype(np.float32), np.arange(count)
    shares = np.stack([_spread(case.probability, case.columns, width) for case in cases])
    favour = np.log(shares @ marks.T / (shares.sum(1, keepdims=True) + 1e-30) + 0.01)
    centred = signatures - signatures.mean(0)
    near, pairs = _cosines(centred, centred), np.nonzero(np.triu(marks @ marks.T, 1))
    orders = np.random.default_rng(0).permuted(np.tile(rows, (_SHUFFLES, 1)), axis=1)
    scores = np.array(
        [(favour[to, rows].sum(), near[to[pairs[0]], to[pairs[1]]].sum()) for to in [rows, *orders]]
    )
    total = (scores / (scores.std(0) + 1e-3)).sum(1)
    return bool((total > total[0] + 0.01).mean() < _BY_CHANCE)


def _descend(
    features: np.ndarray,
    start: np.ndarray,
    hit: np.ndarray,
    folds: np.ndarray,
    alike: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights at the best step, and each case's logits there from the fit that left it out.

    `features` are `(cases, variables, terms)`. A fold leaves out its cases and those `alike`.
    """
    left_out = (folds == np.arange(folds.max() + 2)[:, None]) @ alike  # The last keeps them all.
    shares = (~left_out[..., None] / len(hit)).astype(np.float32)
    flat = features.reshape(hit.size, -1)
    weights = velocity = np.zeros((len(left_out), flat.shape[1]), np.float32)
    own, path = (folds, np.arange(len(hit))), []
    for _ in range(steps + 1):
        logits = start + (weights @ flat.T).reshape(-1, *hit.shape)
        loss, gradient = _loss(logits, hit)
        path.append((loss[own].sum(), weights[-1], logits[own]))
        velocity = _MOMENTUM * velocity - _RATE * (shares * gradient).reshape(-1, hit.size) @ flat
        weights = weights + velocity
    best = min(path, key=lambda step: step[0])
    return (best if best[0] < path[0][0] - _GAIN else path[0])[1:]


def _loss(logits: np.ndarray, hit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its gradient: that some of `hit` is a target and no other is, and that one leads."""
    odds, struck = np.exp(logits.clip(-30, 30)), hit.any(-1, keepdims=True)
    chance, surprise = odds / (1 + odds), np.log1p(odds)
    everyone, wrong = odds.sum(-1, keepdims=True), (surprise * ~hit).sum(-1, keepdims=True)
    theirs, some = ((part * hit).sum(-1, keepdims=True) + ~struck for part in (odds, surprise))
    loss = wrong + struck * np.log(everyone / theirs / -np.expm1(-some))
    gradient = chance * np.where(hit, np.exp(-some) / np.expm1(-some), 1)
    return loss[..., 0], gradient + struck * odds * (1 / everyone - hit / theirs)


def _looks(case: Case) -> np.ndarray:
    logit = _logit(case.probability)
    return np.column_stack([case.evidence, np.ones_like(logit), logit.clip(-6, 6)])


def _repeats(similarity: np.ndarray, truth: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The similarity of the nearest case with each variable as its target, and the highest."""
    best = np.zeros(max(truth.shape[1], columns.max() + 1), np.float32)
    cases, targets = np.nonzero(truth)
    np.maximum.at(best, targets, similarity[cases])
    own = best[columns, None] ** _SHARPNESS
    return np.hstack([2 * own, np.broadcast_to(own.max(0), own.shape)])


def _contenders(case: Case, truth: np.ndarray) -> Case:
    kept = np.argsort(-case.probability - truth[case.columns])[:_CONTENDERS]
    return Case(*(part[kept] for part in case))


def _first(logits: np.ndarray, hit: np.ndarray, truth: np.ndarray) -> float:
    leaders = logits == logits.max(1, keepdims=True)
    return float(((leaders & hit).sum(1) / leaders.sum(1)).sum() / max(truth.any(1).sum(), 1))


def _logit(probability: np.ndarray) -> np.ndarray:
    bounded = probability.clip(np.exp(-_SURE), 1 - np.exp(-_SURE))
    return np.log(bounded / (1 - bounded)).astype(np.float32)


def _spread(values: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
    """From a case's variables to all columns."""
    spread = np.zeros((width, *values.shape[1:]), np.float32)
    np.add.at(spread, columns, values)
    return spread


def _cosines(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    flat = (part.reshape(len(part), -1) for part in (some, others))
    left, right = (part / (np.linalg.norm(part, axis=1, keepdims=True) + 1e-9) for part in flat)
    return left @ right.T


def _stacked(parts: Sequence[np.ndarray], padding: float = 0) -> np.ndarray:
    shape = len(parts), max(map(len, parts)), *parts[0].shape[1:]
    stacked = np.full(shape, padding, parts[0].dtype)
    for own, part in zip(stacked, parts, strict=True):
        own[: len(part)] = part
    return stacked
