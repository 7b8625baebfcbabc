"""A table of counts or shares: its model, and its values without depth and covariates."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from litjax._core.errors import InputError
from litjax._core.progress import shown
from litjax._locate.prepare import covariates, depth, folds, rates
from litjax._locate.prepare.depth import Parts
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.packed import Packed

_BLOCK = 2**19  # Values that are worked on at a time. They fit the processor's cache.
_SCARCE = 10
_COMMON = 0.25  # The quantile of the rows' depths to which all are brought.


@dataclass(frozen=True)
class Counts:
    """The fitted model of some `parts` of `columns`.

    Attributes:
        depths: `(rows,)`, with a mean of `levels` in each environment.
        levels: `(environments,)`, each one's depth beside the control's or the first's.
        doubts: Their relative variances, if they were estimated.
        terms: `(rows, terms)`, the covariates.
    """

    columns: Packed
    parts: Parts
    layout: Environments
    depths: np.ndarray
    levels: np.ndarray
    doubts: np.ndarray
    terms: np.ndarray
    rates: rates.Rates

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        """Each part's place in the arrays."""
        return {name: position for position, name in enumerate(self.parts.names)}

    @cached_property
    def means(self) -> np.ndarray:
        """`(environments, parts)`, at a depth of 1."""
        return np.where(self.rates.exposure > 0, self.rates.rate / self.levels[:, None], np.nan)

    @cached_property
    def usual(self) -> np.ndarray:
        """`(parts,)`: the mean in the control, or else in all rows."""
        control, exposure = self.layout.control, self.rates.exposure
        pooled = np.nansum(self.means * exposure, 0) / exposure.sum(0).clip(1e-9)
        return (
            pooled if control is None else np.where(exposure[control], self.means[control], pooled)
        )

    @cached_property
    def dispersion(self) -> np.ndarray:
        """`(parts,)`, between rows."""
        return folds.dispersion(self.rates, self.rates.rows, self.parts.counts).variance

    def scarce(self) -> set[Hashable]:
        """The columns with too few counts in all to show a change."""
        totals = np.nansum(self.means * self.layout.sizes[:, None], 0)
        few = np.flatnonzero(totals < min(_SCARCE, totals.max()) * self.parts.counts)
        return {self.parts.names[position] for position in few}

    def compare(self) -> folds.Folds:
        """Each environment's fold changes."""
        spread = folds.dispersion(self.rates, self.rates.units, self.parts.counts)
        precision, control = covariates.precision(self.terms, self.layout), self.layout.control
        return folds.compare(
            self.rates, spread, self.levels, self.doubts, precision, control, self.parts.counts
        )

    def logs(
        self, names: Sequence[Hashable], rows: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """`(names, rows)`: logarithms of the values as at one depth and the average covariates.

        Dividing would leave a shallow count its larger scatter. So a deep one is thinned, and a
        shallow one gets a draw of the counts that it missed. Unchanged rows are then all alike.
        """
        own, values = [self.positions[name] for name in names], self.columns.block(names, rows)
        offsets = self.depths[rows] * np.exp(self.rates.effects[:, own].T @ self.terms[rows].T)
        if not self.parts.counts:
            least = np.fmin.reduce(np.where(values > 0, values, np.inf), axis=1, keepdims=True)
            return np.log(values / offsets + np.where((values == 0).any(1)[:, None], least, 0))
        common = np.quantile(self.depths, _COMMON)
        offsets /= common
        counts, shape = np.nan_to_num(values).astype(np.int64), 1 / self.dispersion[own]
        deep, (column, row) = (offsets > 1) & (counts > 0), np.nonzero(offsets < 1)
        counts[deep] = generator.binomial(counts[deep], 1 / offsets[deep])
        seen, prior = offsets[column, row], shape / (common * self.usual[own]).clip(1e-9)
        rate = generator.gamma(counts[column, row] + shape[column]) / (seen + prior[column])
        counts[column, row] += generator.poisson(rate * (1 - seen))
        return np.where(np.isnan(values), np.nan, np.log1p(counts, dtype=np.float32))


def fit(
    columns: Packed,
    parts: Parts,
    layout: Environments,
    given: np.ndarray | None,
    terms: np.ndarray,
    units: np.ndarray | None,
    generator: np.random.Generator,
    progress: bool = False,
) -> Counts:
    """The model, with each row's `given` depth or else an estimate."""
    step, reference = 1 + _BLOCK // len(terms), layout.control or 0

    def blocks(task: str) -> Iterator[np.ndarray]:
        for start in shown(range(0, len(parts.names), step), task, progress):
            yield columns.block(parts.names[start : start + step])

    depths = given if parts.relative else np.ones(len(terms))
    if estimated := depths is None:
        depths = depth.of_rows(blocks("Measuring depth"), layout, generator)
    elif depths.dtype.kind != "f" or depths.min() <= 0:
        raise InputError("The column `size_factor` must hold a positive number in every row.")
    levels, doubts = layout.sum(depths) / layout.sizes, np.zeros(len(layout.sizes))
    model = rates.Model(layout, depths / layout.spread(levels), terms, units)
    found = rates.joined([model.fit(block, parts.counts) for block in blocks("Fitting counts")])
    if estimated:
        spread = folds.dispersion(found, found.units, parts.counts).variance
        logs, doubts = folds.levels(found, spread, reference, parts.counts)
        levels = np.exp(logs)
    levels = levels / levels[reference]
    return Counts(
        columns, parts, layout, model.depths * layout.spread(levels), levels, doubts, terms, found
    )
