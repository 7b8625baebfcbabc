"""From arrays over the active columns to a finding over all names."""

import numpy as np

from litjax._core.solution import Kind
from litjax._locate.decide import Decision, Verdicts
from litjax._locate.prepare.presence import owner
from litjax._locate.prepare.study import Study
from litjax._locate.test.accounts import Account
from litjax._locate.test.testing import Tests
from litjax._ranking.marginals import measure
from litjax.report.finding import Finding, Names

_DIGITS = 6  # What float32 holds. More would only lengthen a saved report.
LEAST_LOG = -690.0  # A p-value of 1e-300. Further out, float64 would soon round it to 0.
_EXPLAINERS = 3  # More names than this no longer explain anything.
_PART = 0.1  # A predictor explains a move if it accounts for at least this share of it.
_FAR = 4.0  # Standard deviations, which a single row hardly ever strays.
_STRONG = 0.1  # A smaller slope does not make a predictor worth naming.
_VANISHED = 0.5  # A column that loses or gains this share of its rows is not steady.
_KINDS = np.array([kind.name.lower() for kind in Kind], object)
_VERDICTS = np.array(
    ["target", "candidate", "hidden cause", "explained", "moved", "unclear", "steady", "set aside"],
    object,
)
_OF_VALUES = ("marginal_shift", "marginal_spread", "before", "after")  # Never of a presence.
_DIRECTIONS = np.array(["", "wider", "narrower", "up", "down"], object)


def rounded(values: np.ndarray, digits: int = _DIGITS) -> np.ndarray:
    """Round to significant digits, as float64."""
    values = np.asarray(values, float)
    usable = np.isfinite(values) & (np.abs(values) > 1e-300)
    power = digits - 1 - np.floor(np.log10(np.abs(np.where(usable, values, 1))))
    up, down = 10 ** np.maximum(power, 0), 10 ** np.maximum(-power, 0)
    return np.round(values * up / down) * down / up + 0.0


