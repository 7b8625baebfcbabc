"""The named pieces of evidence that the ranker weighs.

Each broadcasts to `(environments, variables)`. None depends on a column's scale, origin or place.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from litjax._core.solution import Kind
from litjax._invariance.mean_variance import TestResult
from litjax._ranking.baseline import Baseline, Blocks
from litjax._ranking.marginals import Marginals

Pieces = Iterator[tuple[str, np.ndarray]]

_EXPLAINERS = 16  # Of the columns that moved most, each is tried as the one cause of the others.
_CLEAR = 0.01  # The level at which a test rejects here, so that no probability depends on `alpha`.
_PAST = 1 + 1e-9  # Deviations. A step between two environments lies at exactly 1 from their mean.
_MARGIN = 0.25  # In deviations. A row further than this beyond the control's range is outside it.


class KnownGraph(NamedTuple):
    """What the analyst knows of the variables' causes.

    Attributes:
        member: `bool[n]`, the variables that it names.
        parents: `bool[parent, child]`, with paths through unmeasured nodes as edges.
        above: `bool[ancestor, descendant]`, without the pairs that lie on one cycle.
        nodes: For each variable, the name of its node, which may be a whole group.
    """

    member: np.ndarray
    parents: np.ndarray
    above: np.ndarray
    nodes: tuple[object, ...] = ()


def sizes(name: str, values: np.ndarray) -> Pieces:
    """A size on a logarithmic scale, and its share of the largest in its environment."""
    yield name, np.arcsinh(values)
    yield f"{name}, relative", values / (values.max(1, keepdims=True) + 0.1)


def of_change(name: str, change: Marginals) -> Pieces:
    """How far a column moved and how surely, also beside its moves in other environments."""
    shift, error = change.shift, change.error
    yield f"{name}: signed shift", np.arcsinh(shift / error) / 2
    yield from sizes(f"{name}: shift", np.abs(shift))
    yield from sizes(f"{name}: z", np.abs(shift) / error)
    yield from sizes(f"{name}: Welch's t", np.abs(shift) / error / np.hypot(1, change.spread))
    yield from sizes(f"{name}: distance", np.hypot(shift, change.spread))
    yield from sizes(f"{name}: surprise", change.surprise)
    yield f"{name}: stretch", np.log(change.spread + 0.05) * (change.rows > 1)
    usual = np.median(shift, axis=0)
    scatter = np.median(np.abs(shift - usual), axis=0)
    yield from sizes(f"{name}: unusual z", np.abs(shift - usual) / np.hypot(error, scatter))
    yield f"{name}: typical z", np.arcsinh(np.median(np.abs(shift) / error, axis=1, keepdims=True))


def of_baseline(name: str, baseline: Baseline) -> Pieces:
    """A lone target stands out both alone and given others. Its parents and children do one."""
    alone, given = baseline.alone, baseline.given
    yield from of_change(f"{name} alone", alone)
    yield from of_change(f"{name} given others", given)
    least = np.minimum(np.hypot(alone.shift, alone.spread), np.hypot(given.shift, given.spread))
    yield from sizes(f"{name}: lesser distance", least)
    share = alone.shift * (alone.shift @ baseline.precision)
    yield from sizes(f"{name}: share of the whole shift", np.sqrt(share.clip(0)) / alone.error)
    yield f"{name}: both shifts agree", np.tanh(alone.shift * given.shift / alone.error**2 / 4)
    yield f"{name}: predictability", np.log(np.diag(baseline.precision))
    left, gain = np.empty((2, *alone.shift.shape))
    for environment, shift in enumerate(alone.shift):
        top = np.argsort(-np.abs(shift))[:_EXPLAINERS]
        slopes = baseline.correlation[top] * (np.arange(len(shift)) != top[:, None])
        rest = np.abs(shift - slopes * shift[top, None]) / np.sqrt(1 - slopes**2)
        left[environment] = np.where(
            2 * np.abs(shift[top, None]) > np.abs(shift), rest, np.inf
        ).min(0)
        gain[environment] = np.abs(slopes * shift[top, None]).max(0)
    yield from sizes(f"{name}: z given one", np.minimum(left, np.abs(alone.shift)) / alone.error)
    yield f"{name}: part of a larger shift", np.tanh(gain / (np.abs(alone.shift) + alone.error))


def of_rows(blocks: Blocks, control: int | None, alone: Marginals) -> Pieces:
    """What kind of column it is, and when and how far its rows left the reference's range."""
    reference = blocks[int(alone.rows[:, 0].argmax()) if control is None else control]
    usual = (reference - alone.centre) / alone.unit
    low, high = usual.min(0), usual.max(0)
    sums = np.cumsum(np.concatenate([np.zeros_like(usual[:1]), usual]), axis=0)
    wander, found = {}, []
    compared = [d for d in range(len(blocks)) if d != control]
    for block in (blocks[d] for d in compared):
        rows, k = (block - alone.centre) / alone.unit, len(block)
        # The means of the reference's own stretches show how far a column drifts unprompted.
        window = min(1 << k.bit_length() - 1, max(len(usual) // 4, 1))
        if window not in wander:
            means = (sums[window:] - sums[:-window]) / window
            wander[window] = np.sqrt((means**2).mean(0)), np.abs(means).max(0)
        outside = (rows < low - _MARGIN) | (rows > high + _MARGIN)
        first = np.where(outside.any(0), outside.argmax(0), k)
        early = np.abs(rows[: k // 10 + 1].mean(0))
        found.append([*wander[window], outside.sum(0), first, early, rows.min(0), rows.max(0)])
    typical, furthest, outside, first, early, lowest, highest = np.stack(found, axis=1)
    alone = alone.at(compared)
    shift, count = alone.shift, alone.rows
    yield from sizes("shift beside typical drift", np.abs(shift) / (typical + alone.error / 2))
    yield from sizes("shift beside furthest drift", np.abs(shift) / (furthest + alone.error / 2))
    yield from sizes("early shift", early)
    yield from sizes(
        "extreme", np.maximum(highest / (high + _PAST), lowest / (low - _PAST)).clip(0)
    )
    yield "outside", np.tanh(outside / (1 + 2 * count / len(usual)))
    yield "share outside", outside / count
    yield "stayed outside", outside / np.maximum(count - first, 1)
    yield "onset", first / count
    yield "lag", np.log1p(first - first.min(1, keepdims=True))
    yield "place in time", np.log1p([np.searchsorted(np.sort(row), row) for row in first])
    for name, end in (
        ("floor", np.fmin(lowest.min(0), low)),
        ("ceiling", np.fmax(highest.max(0), high)),
    ):
        fold = np.log((np.abs(shift - end) + 0.01) / (np.abs(end) + 0.01))
        yield f"fold from the {name}", fold
        yield from sizes(f"size of fold from the {name}", np.abs(fold))
        yield f"distance to the {name}", np.log(np.abs(end) + 0.05)
    yield "flat", alone.flat
    yield "share at an end", np.maximum((usual == low).mean(0), (usual == high).mean(0))
    yield "share repeated", (usual[1:] == usual[:-1]).sum(0) / len(usual)
    yield "skew", np.arcsinh((usual * usual * usual).mean(0))
    yield "kurtosis", np.log1p(alone.kurtosis)
    yield "autocorrelation", np.arctanh(0.99 * alone.autocorrelation)
    yield "rows", np.log(count[:, :1])
    yield "rows of the reference", np.log([len(usual)])
    yield "variables", np.log([len(low)])
    yield "environments", np.log([len(blocks) - 1])
    yield "no control", np.array([control is None])


def of_counts(sure: np.ndarray, z: np.ndarray) -> Pieces:
    """The least log fold that a count's interval allows, and its z. NaN for other columns."""
    yield "counted", ~np.isnan(z)
    yield "signed fold", np.arcsinh(np.nan_to_num(sure))
    yield from sizes("fold", np.abs(np.nan_to_num(sure)))
    yield from sizes("count z", np.abs(np.nan_to_num(z)))


def of_tests(tests: Mapping[str, TestResult]) -> Pieces:
    """Each test's strength and verdict. A column that was not tested has a score of 0."""
    for name, (score, log_p, kind) in tests.items():
        yield from sizes(f"{name} test: score", score)
        yield from sizes(f"{name} test: z", np.sqrt(-2 * log_p))
        rejects = log_p < np.log(_CLEAR / log_p.shape[1])
        yield f"{name} test: rejects", rejects
        yield f"{name} test: rejections", np.log1p(rejects.sum(1, keepdims=True))
        yield f"{name} test: of slopes", rejects & np.isin(kind, [Kind.SLOPES, Kind.HARD])


def of_graph(graph: KnownGraph, pieces: Mapping[str, np.ndarray]) -> Pieces:
    """What a variable's known ancestors and descendants did, from their other evidence."""
    yield "in the graph", graph.member
    yield "share in the graph", graph.member.mean(keepdims=True)
    relatives = {"parent": graph.parents, "ancestor": graph.above}
    relatives |= {"direct effect": graph.parents.T, "descendant": graph.above.T}
    signs = {
        "outside": pieces["outside"],
        "distance": pieces["raw alone: distance"],
        "drift": pieces["shift beside furthest drift"],
        "early": 1 - pieces["onset"],
    }
    stacked = np.stack(list(signs.values()))
    for relation, related in relatives.items():
        yield f"{relation}s", np.log1p(related.sum(0))
        most = np.zeros_like(stacked)
        for variable in np.flatnonzero(related.any(0)):
            most[..., variable] = stacked[..., related[:, variable]].max(-1)
        for name, own, theirs in zip(signs, stacked, most, strict=True):
            yield f"{name} of the strongest {relation}", theirs
            yield (
                f"{name} beside the strongest {relation}",
                np.tanh(4 * (own - theirs)) * graph.member,
            )
        outside = signs["outside"]
        yield f"movement in {relation}s", outside @ related / (outside.sum(1, keepdims=True) + 1)
        yield f"share of {relation}s moved", outside @ related / np.maximum(related.sum(0), 1)
