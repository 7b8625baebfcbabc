"""From the tests and the plain changes to probabilities, and from those to targets."""

from typing import NamedTuple

import numpy as np

from litjax._core.solution import Kind
from litjax._invariance.selection import bonferroni, select
from litjax._locate.accounts import Account
from litjax._locate.gathering import gather
from litjax._locate.study import Study
from litjax._locate.testing import Tests
from litjax._methods.moments.sparsest_change import TESTS_EACH
from litjax._ranking import network

_LIKELY = 0.15  # With a lower probability, a variable is no target however unlikely the others.
_STRONG = 0.1  # A smaller slope plays no part in an account of a variable.
_CLEAR = 3.0  # Standard errors of a shift that give it a direction.


class Beliefs(NamedTuple):
    """What the analyst holds: `known`, +1 or -1 by active column, and the targets' `direction`."""

    known: np.ndarray
    direction: str | None


class Verdicts(NamedTuple):
    """Arrays `(compared + 1, variables)`. The last row is for all environments together."""

    probability: np.ndarray
    targets: np.ndarray
    certain: np.ndarray
    candidates: np.ndarray


class Ranking(NamedTuple):
    """What the tests and the ranker make of a study.

    Attributes:
        verdicts: By variable.
        log_p: `(compared + 1, active)`, of the variable's mechanism being unchanged.
        described: For each environment and column, the account that fits its probability.
        changed: Whether the tests established any change at all.
        opposed: `bool[active]`, the likely targets that `direction` removed.
    """

    verdicts: Verdicts
    log_p: np.ndarray
    described: Account
    changed: bool
    opposed: np.ndarray


def rank(study: Study, tests: Tests, beliefs: Beliefs, alpha: float) -> Ranking:
    """The tests say whether something changed, and the ranker whose change it is.

    Unless `tests.defers`, the method that was asked for names the targets itself.
    """
    source, several = study.source, len(study.compared) > 1 and study.table.control is not None
    alpha, width = alpha / (1 + several), len(study.table.active)
    overall = select(tests.overall.log_p[0] - np.log(TESTS_EACH), alpha, TESTS_EACH)
    least = np.min([one.log_p.min(1) for one in tests.accounts], axis=0)
    own = select(bonferroni(least, width), alpha) if several else least < np.log(alpha / width)
    candidates = tests.search.fit.solution.candidates
    changed = own.any() or overall.any() if tests.defers else candidates.any()

    probability = np.zeros((len(study.compared), len(source)))
    probability[:, source >= 0] = np.exp(-np.logaddexp(0, -network.logits(gather(study, tests))))
    probability /= study.pool(probability).clip(1)[:, source]  # Of near-copies, one is the source.
    probability /= 1 if changed else study.splits  # The ranker saw the best of so many splits.
    likely = _likely(study, probability) & tests.defers
    described = _described(tests, study.pool(probability), likely, np.log(alpha / width))
    log_p = _log_p(tests, described, likely, several)

    def tiers(allowed: np.ndarray) -> np.ndarray:
        if not tests.defers:
            found = _of_the_method(tests, log_p[:-1], overall, alpha, several)
            return study.expand(found & np.vstack([allowed, allowed.any(0)]), False)
        chosen = _chosen(study, probability * allowed[:, source], own, overall)
        return np.tile(np.vstack([chosen, chosen.any(0)]), (3, 1, 1))

    wrong = _trend(study, described) == {"up": -1, "down": 1}.get(beliefs.direction or "", 2)
    possible = np.broadcast_to(beliefs.known >= 0, wrong.shape)
    found = tiers(possible & ~wrong)
    opposed = (tiers(possible)[0, -1] & ~found[0, -1])[list(study.table.active)]
    probability = probability * (possible & ~wrong)[:, source]
    probability = np.vstack([probability, probability.max(0)])
    sure = np.zeros(probability.shape, bool)
    sure[-1 if several else 0 :] = study.expand(beliefs.known > 0, False)
    verdicts = Verdicts(np.maximum(probability, sure), *(found | sure))
    return Ranking(verdicts, log_p, described, bool(changed), opposed)


def _likely(study: Study, probability: np.ndarray) -> np.ndarray:
    """The active columns within half of the leader's probability. That about maximises F1."""
    shared = study.pool(probability)
    leader = shared.max(None if study.table.control is None else 1, keepdims=True)
    return shared >= np.maximum(leader / 2, _LIKELY)