class Namer:
    """Spreads results from a table's active columns to all its variables.

    A near-copy takes its original's results, and a column that was left out takes neutral ones.
    A `row` is a place in `study.compared`, or -1 for all environments together.
    """

    def __init__(self, study: Study, tests: Tests, decision: Decision, alpha: float) -> None:
        table, self.study, self.decision = study.table, study, decision
        self.everywhere = measure(table.values, table.control)
        self.change = self.everywhere.at(study.compared)
        self.moved, self.movement = self.change.moved(alpha), self.change.movement
        # However slowly a column wanders, it is not steady this far from where it was.
        self.moved |= (np.abs(self.change.shift) > _FAR) | (self.change.flat & (self.movement > 0))
        self.cuts = np.log([[alpha / len(table.active)], [alpha]])
        there = study.observed
        self.moved |= np.abs(there - there[table.control or 0])[study.compared] > _VANISHED
        self.below = study.among_active(study.graph.above)
        causes = np.zeros((len(tests.search.fit.solution.hidden), len(table.active)), bool)
        causes[:, tests.search.residuals.columns] = tests.search.fit.solution.hidden
        self.hidden, self.overall = causes[causes.any(1)], tests.overall
        self.columns = table.columns
        positions = {name: position for position, name in enumerate(self.columns)}
        self.owners = np.array([positions[owner(name)] for name in table.variables])
        # A candidate is described where its residual changed most, and another where it moved.
        found, verdicts = decision.described, decision.verdicts
        flagged = study.pool(verdicts.candidates[-1:]) > 0
        size = np.hypot(found.shift, np.nan_to_num(found.deviation - found.usual))
        keys = (
            np.where(flagged, size, self.movement),
            np.where(flagged, study.pool(verdicts.candidates[:-1]) > 0, self.moved),
        )
        self.peaks = np.lexsort(keys, axis=0)[-1]

    def names(self, chosen: np.ndarray) -> Names:
        """The names under `bool[active]`, with their copies, in the input's order."""
        return tuple(
            self.columns[i] for i in np.unique(self.owners[self.study.expand(chosen, False)])
        )

    def speakers(self, row: int) -> np.ndarray:
        """For each column, the variable that speaks for it: itself, or its presence."""
        probability, targets, _, candidates = (part[row] for part in self.decision.verdicts)
        moved = self.study.expand(self.moved.max(0) if row < 0 else self.moved[row], False)
        order = np.lexsort([-probability, ~moved, ~candidates, ~targets, self.owners])
        return order[np.unique(self.owners[order], return_index=True)[1]]

    def finding(self, row: int, recurrence: np.ndarray | None) -> Finding:
        """Name a comparison. `recurrence` is shaped like the verdicts."""
        table, expand, change = self.study.table, self.study.expand, self.change
        cells = self.peaks if row < 0 else np.full(len(self.peaks), row), np.arange(len(self.peaks))
        found = Account(*(part[cells] for part in self.decision.described))
        probability, targets, certain, candidates = Verdicts(
            *(part[row] for part in self.decision.verdicts)
        )
        flagged, moved = self.study.pool(candidates[None])[0] > 0, self.moved[cells]
        log_p = self.decision.log_p[row]
        changed, suspect = log_p < self.cuts  # Beyond chance among all variables, and alone.
        movers = self._explainers(found, cells[0], moved | flagged, flagged)
        explained = np.isin(cells[1], list(movers)) & ~flagged & ~suspect
        rest = self.hidden.any(0) & moved, explained, moved | changed, suspect, np.ones_like(moved)
        predictor = np.where(np.abs(found.slopes[:, 0]) > _STRONG, found.parents[:, 0], -1)
        predictor[list(movers)] = [others[0] for others in movers.values()]
        tests = [targets, candidates, *(expand(test, False) for test in rest)]

        shift = np.where(change.rows > 0, change.shift, np.nan)[cells]
        ratio = np.where((change.rows > 1) & ~change.flat, change.ratio, np.nan)[cells]
        kind, score = found.kind, found.score
        before = change.centre * table.scale + table.centre
        after = before + shift * change.unit * table.scale
        before, after = (
            expand(mean, np.nan) * table.gains + table.origins for mean in (before, after)
        )
        for mean in (before, after):  # What is left of a 0 after float32.
            mean[np.abs(mean) < 10**-_DIGITS * np.abs(after - before)] = 0
        margin = np.where(np.isfinite(found.margin), found.margin * table.scale, np.nan)
        if row < 0:
            kind = np.where(self.overall.kind[0] > Kind.VARIANCE, self.overall.kind[0], kind)
            score = np.maximum(score, self.overall.score[0] * flagged)
        kind = expand(kind, Kind.NONE) * candidates
        size = (
            expand(np.where(np.isnan(log_p), np.nan, found.shift) * table.scale, np.nan)
            * table.gains
        )
        spread = expand(found.deviation / np.where(found.usual > 0, found.usual, np.nan), np.nan)
        by_spread = (kind == Kind.VARIANCE) | (kind == Kind.SHAPE)
        ways = [kind == Kind.NONE, by_spread & ~(spread < 1), by_spread, size >= 0]
        columns = {
            "verdict": _VERDICTS[np.select(tests, range(len(tests)), len(tests))],
            "score": rounded(expand(score, 0)),
            "p_value": rounded(expand(np.exp(log_p.clip(LEAST_LOG)), np.nan)),
            "kind": _KINDS[kind],
            "direction": _DIRECTIONS[np.select(ways, range(len(ways)), len(ways))],
            "shift": rounded(size),
            "spread": rounded(spread),
            "marginal_shift": rounded(expand(shift, np.nan) * np.sign(table.gains)),
            "marginal_spread": rounded(expand(ratio, np.nan)),
            **({} if recurrence is None else {"recurrence": rounded(recurrence[row])}),
            "probability": rounded(probability),
            "before": rounded(before),
            "after": rounded(after),
            "expected": rounded(after - size),
            "_margin": rounded(expand(margin, np.nan) * np.abs(table.gains)),
            "_predictor": expand(np.append(self.owners[[*table.active]], -1.0)[predictor], -1),
            "_source": self.study.source.astype(float),  # The same for near-copies.
        }
        speakers, names = self.speakers(row), self.columns
        columns["kind"][len(names) :][candidates[len(names) :]] = "presence"
        columns["expected"][len(names) :] = np.nan
        for key, part in columns.items():
            columns[key] = part[: len(names)] if key in _OF_VALUES else part[speakers]
        source = self.study.source[speakers]
        order = np.lexsort([-columns["score"], source < 0, -columns["probability"]]).tolist()

        def ranked(chosen: np.ndarray) -> Names:
            return tuple(names[i] for i in order if chosen[speakers[i]])

        def others(column: int) -> Names:
            return tuple(dict.fromkeys(names[self.owners[table.active[j]]] for j in movers[column]))

        return Finding(
            variables=names,
            targets=ranked(targets),
            certain=ranked(certain),
            candidates=ranked(targets) + ranked(candidates & ~targets),
            ranking=tuple(names[i] for i in order),
            explained={
                names[i]: others(source[i]) for i in order if columns["verdict"][i] == "explained"
            },
            groups=self.study.groups,
            _columns=columns,
        )

    def _explainers(
        self, found: Account, rows: np.ndarray, wanted: np.ndarray, flagged: np.ndarray
    ) -> dict[int, list[int]]:
        """For each `wanted` column, the predictors whose own movement accounts for its movement."""
        columns, unit = np.flatnonzero(wanted), self.change.unit
        parents, there = found.parents[columns], rows[columns, None]
        changed = self.moved[there, parents] | flagged[parents]
        changed &= ~self.below[columns[:, None], parents]  # No effect explains its known cause.
        owners = self.owners[list(self.study.table.active)]
        changed &= owners[parents] != owners[columns, None]
        parts = (
            np.abs(found.slopes[columns]) * self.movement[there, parents] * unit[parents] * changed
        )
        needed = _PART * self.movement[rows[columns], columns] * unit[columns]
        best = np.argsort(-parts, axis=1, kind="stable")[:, :_EXPLAINERS]
        enough = np.take_along_axis(parts, best, 1) >= needed[:, None]
        chosen = zip(columns.tolist(), np.take_along_axis(parents, best, 1), enough, strict=True)
        return {column: row[keep].tolist() for column, row, keep in chosen if keep.any()}
