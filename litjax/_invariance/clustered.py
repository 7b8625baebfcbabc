"""A test for rows that come in units, such as donors or machines.

A unit's mean varies by `variance * (1 / rows + ratio)`. A few units say little about that ratio,
so the p-value is averaged over the ratios that they leave plausible. Where units hardly differ,
this comes close to a test of the rows, and where they differ much, to Student's of their means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax, stdtrit

from litjax._core.tails import log_chi2_tail

_SHARE_OF_MEANS = 0.9  # Of the level. Units are few, so the likelier change gets most of it.
_RATIOS = np.geomspace(1e-4, 1e5, 31)  # A column that only differs between units is at the top.
_PRIOR = 1 / (1 + _RATIOS**0.5)  # Flat in the logarithm, up to units as different as rows.
_PRIOR_COLUMNS = 0.5  # What that prior is worth, beside the ratios of the other columns.
_CALM_UNITS = 6  # With fewer in the control, the other environments' units are needed too.
_DWARFED = 6.0  # A ratio of mean squares that units drawn anew in each environment seldom reach.
_WITHIN = 10  # With fewer spare rows, only the units' means are compared.


class Cells(NamedTuple):
    """Each unit's rows in one environment.

    Attributes:
        environment: `int[cells]`.
        stratum: `int[cells]`: the unit, if each is compared with itself, and otherwise 0.
        rows: `int[cells]`.
        means: `(cells, variables)`.
        variance: `(variables,)`, within the cells.
    """

    environment: np.ndarray
    stratum: np.ndarray
    rows: np.ndarray
    means: np.ndarray
    variance: np.ndarray

    def at(self, chosen: np.ndarray) -> "Cells":
        """Some of the cells."""
        return self._replace(**{key: getattr(self, key)[chosen] for key in self._fields[:-1]})


class _Fit(NamedTuple):
    """Sums of squares `(variables,)` for and after the environments, with their freedom."""

    between: np.ndarray
    df: int
    left: np.ndarray
    spare: int
    log_determinant: float


def cells(blocks: Sequence[np.ndarray], units: Sequence[np.ndarray]) -> tuple[Cells, Cells]:
    """Those of the values `(rows, variables)`, and of their distances from their cell's mean.

    `units` has a code for each row. They are paired if most appear in several environments.
    """
    keys, means, squares = [], [], np.zeros((2, blocks[0].shape[1]))
    for environment, (block, codes) in enumerate(zip(blocks, units, strict=True)):
        names, rows = np.unique(codes, return_counts=True)
        values, starts, own = block[np.argsort(codes, kind="stable")], np.cumsum(rows) - rows, []
        for total in squares:
            own.append(np.add.reduceat(values, starts, dtype=float) / rows[:, None])
            values = values - np.repeat(own[-1], rows, axis=0)
            total += (values**2).sum(0)
            # Deviations from a unit's own mean are the smaller, the fewer its rows.
            values = np.abs(values) * np.repeat(rows / (rows - 1).clip(1), rows)[:, None] ** 0.5
        means.append(own)
        keys.append([names, np.full(len(names), environment), rows])
    unit, environment, rows = np.concatenate(keys, axis=1)
    stratum = unit * (2 * (np.bincount(unit)[unit] > 1).sum() > len(unit))
    variances, (level, spread) = squares / max((rows - 1).sum(), 1) + 1e-12, np.hstack(means)
    levels = Cells(environment, stratum, rows, level, variances[0])
    return levels, levels._replace(means=spread, variance=variances[1]).at(rows > 1)


def assess_units(levels: Cells, spreads: Cells, control: int | None) -> np.ndarray:
    """Log p-values `(variables,)` that the environments share their mean and their spread."""
    of_means, of_spreads = _log_p(levels, control), _log_p(spreads, control)
    return np.minimum(
        of_means - np.log(_SHARE_OF_MEANS), of_spreads - np.log(1 - _SHARE_OF_MEANS)
    ).clip(max=0)


def differ(cells: Cells) -> np.ndarray:
    """Log p-values `(variables,)` that cells differ no more than environments and strata imply."""
    fit = _fit(cells, cells.rows)
    within = float(max((cells.rows - 1).sum(), 1))
    return log_chi2_tail(fit.left / cells.variance, fit.spare, within) * (fit.spare > 0)


def distinct(cells: Cells) -> np.ndarray:
    """Like `differ`, but paired units that share little count as different ones."""
    unpaired = cells._replace(stratum=0 * cells.rows)
    paired, apart = _fit(cells, cells.rows), _fit(unpaired, cells.rows)
    bound, clearest = _DWARFED * paired.left / max(paired.spare, 1), differ(unpaired).argmin()
    shared = (apart.left - paired.left) / max(apart.spare - paired.spare, 1) > bound
    responds = paired.between / max(paired.df, 1) > bound  # To a change, and unequally.
    return differ(cells) * ~(shared & responds) if shared[clearest] else differ(unpaired)


def interval(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of a difference of two means, and half of its 95% interval, by Student."""
    sizes = np.bincount(cells.environment, cells.rows)
    fit = _fit(cells, np.ones(len(cells.rows)))
    if fit.spare < 1:
        return (np.full(len(cells.variance), np.inf),) * 2
    # The means that are compared weigh each unit by its rows.
    squares = ((cells.rows / sizes[cells.environment]) ** 2).sum() / len(sizes)
    excess = (squares * (1 / cells.rows).mean() - (1 / sizes).mean()) * cells.variance
    variance = fit.left / fit.spare * squares
    error = np.sqrt(2 * np.maximum(variance - excess, variance / 4) + 1e-12)
    return error, error * stdtrit(fit.spare, 0.975)