def _chosen(
    study: Study, probability: np.ndarray, own: np.ndarray, overall: np.ndarray
) -> np.ndarray:
    """The likely variables, if the tests saw a change in their `own` environment or `overall`."""
    seen = own[:, None] | overall & (study.pool(probability) > 0.5)
    best = study.pool(probability, np.maximum)[:, study.source]
    return study.expand(_likely(study, probability) & seen, False) & (probability >= best / 2)


def _of_the_method(
    tests: Tests, log_p: np.ndarray, overall: np.ndarray, alpha: float, several: bool
) -> np.ndarray:
    """`bool[3, compared + 1, active]`: its tiers, wherever their residual changed."""
    fit, columns = tests.search.fit, tests.search.residuals.columns
    tiers = np.zeros((3, 1, len(overall)), bool)
    tiers[:, 0, columns] = fit.solution.targets, fit.solution.certain, fit.solution.candidates
    # Where the design makes rows worth less than the method assumed, the weaker test must pass too.
    tiers[..., columns] &= overall[columns] | (tests.overall.log_p[0, columns] <= fit.log_p)
    changed = log_p < np.log(alpha / max(tiers[2].sum(), 1)) if several else log_p <= 0
    return np.concatenate([tiers & changed, tiers], axis=1)


def _log_p(tests: Tests, described: Account, likely: np.ndarray, several: bool) -> np.ndarray:
    """Each environment's log p-values, and in a last row their combination."""
    overall = tests.overall.log_p[0]
    if not tests.defers:  # The residual of a variable that is no target can carry a hidden cause.
        own = np.zeros(len(overall), bool)
        own[tests.search.residuals.columns] = tests.search.fit.solution.targets
        return np.vstack([np.maximum(tests.joint.log_p, np.where(own, -np.inf, overall)), overall])
    each = described.log_p
    if not several:
        return np.vstack([each, each.min(0)])
    either = np.minimum(bonferroni(each.min(0), len(each)), overall * likely.any(0))
    return np.vstack([each, bonferroni(either, 2)])


def _described(tests: Tests, probability: np.ndarray, likely: np.ndarray, cut: float) -> Account:
    """The residual that the report gives for each variable, with its test.

    A `likely` target gets the first that shows a change, unless one of its predictors seems changed
    there too and is much less likely. Another variable gets that on its known parents, or else
    whichever of the two searches changed less.
    """
    known = (tests.graph.score > 0) & tests.defers
    jointly = (tests.joint.score > 0) & (tests.joint.log_p > tests.pair.log_p)
    choice = np.select([known, jointly], [0, 2], 1)  # Positions in `tests.accounts`.
    place = np.arange(len(probability))[:, None, None]
    for index, one in reversed(list(enumerate(tests.accounts))):
        blamed = (one.log_p < cut)[place, one.parents] & (np.abs(one.slopes) > _STRONG)
        unlikely = probability[place, one.parents] < probability[..., None] / 2
        choice[likely & (one.log_p < cut) & ~(blamed & unlikely).any(-1)] = index
    cells = choice, *np.indices(choice.shape)
    found = Account(*(np.stack(parts)[cells] for parts in zip(*tests.accounts, strict=True)))
    # Of a change in level and one in spread, the one that carries the rows further names it.
    wider = np.abs(found.deviation - found.usual) > np.abs(found.shift)
    plain = np.where(wider, Kind.VARIANCE, Kind.MEAN)
    return found._replace(kind=np.where(found.kind > Kind.VARIANCE, found.kind, plain))


def _trend(study: Study, found: Account) -> np.ndarray:
    """+1 or -1: a clear shift from the control or first environment, or else the spread."""
    shift = found.shift - (found.shift[0] if study.table.control is None else 0)
    clear = np.sign(shift) * (np.abs(shift) > _CLEAR * found.error)
    size = np.where(found.kind == Kind.VARIANCE, found.deviation - found.usual, shift)
    if study.table.control is not None:
        return np.where(clear != 0, clear, np.sign(size))
    furthest = np.take_along_axis(size, np.abs(np.nan_to_num(size)).argmax(0)[None], 0)
    return np.where(clear.any(0), clear.max(0) + clear.min(0), np.sign(furthest)) + 0 * clear
