"""Test residuals between environments, with what the study's design says their rows are worth."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from litjax._invariance import clustered
from litjax._invariance.distribution import assess_shape
from litjax._invariance.mean_variance import TestResult, assess
from litjax._invariance.selection import bonferroni
from litjax._locate import tiling
from litjax._locate.prepare.study import Study
from litjax._locate.test.search import Residuals
from litjax._locate.test.yardsticks import Yardsticks
from litjax._methods.moments.sparsest_change import TESTS_EACH
from litjax._ranking.marginals import Marginals, measure

_PARENTS = 8  # A report names only the few strongest.
_CALM_ROWS, _CALM_SHARE = 100, 1 / 3  # What a control needs to show the autocorrelation by itself.
_NEARLY = 0.9  # Rows that are worth this much only need their statistic scaled.


class Account(NamedTuple):
    """Residuals and their test. Each array starts with the axes `(compared, active)`.

    Attributes:
        score: As in `TestResult`, and 0 where a column was not tested.
        log_p: As in `TestResult`. It counts all the tests of a variable, in every account.
        strength: The log p-value by which the ranker compares variables. With units, it takes
            their scatter as known, so that strong changes stay apart.
        kind: As in `TestResult`.
        shift: The change of the residual's mean, in the table's scaled units.
        error: Its standard error if nothing changed.
        margin: Half of its 95% interval.
        usual: The residual's standard deviation in the reference, or 0 if it is flat.
        deviation: The same in the environment.
        parents: `int[..., k]`, the variable's predictors, strongest first.
        slopes: `(..., k)`, their slopes, and 0 in unused places.
    """

    score: np.ndarray
    log_p: np.ndarray
    strength: np.ndarray
    kind: np.ndarray
    shift: np.ndarray
    error: np.ndarray
    margin: np.ndarray
    usual: np.ndarray
    deviation: np.ndarray
    parents: np.ndarray
    slopes: np.ndarray

    @property
    def test(self) -> TestResult:
        """The test, as the ranker sees it."""
        return TestResult(self.score, self.strength, self.kind)


def examine(
    yardsticks: Yardsticks,
    group: list[int],
    residuals: Residuals,
    shape: bool = False,
    worth: np.ndarray | float = 1.0,
    searched: TestResult | None = None,
) -> TestResult:
    """Test that the residuals are alike in a `group` of environments.

    A change of `shape` may count, and a shift may be `worth` less than its rows. `searched` is the
    test that a search made of them. It took all rows for real and independent, so where they are
    not, a variable must pass both.
    """
    study, blocks = yardsticks.study, [residuals.values[d] for d in group]
    worth = worth * _worth(study, group, residuals)
    score, log_p, kind = searched or np.zeros((3, len(residuals.columns)))
    if len(residuals.columns) and (searched is None or (worth < _NEARLY).any()):
        test = assess_shape if shape else partial(assess, calm=_calm(study, group))
        with np.errstate(all="ignore"):
            found = test(tiling.pack(blocks), worth=worth)
        own = bonferroni(np.nan_to_num(found.log_p), TESTS_EACH)
        if searched is None:
            score, log_p, kind = np.nan_to_num(found.score), own, found.kind
        else:
            log_p = np.where((worth < _NEARLY).any(0), np.maximum(log_p, own), log_p)
    if searched is not None:
        log_p = np.maximum(log_p, searched.log_p * worth.min(0))
    log_p = log_p * yardsticks.trust[residuals.columns]
    if len(residuals.columns) and (len(group) == 2 or study.table.control is None):
        log_p = np.minimum(log_p, bonferroni(yardsticks.far(group, residuals, worth), TESTS_EACH))
    return TestResult(score, log_p, kind)


def _calm(study: Study, group: list[int]) -> int | None:
    """The control's place in the group, if it is long enough to show how the rows wander."""
    control, rows = study.table.control, sum(len(study.blocks[d]) for d in group)
    if control is None or len(study.blocks[control]) < max(_CALM_ROWS, _CALM_SHARE * rows):
        return None
    return group.index(control)


def _worth(study: Study, group: list[int], residuals: Residuals) -> np.ndarray:
    """A residual is observed only where its predictors are, as far as it relies on them."""
    share = study.observed[group][:, residuals.columns]
    if (share < 1).any() and residuals.slopes.size:
        parts = (residuals.slopes * study.raw.alone.unit[residuals.columns]) ** 2
        whole = parts + residuals.values[group[0]].var(0)[:, None]
        reliance = parts / np.where(whole > 0, whole, 1)
        share = share * np.exp(np.log(np.where(share > 0, share, 1)) @ reliance.T)
    return study.worth(group, share)


def _student(count: Any) -> np.ndarray:
    """The standard errors in half of a 95% interval for a mean of `count` values. NaN for one."""
    return stdtrit(count - 1, 0.975)


def _reach(sizes: Marginals, reference: int) -> np.ndarray:
    """The `error`s in half of a 95% interval, with each side's own spread, after Banerjee."""
    own = reference * (_student(sizes.rows) * sizes.spread) ** 2
    usual = sizes.rows * _student(reference) ** 2 * ~sizes.flat
    return np.sqrt((own + usual) / (reference + sizes.rows))


def account(study: Study, group: list[int], residuals: Residuals, test: TestResult) -> Account:
    """Put the residuals' sizes beside their test, over all active columns."""
    columns, control = residuals.columns, study.table.control
    blocks, place = (
        [residuals.values[d] for d in group],
        None if control is None else group.index(control),
    )
    sizes = measure(blocks, place, _worth(study, group, residuals))
    sizes = sizes.at([at for at in range(len(group)) if at != place])
    log_p, error, worth = test.log_p, sizes.error * sizes.unit, 1.0
    reference = sum(len(residuals.values[d]) for d in group if control in (None, d))
    margin = error * _reach(sizes, reference)
    if study.units is not None and len(columns):  # The test of rows gives way to that of units.
        units = [study.units[d][residuals.rows[d]] for d in group]
        levels, spreads = clustered.cells(blocks, units)
        log_p = bonferroni(clustered.assess_units(levels, spreads, place), TESTS_EACH)
        error, margin = clustered.interval(levels)
        worth = clustered.worth(levels, place).mean(0)
    strongest = np.argsort(-np.abs(residuals.slopes), axis=1, kind="stable")[:, :_PARENTS]

    def widened(values: np.ndarray, dtype: type = float, *depth: int) -> np.ndarray:
        whole: Any = np.zeros((len(sizes.shift), len(study.table.active), *depth), dtype)
        whole[(slice(None), columns, *map(slice, values.shape[1:] if depth else ()))] = values
        return whole

    return Account(
        score=widened(test.score * np.sqrt(worth)),
        log_p=np.maximum(widened(log_p), study.least_log_p(group)),
        strength=widened(test.log_p * worth),
        kind=widened(test.kind, np.int8),
        shift=widened(sizes.shift * sizes.unit),
        error=widened(error),
        margin=widened(margin),
        usual=widened(sizes.unit * ~sizes.flat),
        deviation=widened(np.where(sizes.rows > 1, sizes.spread * sizes.unit, np.nan)),
        parents=widened(columns[strongest], np.int32, _PARENTS),
        slopes=widened(np.take_along_axis(residuals.slopes, strongest, 1), np.float32, _PARENTS),
    )