def worth(cells: Cells, control: int | None) -> np.ndarray:
    """`(environments, variables)`: the independent rows that one is worth, given its unit."""
    sizes = np.bincount(cells.environment, cells.rows)
    ratio = _RATIOS[(np.exp(_plausible(cells, control)).cumsum(0) > 0.5).argmax(0)]
    return 1 / (
        1 + np.outer(np.bincount(cells.environment, cells.rows**2) / sizes - 1, ratio / (1 + ratio))
    )


def _log_p(cells: Cells, control: int | None) -> np.ndarray:
    within = float((cells.rows - 1).sum())
    if not len(cells.rows) or (fit := _fit(cells, cells.rows)).spare < 1 or not fit.df:
        return np.zeros(len(cells.variance))
    if within < _WITHIN:
        return log_chi2_tail(fit.between / (fit.left / fit.spare + 1e-12), fit.df, float(fit.spare))
    between = [_fit(cells, 1 / (1 / cells.rows + ratio)).between for ratio in _RATIOS]
    tails = log_chi2_tail(between / cells.variance, fit.df, within)
    return logsumexp(_plausible(cells, control) + tails, axis=0)


def _plausible(cells: Cells, control: int | None) -> np.ndarray:
    """The log posterior `(ratios, variables)`, under a prior that learns from the other columns.

    Units may respond unequally to a change, so a control with enough of them is heard alone.
    """
    if (calm := cells.environment == control).sum() >= _CALM_UNITS and not cells.stratum.any():
        cells = cells.at(calm)
    fits = [_fit(cells, 1 / (1 / cells.rows + ratio)) for ratio in _RATIOS]
    likelihood = np.array([-(f.left / cells.variance + f.log_determinant) / 2 for f in fits])
    prior = base = _PRIOR_COLUMNS * (_PRIOR / _PRIOR.sum())[:, None]
    for _ in range(
        2 * len(cells.variance).bit_length()
    ):  # More steps would fit a few columns' luck.
        own = softmax(likelihood + np.log(prior), axis=0)
        prior = base + (own.sum(1, keepdims=True) - own).clip(0)
    return log_softmax(likelihood + np.log(prior), axis=0)


def _fit(cells: Cells, weights: np.ndarray) -> _Fit:
    """Weighted least squares of the means on environments, within strata."""
    dummies = cells.environment[:, None] == np.unique(cells.environment)
    both, own = np.hstack([dummies, cells.means]), np.unique_inverse(cells.stratum).inverse_indices
    totals = np.bincount(own, weights)
    sums = np.zeros((len(totals), both.shape[1]))
    np.add.at(sums, own, both * weights[:, None])
    centred = (both - (sums / totals[:, None])[own]) * np.sqrt(weights)[:, None]
    design, means = np.hsplit(centred, [dummies.shape[1]])
    basis, singular, _ = np.linalg.svd(design, full_matrices=False)
    kept = singular > 1e-7 * np.sqrt(weights.max())
    between, df = ((basis[:, kept].T @ means) ** 2).sum(0), int(kept.sum())
    determinant = np.log(totals).sum() + 2 * np.log(singular[kept]).sum() - np.log(weights).sum()
    left = ((means**2).sum(0) - between).clip(0)
    return _Fit(between, df, left, len(means) - len(totals) - df, determinant)
