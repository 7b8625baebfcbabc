"""The tests: is each variable's residual the same in an environment as in the control?

A residual depends on what the variable is conditioned on, and each choice gives an `Account`.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from litjax._core.progress import shown
from litjax._core.solution import MethodCode, Options, Status
from litjax._invariance.mean_variance import TestResult
from litjax._invariance.selection import bonferroni, select
from litjax._locate.prepare.study import Study
from litjax._locate.test import search
from litjax._locate.test.accounts import Account, account, examine
from litjax._locate.test.search import Residuals, Search
from litjax._locate.test.yardsticks import Yardsticks
from litjax._methods.catalogue import find
from litjax._methods.moments.sparsest_change import TESTS_EACH
from litjax._ranking import baseline
from litjax._ranking.marginals import Marginals, measure

_NOTABLE = 1e-3  # A count with a smaller p-value is described, whether or not it was searched.


class Tests(NamedTuple):
    """Every test of a table.

    Attributes:
        pair: Given the predecessors in the order found for the environment and the control.
        joint: Given those in the order found for all environments.
        graph: Given the known parents. Columns outside the known graph are not tested.
        alone: Given nothing.
        overall: The `joint` residuals, tested in all environments at once.
        given_parents: How the `graph` residuals changed.
        search: The fit behind `joint` and `overall`.
        traced: `bool[compared, active]`, the columns that fail the `overall` test or are `named`,
            in the environments where their `joint` residual changed.
        named: `bool[3, compared, active]`, the method's own targets, certain ones and candidates.
            `None` if it leaves the choice to the ranker.
        failed: The environments whose own search broke down.
    """

    pair: Account
    joint: Account
    graph: Account
    alone: Account
    overall: Account
    given_parents: Marginals
    search: Search
    traced: np.ndarray
    named: np.ndarray | None
    failed: list[int]

    @property
    def accounts(self) -> list[Account]:
        """Those of single environments, from the one that uses most knowledge to the least."""
        return [self.graph, self.pair, self.joint, self.alone]


def test(study: Study, name: str, options: Options, seed: int, progress: bool = False) -> Tests:
    """Search all environments at once, and then compare each with the control, if there is one."""
    control, everyone = study.table.control, list(range(len(study.blocks)))
    groups = [everyone] if control is None else [[control, d] for d in study.compared]
    # The joint search and the pairs can each raise a false alarm, so they share `alpha`.
    options = replace(options, alpha=options.alpha / min(len(groups), 2))
    whole = search.jointly(study, name, options, seed)
    ran = find(MethodCode(int(whole.fit.solution.method)).name.lower(), options.latents)
    defers = find(name, options.latents).searches_pairs and options.num_noises is None
    defers &= not whole.fit.solution.hidden.any()  # The ranker knows of no hidden causes.
    paired = defers and ran.searches_pairs and len(groups) > 1
    shape = ran.tests_shape and (study.precision == 1).all()  # Covariates leave shapes unequal.
    yardsticks = Yardsticks.of(study)

    def tested(group: list[int], residuals: Residuals, **how: Any) -> Account:
        return account(study, group, residuals, examine(yardsticks, group, residuals, **how))

    overall = tested(everyone, whole.residuals, shape=shape, searched=_made_by(whole))
    known, given_parents, worth = _given_parents(study)
    accounts, failed = [], []
    for group in shown(groups, "Comparing", progress):
        own = whole
        pair = joint = tested(group, whole.residuals, shape=shape) if len(groups) > 1 else overall
        if paired:
            own = search.pairwise(study, group, options.alpha / len(groups))
            pair = tested(group, own.residuals, searched=_made_by(own))
            failed += [group[1]] * bool(own.fit.solution.status & int(Status.NOT_FINITE))
        graph = tested(group, known, worth=worth[group].min(0))
        accounts.append([pair, joint, graph, _alone(yardsticks, group, own.residuals)])
    pair, joint, graph, alone = map(_stacked, zip(*accounts, strict=True))
    failing, named = select(overall.log_p[0] - np.log(TESTS_EACH), options.alpha, TESTS_EACH), None
    if not defers:
        named = _named(whole, overall.log_p[0], failing)
        # The residual of one that is no target can carry a hidden cause.
        log_p = np.maximum(joint.log_p, np.where(named[0], -np.inf, overall.log_p[0]))
        pair = joint = joint._replace(log_p=log_p)
        failing = named[2]
    clear = joint.log_p < np.log(options.alpha / max(failing.sum(), 1))
    traced = failing & (clear | (joint.score == joint.score.max(0)))
    named = None if named is None else named[:, None] & traced
    return Tests(pair, joint, graph, alone, overall, given_parents, whole, traced, named, failed)


def _named(whole: Search, log_p: np.ndarray, failing: np.ndarray) -> np.ndarray:
    """Where rows are worth less than the method assumed, its targets must be `failing` too."""
    solution, columns = whole.fit.solution, whole.residuals.columns
    tiers = np.zeros((3, len(log_p)), bool)
    tiers[:, columns] = solution.targets, solution.certain, solution.candidates
    tiers[:, columns] &= failing[columns] | (log_p[columns] <= whole.fit.log_p)
    return tiers


def _made_by(found: Search) -> TestResult:
    solution = found.fit.solution
    return TestResult(solution.score, np.nan_to_num(found.fit.log_p), solution.kind)


def _stacked(accounts: Iterable[Account]) -> Account:
    return Account(*map(np.concatenate, zip(*accounts, strict=True)))


def _given_parents(study: Study) -> tuple[Residuals, Marginals, np.ndarray]:
    """The residuals on known parents, their changes, and a row's worth given the slopes' error."""
    raw, control = study.raw, study.table.control
    parents = study.among_active(study.graph.parents)
    columns = np.setdiff1d(study.source[study.graph.member], -1)
    rows = len(study.blocks[control]) if control is not None else sum(map(len, study.blocks))
    slopes, leverage = baseline.regress(raw, parents, rows)
    weights, fitted = (np.eye(len(slopes)) - slopes)[columns].T, parents.sum(0)[columns] / rows
    values = dict(enumerate(baseline.residuals(study.blocks, control, weights, fitted)))
    change = raw.alone
    if columns.size:
        own = measure(values.values(), control, study.row_worth[:, columns])
        change = Marginals(*map(np.copy, raw.alone))
        for whole, part in zip(change, own, strict=True):
            whole[..., columns] = part
    worth = 1 / (1 + leverage / (1 + rows / raw.alone.rows))[:, columns]
    residuals = Residuals(
        columns, values, dict.fromkeys(values, slice(None)), slopes[columns][:, columns]
    )
    return residuals, change, worth


def _alone(yardsticks: Yardsticks, group: list[int], like: Residuals) -> Account:
    """The columns themselves: all of them if that is quick, and else those that were searched."""
    study, columns = yardsticks.study, like.columns
    width, rows = len(study.table.active), sum(len(study.blocks[d]) for d in group)
    if rows * width * len(study.compared) <= search.CELLS:
        columns = np.arange(width)
    z, counted = _counted(study, group)
    columns = np.union1d(columns, np.flatnonzero(counted < np.log(_NOTABLE)))
    values = {d: study.blocks[d][like.rows[d]][:, columns] for d in group}
    plain = Residuals(columns, values, like.rows, np.zeros((len(columns), 0)))
    found = examine(yardsticks, group, plain)
    few = bonferroni(yardsticks.few(group) * np.isnan(z), 2)[columns]
    own = account(study, group, plain, found._replace(log_p=np.minimum(found.log_p, few)))
    counted = np.nan_to_num(counted) * (own.error > 0)
    return own._replace(
        score=np.fmax(own.score, z * (own.error > 0)),
        log_p=np.minimum(own.log_p, counted),
        strength=np.minimum(own.strength, counted),
    )


def _counted(study: Study, group: list[int]) -> np.ndarray:
    """`(2, active)`: the size and log p-value of a model of counts, or NaN. It allows for units."""
    if study.folds is None or study.table.times is not None:
        return np.full((2, len(study.table.active)), np.nan)
    own = [d for d in group if d != study.table.control]
    log_p = bonferroni(study.folds.log_p[own].min(0), 2 * len(own))
    return np.array([np.abs(study.folds.z[own]).max(0), log_p])
