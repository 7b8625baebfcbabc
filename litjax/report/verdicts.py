"""From one comparison's arrays over the active columns to a finding over all names."""

from collections.abc import Hashable

import numpy as np

from litjax._core.solution import Kind
from litjax._tables.table import Table
from litjax.evidence import Evidence
from litjax.report.finding import Finding, Names
from litjax.report.marginals import Marginals

_DIGITS = 6  # What float32 holds. More would only lengthen a saved report.
_EXPLAINERS = 3  # More names than this no longer explain anything.
_PART = 0.1  # A predictor explains a move if it accounts for at least this share of it.
_KINDS = np.array([kind.name.lower() for kind in Kind], object)
_VERDICTS = np.array(
    ["target", "candidate", "hidden cause", "explained", "moved", "steady"], object
)
_DIRECTIONS = np.array(["", "wider", "narrower", "up", "down"], object)


def rounded(values: np.ndarray, digits: int = _DIGITS) -> np.ndarray:
    """Round to significant digits, as float64."""
    values = np.asarray(values, float)
    usable = np.isfinite(values) & (np.abs(values) > 1e-300)
    power = digits - 1 - np.floor(np.log10(np.abs(np.where(usable, values, 1))))
    up, down = 10 ** np.maximum(power, 0), 10 ** np.maximum(-power, 0)
    return np.round(values * up / down) * down / up + 0.0


def _extreme(values: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each column's entry of `values`, `(environments, active)`, where `size` is largest."""
    return np.take_along_axis(values, np.nan_to_num(size, nan=-1).argmax(0)[None], 0)[0]


class Namer:
    """Spreads results from a table's active columns to all its variables.

    A near-copy takes its original's results, and a column that was left out takes neutral ones.
    """

    def __init__(
        self, table: Table, marginals: Marginals, groups: dict[Hashable, Hashable]
    ) -> None:
        self.table, self.marginals, self.groups = table, marginals, groups
        self.source = np.full(len(table.variables), -1)
        self.gain = np.ones(len(table.variables))
        for column, position in enumerate(table.active):
            self.source[[position, *table.copies.get(position, ())]] = column
        for position, gain in table.gains.items():
            self.gain[position] = gain

    def expand(self, values: np.ndarray, neutral: object) -> np.ndarray:
        """`(..., active)` to `(..., variables)`."""
        padding = np.full((*values.shape[:-1], 1), neutral, values.dtype)
        return np.concatenate([values, padding], axis=-1)[..., self.source]

    def names(self, chosen: np.ndarray) -> Names:
        """The names under `bool[active]`, with their copies, in the input's order."""
        return tuple(self.table.variables[i] for i in np.flatnonzero(self.expand(chosen, False)))

    def finding(
        self,
        evidence: Evidence,
        where: np.ndarray,
        hidden: np.ndarray,
        recurrence: np.ndarray | None,
        overall: bool = False,
    ) -> Finding:
        """Name a comparison.

        Args:
            evidence: What the method found.
            where: `int[active]`, the environment in which each variable is judged to have moved.
            hidden: `bool[active]`, the variables that a changing hidden cause moves.
            recurrence: `(active,)`, if there were resamples.
            overall: Give each variable's most extreme marginals, whichever environment has them.
        """
        table, marginals = self.table, self.marginals
        cells = where, np.arange(len(where))
        moved = marginals.moved[cells]
        shift, ratio = marginals.shift[cells], marginals.spread[cells]
        if overall:
            shift = _extreme(marginals.shift, np.abs(marginals.shift))
            ratio = _extreme(
                marginals.spread, np.abs(marginals.spread - 1) / (marginals.spread + 1)
            )
        targets = np.asarray(evidence.targets, bool)
        candidates = targets | evidence.candidates
        explainers = self._explainers(evidence, where, moved & ~candidates)
        explained = np.isin(cells[1], list(explainers))
        tests = [targets, candidates, hidden & moved, explained, moved]
        verdict = _VERDICTS[np.select(tests, range(len(tests)), len(tests))]

        kind = self.expand(np.where(candidates, evidence.kind, Kind.NONE), Kind.NONE)
        size = self.expand(evidence.shift * table.scale, 0) * self.gain
        spread = self.expand(evidence.spread, 1)
        by_spread = (kind == Kind.VARIANCE) | (kind == Kind.SHAPE)
        ways = [kind == Kind.NONE, by_spread & (spread >= 1), by_spread, size >= 0]
        columns = {
            "verdict": self.expand(verdict, "set aside"),
            "score": rounded(self.expand(evidence.score, 0)),
            "p_value": rounded(self.expand(evidence.p_value, 1)),
            "kind": _KINDS[kind],
            "direction": _DIRECTIONS[np.select(ways, range(len(ways)), len(ways))],
            "shift": rounded(size),
            "spread": rounded(spread),
            "marginal_shift": rounded(self.expand(shift, 0) * np.sign(self.gain)),
            "marginal_spread": rounded(self.expand(ratio, 1)),
        }
        if recurrence is not None:
            columns["recurrence"] = rounded(self.expand(recurrence, 0))

        keys = np.nan_to_num(marginals.movement[cells]), evidence.score, candidates, targets
        place = np.argsort(np.lexsort([-np.asarray(key, float) for key in keys]))
        order = np.argsort(self.expand(place, len(place)), kind="stable")

        def ranked(chosen: np.ndarray) -> Names:
            return tuple(table.variables[i] for i in order[self.expand(chosen, False)[order]])

        reasons = {
            table.variables[i]: tuple(table.variables[table.active[j]] for j in explainers[column])
            for i, column in zip(order.tolist(), self.source[order].tolist(), strict=True)
            if column in explainers
        }
        return Finding(
            variables=table.variables,
            targets=ranked(targets),
            certain=ranked(targets & evidence.certain),
            candidates=ranked(candidates),
            ranking=tuple(table.variables[i] for i in order.tolist()),
            explained=reasons,
            groups=self.groups,
            _columns=columns,
        )

    def _explainers(
        self, evidence: Evidence, where: np.ndarray, wanted: np.ndarray
    ) -> dict[int, list[int]]:
        """For each `wanted` column, the predictors whose own movement accounts for its movement."""
        marginals = self.marginals
        columns = np.flatnonzero(wanted)
        parents, there = evidence.parents[columns], where[columns, None]
        changed = marginals.moved[there, parents] | evidence.targets[parents]
        passed = np.nan_to_num(marginals.movement[there, parents]) * marginals.deviation[parents]
        parts = np.abs(evidence.slopes[columns]) * passed * changed
        needed = _PART * marginals.movement[where[columns], columns] * marginals.deviation[columns]
        best = np.argsort(-parts, axis=1, kind="stable")[:, :_EXPLAINERS]
        enough = np.take_along_axis(parts, best, 1) >= needed[:, None]
        found = zip(columns.tolist(), np.take_along_axis(parents, best, 1), enough, strict=True)
        return {column: row[keep].tolist() for column, row, keep in found if keep.any()}
