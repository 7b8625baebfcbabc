"""How every variable moved, taken alone. It costs one pass, however wide the table is."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from litjax._core.tails import log_chi2_tail
from litjax._invariance import moderated
from litjax._locate.prepare.counts import Counts
from litjax._locate.prepare.folds import Folds
from litjax._locate.prepare.table import Table
from litjax._ranking.marginals import measure


class Survey(NamedTuple):
    """Arrays `(environments, variables)`, with NaN for a variable that was set aside.

    Attributes:
        before: The reference's mean, in the variable's own units.
        after: The environment's.
        shift: Their difference, in the reference's standard deviations.
        spread: The ratio of standard deviations. NaN for counts.
        surprise: The clearest change of any kind, in standard errors.
        ratio: With `low`, `high` and `z`, as in `Folds`. NaN unless the variable has a model.
        log_p: The log p-value of equal means.
    """

    before: np.ndarray
    after: np.ndarray
    shift: np.ndarray
    spread: np.ndarray
    surprise: np.ndarray
    ratio: np.ndarray
    low: np.ndarray
    high: np.ndarray
    z: np.ndarray
    log_p: np.ndarray

    @classmethod
    def blank(cls, environments: int, variables: int) -> "Survey":
        """One that `enter` and `enter_counts` fill."""
        types = (float if key in ("before", "after") else np.float32 for key in cls._fields)
        return cls(*(np.full((environments, variables), np.nan, dtype) for dtype in types))

    @property
    def folds(self) -> Folds:
        """The fields of that name."""
        return Folds(*(getattr(self, key) for key in Folds._fields))

    def enter(self, table: Table) -> None:
        """Add a table's columns, by Student's test. Few rows borrow their spread."""
        change, source = measure(table.values, table.control), table.source
        own, columns = np.flatnonzero(source >= 0), source[source >= 0]
        df = (change.rows - 1).clip(0)
        variance = (df * change.spread**2).sum(0) / df.sum(0).clip(1)
        unit = change.unit * table.scale
        pooled = moderated.Spread(variance * (unit / unit.max()) ** 2, df.sum(0))
        pooled = pooled.plus(moderated.prior(pooled, table.centre))
        variance = pooled.variance / ((unit / unit.max()) ** 2).clip(1e-300)
        if table.control is not None and len(table.values[table.control]) >= moderated.FEW:
            variance = np.minimum(variance, np.maximum(change.spread**2, 1))  # Others may be wild.
        statistic = (change.shift / change.error) ** 2 / variance.clip(1e-12)
        log_p = log_chi2_tail(statistic, 1, pooled.df.clip(1))
        clear = np.sqrt(-2 * log_p - np.log(np.maximum(-4 * log_p, 1)).clip(max=-2 * log_p))
        surprise = np.where(change.rows >= moderated.FEW, np.maximum(change.surprise, clear), clear)
        before, seen = change.centre * table.scale + table.centre, change.rows > 0
        means = before + 0 * change.shift, np.where(seen, before + change.shift * unit, np.nan)
        for whole, part in zip(self[:2], means, strict=True):
            whole[:, own] = part[:, columns] * table.gains[own] + table.origins[own]
        self.shift[:, own] = np.where(seen, change.shift, np.nan)[:, columns] * np.sign(
            table.gains[own]
        )
        self.spread[:, own] = np.where(change.rows > 1, change.ratio, np.nan)[:, columns]
        self.log_p[:, own], self.surprise[:, own] = log_p[:, columns], surprise[:, columns]

    def enter_counts(self, counts: Counts, variables: Sequence[Hashable]) -> None:
        """Add the fold changes of a model's parts, and its view of them if they have a depth."""
        own = [at for at, name in enumerate(variables) if name in counts.positions]
        order = [counts.positions[variables[at]] for at in own]
        found, usual = counts.compare(), counts.usual
        parts = found._asdict()
        if counts.parts.relative:
            least = np.maximum(usual, counts.parts.counts / counts.layout.sizes.max())
            unit = np.sqrt(counts.parts.counts * least + counts.dispersion * least**2)
            parts |= {"before": usual[None], "after": counts.means, "surprise": np.abs(found.z)}
            parts["shift"] = (counts.means - usual) / np.where(unit > 0, unit, np.nan)
        else:
            del parts["log_p"], parts["z"]
        for key, part in parts.items():
            getattr(self, key)[:, own] = part[:, order]
