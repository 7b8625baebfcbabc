"""From the tests and the ranker's probabilities to the targets."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from litjax._core.solution import Kind
from litjax._invariance.selection import bonferroni, select
from litjax._locate.beliefs import Beliefs
from litjax._locate.gathering import gather
from litjax._locate.prepare.study import Study
from litjax._locate.test.accounts import Account
from litjax._locate.test.summary import summarise
from litjax._locate.test.testing import Tests
from litjax._ranking import network

_LIKELY = 0.15  # With a lower probability, a variable is no target however unlikely the others.
_TRACE = 0.5  # With a larger p-value in all its tests, a variable shows no change of its own.
_CLEAR = 3.0  # Standard errors of a shift that give it a direction.


class Weighed(NamedTuple):
    """The ranker's named `evidence` on the variables in use, and its probability for all."""

    evidence: dict[str, np.ndarray]
    probability: np.ndarray


Adjust = Callable[[Study, Weighed], np.ndarray]  # Other probabilities, such as a history's.


class Verdicts(NamedTuple):
    """Arrays `(compared + 1, variables)`. The last row is for all environments together."""

    probability: np.ndarray
    targets: np.ndarray
    certain: np.ndarray
    candidates: np.ndarray


class Decision(NamedTuple):
    """What the tests and the ranker make of a study.

    Attributes:
        verdicts: By variable.
        log_p: `(compared + 1, active)`, of the variable's mechanism being unchanged. NaN if it
            was not tested.
        described: For each environment and column, the residual that the report gives.
        changed: Whether the tests established any change at all.
        opposed: `bool[active]`, the targets that `direction` removed.
        weighed: The ranker's view, before any adjustment or belief.
    """

    verdicts: Verdicts
    log_p: np.ndarray
    described: Account
    changed: bool
    opposed: np.ndarray
    weighed: Weighed


def decide(
    study: Study, tests: Tests, beliefs: Beliefs, alpha: float, adjust: Adjust | None = None
) -> Decision:
    """A target is likely, lies where the tests established a change, and is not ruled out."""
    several = len(study.compared) > 1 and study.table.control is not None
    alpha, width = alpha / (1 + several), len(study.table.active)
    least = np.min([one.log_p for one in tests.accounts], axis=0)
    cut = np.log(alpha / width)
    own = least.min(1, keepdims=True) < cut
    if several:
        own = select(bonferroni(least.min(1), width), alpha)[:, None]
    changed = bool(own.any() or tests.traced.any())
    evidence = gather(study, tests)
    weighed = Weighed(evidence, _probability(study, evidence) * study.unusual)
    probability = weighed.probability if adjust is None else adjust(study, weighed)

    def chances(ranked: np.ndarray) -> list[np.ndarray]:
        """Of being a target, a certain one and a candidate. A method that names them is sure."""
        if tests.named is None:
            return [ranked] * 3
        return [_shared(study, tier) for tier in study.expand(tests.named, False)]

    def nominees(chance: np.ndarray) -> np.ndarray:
        seen = own & (least < np.log(_TRACE)) | tests.traced & (study.pool(chance) > 0.5)
        best = chance >= study.pool(chance, np.maximum)[:, study.source] / 2  # Of near-copies.
        found = study.expand(_likely(study, chance, tests, cut) & seen, False) & best
        return np.vstack([found, found.any(0)])

    def tiers(allowed: np.ndarray) -> np.ndarray:
        """`bool[3, compared + 1, variables]`: targets, certain ones and candidates."""
        return np.stack([nominees(one * allowed[:, study.source]) for one in chances(probability)])

    suspects = _likely(study, chances(weighed.probability)[-1], tests, cut)
    described, log_p = summarise(tests, suspects, several, cut)
    wrong = _trend(study, described) == {"up": -1, "down": 1}.get(beliefs.direction or "", 2)
    possible = np.broadcast_to(beliefs.known >= 0, wrong.shape)
    found = tiers(possible & ~wrong)
    opposed = (tiers(possible)[0, -1] & ~found[0, -1])[list(study.table.active)]
    probability = probability * (possible & ~wrong)[:, study.source]
    probability = np.vstack([probability, probability.max(0)])
    sure = np.zeros(probability.shape, bool)
    sure[-1 if several else 0 :] = study.expand(beliefs.known > 0, False)
    verdicts = Verdicts(np.maximum(probability, sure), *(found | sure))
    return Decision(verdicts, log_p, described, changed, opposed, weighed)


def _probability(study: Study, evidence: dict[str, np.ndarray]) -> np.ndarray:
    """The ranker's, `(compared, variables)`."""
    probability = np.zeros((len(study.compared), len(study.source)))
    logits = network.logits(evidence)
    probability[:, study.source >= 0] = np.exp(-np.logaddexp(0, -logits))
    return _shared(study, probability)


def _shared(study: Study, chance: np.ndarray) -> np.ndarray:
    """Of near-copies, only one is the source."""
    return chance / study.pool(chance).clip(1)[:, study.source]


def _likely(study: Study, probability: np.ndarray, tests: Tests, cut: float) -> np.ndarray:
    """The active columns within half of the leader's probability. That about maximises F1.

    A log p-value above `cut` clears one. If its known parents do, it follows a likely ancestor.
    If the search does, it follows a likely descendant that neither clears: that edge is reversed.
    """
    shared = study.pool(probability)
    leader = shared.max(None if study.table.control is None else 1, keepdims=True)
    likely = shared >= np.maximum(leader / 2, _LIKELY)
    known, searched = ((one.error > 0) & (one.log_p > cut) for one in (tests.graph, tests.pair))
    above = study.among_active(study.graph.above)
    follows = known & ((likely & ~known) @ above)
    turned = searched & (shared < leader) & ((likely & ~known & ~searched) @ above.T)
    return likely & ~follows & ~turned


def _trend(study: Study, found: Account) -> np.ndarray:
    """+1 or -1: a clear shift from the control or first environment, or else the spread."""
    shift = found.shift - (found.shift[0] if study.table.control is None else 0)
    clear = np.sign(shift) * (np.abs(shift) > _CLEAR * found.error)
    size = np.where(found.kind == Kind.VARIANCE, found.deviation - found.usual, shift)
    if study.table.control is not None:
        return np.where(clear != 0, clear, np.sign(size))
    furthest = np.take_along_axis(size, np.abs(np.nan_to_num(size)).argmax(0)[None], 0)
    return np.where(clear.any(0), clear.max(0) + clear.min(0), np.sign(furthest)) + 0 * clear
