"""A test for rows that come in units, such as donors or machines. It counts the units."""

from collections.abc import Sequence

import numpy as np

from litjax._core.tails import log_chi2_tail

_SHARE_OF_MEANS = 0.9  # Of the level. Units are few, so the likelier change gets most of it.


def assess_units(
    blocks: Sequence[np.ndarray], units: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Log p-values `(variables,)`, from an analysis of variance of each unit's mean and spread.

    Also gives the standard error of a difference of two means, widened for Student's t at 95%.
    `units` gives a code for each row of each block `(rows, variables)`. If most units appear in
    several environments, each is compared with itself.
    """
    summaries, cells = [], []
    for environment, (block, codes) in enumerate(zip(blocks, units, strict=True)):
        names, own, counts = np.unique(codes, return_inverse=True, return_counts=True)
        order, starts = np.argsort(own, kind="stable"), np.cumsum(counts) - counts
        means = np.add.reduceat(block[order], starts, dtype=float) / counts[:, None]
        spreads = np.add.reduceat(np.abs(block - means[own])[order], starts) / counts[:, None]
        # Deviations from a unit's own mean are the smaller, the fewer its rows.
        summaries.append([means, spreads * np.sqrt(counts / (counts - 1).clip(1))[:, None]])
        cells.append(np.column_stack([names, np.full(len(names), environment), counts]))
    unit, environment, count = np.concatenate(cells).T
    means, spreads = np.concatenate(summaries, axis=1)
    paired = 2 * (np.bincount(unit)[unit] > 1).sum() > len(unit)
    strata, several = unit if paired else 0 * unit, count > 1
    of_means, variance = _analysis(means, environment, strata)
    of_spreads, _ = _analysis(np.sqrt(spreads[several]), environment[several], strata[several])
    log_p = np.minimum(of_means - np.log(_SHARE_OF_MEANS), of_spreads - np.log(1 - _SHARE_OF_MEANS))
    return log_p.clip(max=0), np.sqrt(variance * 2 * (1 / np.bincount(environment)).mean())


def _analysis(
    values: np.ndarray, environment: np.ndarray, strata: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log p-values of the F test that environments add nothing to strata, and variances."""
    dummies = environment[:, None] == np.unique(environment)
    both, (_, own, sizes) = np.hstack([dummies, values]), np.unique(strata, False, True, True)
    sums = np.zeros((len(sizes), both.shape[1]))
    np.add.at(sums, own, both)
    design, within = np.hsplit(both - (sums / sizes[:, None])[own], [dummies.shape[1]])
    effects, _, df, _ = np.linalg.lstsq(design, within, rcond=1e-8)
    if not df or (spare := len(values) - len(sizes) - df) < 1:
        return np.zeros(values.shape[1]), np.full(values.shape[1], np.inf)
    fitted = design @ effects
    variance = ((within - fitted) ** 2).sum(0) / spare + 1e-12
    return log_chi2_tail((fitted**2).sum(0) / variance, df, float(spare)), variance * (
        1 + 1.4 / spare
    ) ** 2
