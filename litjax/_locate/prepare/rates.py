"""Each column's rate in each environment, with depth and covariates as offsets.

A count of mean `m` has the variance `m + dispersion * m**2`, and a share only the second term. One
pass over blocks of columns gives sums by environment. Nothing after it depends on the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from litjax._locate.prepare.environments import Environments

_WORKING = 0.1  # The dispersion by which rows are weighed. Any value gives valid intervals.
_STEPS, _SETTLED = 25, 0.01  # Of the covariates' fit, whose steps are in natural logarithms.


class Scatter(NamedTuple):
    """How a rate scatters, `(environments, columns)`, over independent rows or units.

    Attributes:
        variance: That of the rate, from the residuals alone.
        share: One over the effective number of rows or units.
        df: The degrees of freedom of `variance`.
    """

    variance: np.ndarray
    share: np.ndarray
    df: np.ndarray


class Rates(NamedTuple):
    """Arrays `(environments, columns)`, but for the last two.

    Attributes:
        rate: The mean at the environment's mean depth, and at the average covariates.
        exposure: The effective sum of depths behind it, or 0 where it has no value.
        rows: Its scatter between rows.
        units: The same between units, or `rows` again.
        effects: `(terms, columns)`, of the covariates on the logarithm of the mean.
        memory: `(1, columns)`, the consecutive rows that are worth one.
    """

    rate: np.ndarray
    exposure: np.ndarray
    rows: Scatter
    units: Scatter
    effects: np.ndarray
    memory: np.ndarray


class Model:
    """What all columns share: `depths` of mean 1 in each environment, `terms` and any `units`."""

    def __init__(
        self, layout: Environments, depths: np.ndarray, terms: np.ndarray, units: np.ndarray | None
    ) -> None:
        self.layout, self.depths, self.terms = layout, depths, terms
        keys, cell = np.unique(np.c_[layout.codes, terms], axis=0, return_inverse=True)
        self.cells, self.design = _indicator(cell.ravel()), keys[:, 1:]
        self.of_cells = Environments.of(layout.labels, np.bincount(keys[:, 0].astype(int)))
        within = terms - layout.spread(layout.sum(terms).T / layout.sizes).T
        self.inverse = np.linalg.pinv(within.T @ within, 1e-9, True)
        self.solver = (self.cells @ within) @ self.inverse
        self.units, self.fitted = None, (terms.shape[1],) * 2
        if units is not None:
            keys, unit = np.unique(np.c_[layout.codes, units], axis=0, return_inverse=True)
            self.units = _indicator(unit.ravel())
            self.of_units = Environments.of(layout.labels, np.bincount(keys[:, 0].astype(int)))
            sums = self.units @ within  # The terms use up freedom only where units differ in them.
            used = ((sums @ self.inverse * sums).sum(1) / self.units.sum(1)).sum()
            self.fitted = terms.shape[1], used

    def fit(self, block: np.ndarray, counts: bool) -> Rates:
        """The rates of a block `(columns, rows)`, which may have gaps."""
        layout, dtype = self.layout, block.dtype if counts else float
        values, offsets = np.fmax(block, 0, dtype=dtype), self.depths.astype(dtype) * (block >= 0)
        effects = self._effects(values, offsets, counts)
        if len(effects):
            offsets *= np.exp(effects.T.astype(dtype) @ self.terms.T.astype(dtype))
        mean = values.sum(1, keepdims=True) / offsets.sum(1, keepdims=True)
        weights = 1 / (counts + _WORKING * mean * offsets + 1e-30) * (1 if counts else mean)
        values *= weights
        offsets *= weights
        total = layout.across(offsets)
        divisor = np.where(total > 0, total, 1)
        rate = layout.across(values) / divisor
        values -= offsets * layout.spread(rate.astype(dtype))
        exposure = total**2 / layout.across(weights * offsets).clip(1e-30)
        rows = units = _scatter(values, offsets, layout, divisor, self.fitted[0])
        lagged = np.einsum("cr,cr->c", values[:, 1:], values[:, :-1])
        lagged = lagged / np.einsum("cr,cr->c", values, values).clip(1e-30)
        lagged = (lagged - 2 / len(self.depths) ** 0.5).clip(0, 0.95) * (self.units is None)
        if self.units is not None:
            left, weights = ((self.units @ part.T).T for part in (values, offsets))
            units = _scatter(left, weights, self.of_units, divisor, self.fitted[1])
        return Rates(rate.T, exposure.T, rows, units, effects, ((1 + lagged) / (1 - lagged))[None])

    def _effects(self, values: np.ndarray, offsets: np.ndarray, counts: bool) -> np.ndarray:
        """Fisher scoring within the environments, on the sums of rows that are alike.

        A standard normal prior keeps the effects on a few counts small.
        """
        effects = np.zeros((self.terms.shape[1], len(values)))
        if not len(effects):
            return effects
        totals, depths = ((self.cells @ part.T).T.astype(float) for part in (values, offsets))
        ridge, cells = counts / (totals.sum(1) + 1), self.of_cells
        for _ in range(_STEPS):
            means = depths * np.exp(effects.T @ self.design.T)
            means *= cells.spread(cells.across(totals) / cells.across(means).clip(1e-300))
            step = ((totals - means) / np.where(means > 0, means, 1) @ self.solver).T
            step = (step - ridge * effects) / (1 + ridge)
            effects += step / np.abs(self.design @ step).max(0).clip(1)
            if np.abs(step).max() < _SETTLED:
                break
        return effects


def joined(parts: list[Rates]) -> Rates:
    """Those of several blocks, side by side."""
    rate, exposure, rows, units, effects, memory = zip(*parts, strict=True)
    rows, units = (Scatter(*map(np.hstack, zip(*own, strict=True))) for own in (rows, units))
    rate, exposure, effects, memory = map(np.hstack, (rate, exposure, effects, memory))
    return Rates(rate, exposure, rows, units, effects, memory)


def _scatter(
    left: np.ndarray, weights: np.ndarray, layout: Environments, total: np.ndarray, fitted: float
) -> Scatter:
    """White's variance of a weighted mean, scaled for the `fitted` terms and the mean itself."""
    share, df = layout.across(weights**2) / total**2, (layout.across(weights > 0) - 1).clip(0)
    kept = (1 - fitted / df.sum(1, keepdims=True).clip(1)).clip(0)
    variance = layout.across(left**2) / total**2 / ((1 - share) * kept).clip(1e-9)
    return Scatter(variance.T, share.T, (df * kept).T)


def _indicator(codes: np.ndarray) -> sparse.csr_array:
    """`(codes, rows)`, which sums the rows of each code."""
    return sparse.csr_array((np.ones(len(codes), np.float32), (codes, np.arange(len(codes)))))
