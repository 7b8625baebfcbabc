"""Fill missing values with draws that keep each environment's means, spreads and correlations."""

from collections.abc import Sequence

import numpy as np

_SWEEPS = 12  # Of Gibbs sampling. Each one forgets the start by the share of missing information.
_OWN_COVARIANCE = 100  # Up to these many variables, each environment gets its own correlations.
_FEW = 10  # Fewer observed values than this are too few to draw from.


def fill(
    blocks: Sequence[np.ndarray], generator: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """Complete each environment's `(rows, variables)`. Also gives the observed shares.

    A missing value is its prediction from the rest of its row, plus the residual of an observed
    row. A column that an environment lacks altogether behaves there as it does elsewhere.
    """
    observed = np.array([1 - np.isnan(block).mean(0) for block in blocks])
    if (observed == 1).all():
        return list(blocks), observed
    counts = np.array([len(block) for block in blocks])
    weights = observed * counts[:, None]
    means = np.array([np.nansum(block, 0, np.float64) for block in blocks]) / weights.clip(1)
    means = np.where(weights > 0, means, means[weights.argmax(0), np.arange(means.shape[1])])
    filled = [
        np.where(np.isnan(block), mean.astype(np.float32), block)
        for mean, block in zip(means, blocks, strict=True)
    ]
    n = means.shape[1]
    order = np.lexsort([*means, *observed])  # So that the draws do not depend on a column's place.
    # Where columns nearly determine each other, unbounded draws would feed on their own errors.
    low, high = np.min([x.min(0) for x in filled], 0), np.max([x.max(0) for x in filled], 0)
    for _ in range(_SWEEPS):
        pooled = _typical_covariance(filled)
        shared = np.linalg.inv(pooled)
        for block, given, mean, seen in zip(filled, blocks, means, observed, strict=True):
            if (seen == 1).all():
                continue
            mean[:] = np.where(seen > 0, block.mean(0, np.float64), mean)
            precision, centred, gap = shared, block - mean, np.isnan(given)
            if n <= _OWN_COVARIANCE and len(block) > n and seen.all():
                own = (centred.T @ centred + n * pooled) / (len(block) + n)
                precision = _precision(own, pooled, len(block) * seen.mean() ** 2)
            _sweep(centred, gap, precision, order, generator)
            np.copyto(block, (centred + mean).clip(low, high), where=gap, casting="same_kind")
    return filled, observed


def _precision(own: np.ndarray, pooled: np.ndarray, rows: float) -> np.ndarray:
    """The inverse of `pooled`, changed only in the directions where `own` clearly differs.

    Filling by an environment's chance correlations would magnify them into changes of slope. Chance
    keeps the ratios of variances within Marchenko and Pastur's bounds for so many real `rows`.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(pooled))
    ratios, directions = np.linalg.eigh(whiten @ own @ whiten.T)
    ratios = ratios.clip(1e-9 * ratios.max())  # Beside a wild direction, rounding hides the rest.
    chance = np.abs(np.sqrt(ratios) - 1) * np.sqrt(rows) < np.sqrt(len(own)) + 1
    unmixing = directions.T @ whiten
    return unmixing.T / np.where(chance, 1, ratios) @ unmixing


def _typical_covariance(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The pooled covariance, shrunk a little, in which a wild environment counts for less."""
    spreads = np.array([block.var(0, np.float64) for block in blocks])
    usual = spreads[np.argmax([len(block) for block in blocks])]
    usual = np.where(usual > 0, usual, spreads.mean(0))
    usual = np.where(usual > 0, usual, 1e-12)
    scatter, df = np.diag(usual), 1
    for block, spread in zip(blocks, spreads, strict=True):
        wildness = max((spread / usual).mean() / 4, 1)
        centred = block - block.mean(0, np.float64)
        scatter += centred.T @ centred / wildness
        df += len(block) - 1
    shrinkage = min((len(usual) / df) ** 2 + 1e-4, 0.9)
    return ((1 - shrinkage) * scatter + shrinkage * np.diag(np.diag(scatter))) / df


def _sweep(
    centred: np.ndarray,
    gap: np.ndarray,
    precision: np.ndarray,
    order: np.ndarray,
    generator: np.random.Generator,
) -> None:
    """Redraw the gaps in `centred` in place, one column after another in `order`."""
    for column in order[gap[:, order].any(0)]:
        missing, own = gap[:, column], precision[column, column]
        residuals = centred @ (precision[column] / own)
        if (~missing).sum() >= _FEW:
            fresh = generator.choice(residuals[~missing], missing.sum())
        else:
            fresh = generator.normal(0, own**-0.5, missing.sum())
        centred[missing, column] += fresh - residuals[missing]
