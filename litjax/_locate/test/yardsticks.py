"""Tests that the reference alone calibrates, for changes that the analysis of variance misses."""

from typing import NamedTuple

import numpy as np

from litjax._invariance import exceedance, moderated
from litjax._invariance.autocorrelation import centre, correlation_time
from litjax._invariance.selection import bonferroni
from litjax._locate import tiling
from litjax._locate.prepare.study import Study
from litjax._locate.test.search import Residuals
from litjax._ranking.marginals import measure

_MEMORIES = 9  # A series that is this many times as long as its memory keeps half its evidence.
_SLOWEST = 0.99  # An autocorrelation of 1 would leave no rows at all.


class Yardsticks(NamedTuple):
    """What a study's reference shows.

    Attributes:
        study: The study.
        habits: Those of each environment that serves as a reference.
        trust: `(active,)`, the share of its evidence that a test keeps if it finds the memory in
            the rows themselves. A series that is only a few times as long as that memory hides it.
    """

    study: Study
    habits: dict[int, exceedance.Habits]
    trust: np.ndarray

    @classmethod
    def of(cls, study: Study) -> "Yardsticks":
        """The control is the reference. Without one, each environment is in turn."""
        control, habits = study.table.control, {}
        for d in range(len(study.blocks)) if control is None else [control]:
            block = study.blocks[d]
            rows = tiling.pack([block])
            time = correlation_time(rows, centre(rows, rows.values.mT)[0])
            habits[d] = exceedance.habits(block, np.maximum(time, _time([block], 0)))
        calm = [study.blocks[d] for d in habits]
        shortness = (_time(calm, 0) - 1) / max(map(len, calm))
        return cls(study, habits, 1 / (1 + (_MEMORIES * shortness) ** 2))

    def far(self, group: list[int], residuals: Residuals, worth: np.ndarray) -> np.ndarray:
        """Log p-values of the rows beyond the reference, where a row is `worth[group]`.

        A row whose prediction lies beyond the reference's is no evidence, since a slight error in
        the slopes would carry its residual any distance.
        """
        study, values, columns = self.study, residuals.values, residuals.columns
        first = study.table.control or 0
        pairs = [(first, d) for d in group if d != first]
        pairs += [(d, first) for _, d in pairs if study.table.control is None]
        fitted = {d: study.blocks[d][residuals.rows[d]][:, columns] - values[d] for d in group}
        log_p = np.zeros(len(columns))
        for calm, other in pairs:
            beyond = (fitted[other] < fitted[calm].min(0)) | (fitted[other] > fitted[calm].max(0))
            rows = np.where(beyond & residuals.slopes.any(1), np.nan, values[other])
            both = worth[[group.index(calm), group.index(other)]]
            own = exceedance.assess_far(values[calm], rows, self.habits[calm].at(columns), both)
            log_p = np.minimum(log_p, own)
        return bonferroni(log_p, len(pairs))

    def few(self, group: list[int]) -> np.ndarray:
        """Log p-values of every column's shift, if all these environments have few rows."""
        study, control = self.study, self.study.table.control
        blocks, worth = [study.blocks[d] for d in group], study.worth(group)
        if max(map(len, blocks)) >= moderated.FEW:
            return np.zeros(worth.shape[1])
        place = None if control is None else group.index(control)
        rows = max(map(len, blocks))
        time = _time(blocks, 1)
        time /= (1 - (time - 1) / max(rows - 1, 1)).clip(1 / rows)  # A spread misses slow parts.
        walk = sum(map(len, blocks))  # What a random walk has, which no short series rules out.
        time = np.where(study.table.times is None, np.minimum(time, walk), walk)
        prior = moderated.Spread(study.borrowed.variance, study.borrowed.df)
        return moderated.assess_few(blocks, place, prior, worth, time)


def _time(blocks: list[np.ndarray], doubt: float) -> np.ndarray:
    """The rows that are worth one, by each column's autocorrelation or else by that of all.

    Either is taken less `doubt` standard errors. A flat column shows none.
    """
    blocks = [block for block in blocks if 2 * len(block) > max(map(len, blocks))]
    found, total = measure(blocks, None), sum(map(len, blocks))
    rows = total / len(blocks)
    own = (found.autocorrelation + 1 / rows) * (1 + 3 / rows)  # Marriott and Pope's bias.
    count = max((~found.flat).sum(), 1)
    shared = own[~found.flat].sum() / count - doubt / np.sqrt(total * count)
    memory = np.maximum(own - (1 + 2 * doubt) / np.sqrt(total), shared).clip(0, _SLOWEST)
    return np.where(found.flat, 1, (1 + memory) / (1 - memory))
