"""The evidence for one environment against the control."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from litjax._core.arrays import Array
from litjax._core.rows import Rows
from litjax._core.solution import Status
from litjax._invariance import mean_variance
from litjax._invariance.selection import select
from litjax._locate import excursions, weighing
from litjax._locate.comparison import Outcome, run
from litjax._locate.planning import Planner
from litjax._methods.moments.sparsest_change import TESTS_EACH
from litjax.evidence import Evidence


@dataclass(frozen=True)
class Study:
    """One table's plans, its joint outcome, and the observed share of each column by environment.

    `separate` says whether environments get searches of their own. Those are linear, know no
    hidden causes and find their own count, so they serve only requests that ask no more. `failed`
    gathers the environments whose own search broke down.
    """

    planner: Planner
    joint: Outcome
    observed: np.ndarray
    separate: bool
    seed: int
    failed: list[int] = field(default_factory=list)

    @property
    def whole(self) -> bool:
        """Whether the joint search saw every column."""
        return len(self.joint.comparison.columns) == self.planner.width

    def weigh(self, outcome: Outcome) -> Evidence:
        """An outcome's evidence over all columns, less what filled values added."""
        width, control = self.planner.width, self.planner.control
        narrow = len(outcome.comparison.columns) < width
        changes = self.planner.screen.changes(outcome.comparison.environments) if narrow else None
        found = weighing.evidence(outcome, width, control, changes)
        shares = np.minimum(self.observed, 1 if control is None else self.observed[control])
        # Filled values make a change of shape likelier to be sought, and then in many residuals.
        tests_each = 2 * TESTS_EACH if outcome.comparison.method == "splines" else 1
        alpha = outcome.comparison.options.alpha / tests_each
        return weighing.discounted(found, shares, self._most, alpha)

    @cached_property
    def _most(self) -> np.ndarray:
        """A bound on the evidence in columns with gaps. Filled values could make up any amount."""
        if (self.observed == 1).all():
            return np.full(self.observed.shape, np.inf)
        real = self.observed * np.array(self.planner.lengths)[:, None]
        control = self.planner.control
        reference = real.sum(0) - real if control is None else real[control]
        return np.where((self.observed < 1).any(0), weighing.most_evidence(real, reference), np.inf)


def compare(study: Study, overall: Evidence, environment: int) -> Evidence:
    """Compare one environment with the control, given the joint evidence `overall`."""
    planner = study.planner
    if len(planner.blocks) == 2:
        found, columns = overall, study.joint.comparison.columns
    elif study.separate:
        pair = planner.pair(environment)
        outcome = run(pair, planner.blocks, study.seed)
        found, columns = study.weigh(outcome), pair.columns
        if outcome.fit.solution.status & int(Status.NOT_FINITE):
            study.failed.append(environment)
        # The joint fit has more rows and perhaps curves, so it may know a simpler account.
        curved = study.joint.comparison.method != "moments"
        if study.whole and (curved or (found.targets & ~overall.targets).any()):
            found = _simpler(found, _from_joint(study, overall, environment), curved)
    else:
        return _from_joint(study, overall, environment)
    return _with_excursion(study, found, environment, columns) if study.separate else found


def _simpler(own: Evidence, shared: Evidence, curved: bool) -> Evidence:
    """The joint fit's account if it needs no more targets, and otherwise the pair's own."""
    if not 0 < shared.targets.sum() <= (own.targets.sum() or np.inf):
        return own
    if curved:
        return shared
    # Under one linear model the two differ by a swap at most. More means that no order fits all
    # environments, as with feedback, and then the pair's own is the better guide.
    if (shared.targets & ~own.targets).sum() > 1:
        return own
    both = shared.targets & own.targets
    return replace(shared, score=np.where(both, own.score, shared.score))


def _from_joint(study: Study, overall: Evidence, environment: int) -> Evidence:
    """The joint fit's residuals, tested in one environment against the control."""
    joint, columns = study.joint, study.joint.comparison.columns
    pair = replace(study.planner.pair(environment), columns=columns)
    residuals = [joint.residuals[joint.comparison.environments.index(d)] for d in pair.environments]
    found, changed = _assess(
        pair.pack(residuals),
        overall.candidates[columns],
        shape=joint.comparison.method == "splines",
        alpha=study.planner.options.alpha,
    )
    solution = joint.fit.solution
    # The residual of a variable that is no target can still carry a hidden cause's change.
    own, p_value = solution.targets, np.exp(found.log_p)
    solution = solution._replace(
        targets=changed & solution.targets,
        certain=changed & solution.certain,
        candidates=changed,
        score=np.where(own, found.score, np.minimum(found.score, solution.score)),
        p_value=np.where(own, p_value, np.maximum(p_value, solution.p_value)),
        kind=found.kind * (changed & own),
    )
    return study.weigh(Outcome(pair, joint.fit._replace(solution=solution), residuals, ""))


def _with_excursion(
    study: Study, found: Evidence, environment: int, columns: np.ndarray
) -> Evidence:
    pair = study.planner.pair(environment)
    control, rows = (study.planner.blocks[d] for d in pair.environments)
    excursion = excursions.measure(control, rows, study.observed[[*pair.environments]], columns)
    found = excursions.rescored(found, excursion, len(rows))
    top = int(found.score.argmax())
    if found.targets[top]:
        if not excursions.misstated(found, excursion, top):
            return found
        return excursions.led(found, excursion, top, control, rows, found.p_value[top])
    if not found.targets.any() and excursion.leader is None:
        return found
    # The largest change was not confirmed. Its own column may confirm it, and must pass the full
    # bound if nothing else shows that something changed.
    alpha = study.planner.options.alpha
    cut = alpha if found.targets.any() else pair.options.alpha / (TESTS_EACH * len(pair.columns))
    pair = replace(pair, columns=np.array([top]))
    values = pair.pack(excursions.clipped(*pair.select(study.planner.blocks)))
    own, _ = _assess(values, np.ones(1, bool), shape=False, alpha=alpha)
    p_value = float(np.exp(own.log_p[0] * study.observed[[*pair.environments], top].min()))
    return excursions.led(found, excursion, top, control, rows, p_value) if p_value < cut else found


def _assess(
    residuals: Rows, candidates: Array, shape: bool, alpha: float
) -> tuple[mean_variance.TestResult, Array]:
    if shape:
        from litjax._invariance.distribution import assess_shape

        found = assess_shape(residuals)
    else:
        found = mean_variance.assess(residuals)
    return found, select(np.where(candidates, found.log_p, 0), alpha)
