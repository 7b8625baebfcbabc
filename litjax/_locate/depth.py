"""Put counts and shares on a logarithmic scale, relative to each row's depth."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._tables import Table, sentences

_WHOLE = 0.05  # The totals of rounded shares differ by less than this share.


def relative(table: Table, depth: Hashable | None, generator: np.random.Generator) -> Table:
    """Divide by the column `depth` of `table.context`, or else by an estimate from the rows."""
    blocks = [block * table.scale + table.centre for block in table.values]
    rounding = 1e-5 * (table.scale + np.abs(table.centre))  # Of the way back from float32.
    if (negative := np.any([(block < -rounding).any(0) for block in blocks], axis=0)).any():
        names = listing(table.variables[position] for position in np.array(table.active)[negative])
        raise InputError(
            f"size_factor needs counts or shares, but {names} can be negative. "
            "Use the values before any transform, or list those columns in `ignore`."
        )
    counts = all(not (np.abs(x - x.round()) > rounding + 1e-5 * x).any() for x in blocks)
    blocks = [x.round() if counts else np.where(x <= rounding, 0, x) for x in blocks]
    means = np.array([np.nansum(x, 0) / np.isfinite(x).sum(0).clip(1) for x in blocks])
    if depth is None:
        levels = _levels(means, means[table.control or 0])
    else:
        given = table.context[depth]
        if given[0].dtype.kind != "f" or min(map(np.min, given)) <= 0:
            raise InputError(f"size_factor {depth!r} must hold a positive number in every row.")
        levels = np.array([part.mean() for part in given])
    smallest = np.min([np.fmin.reduce(np.where(x > 0, x, np.inf)) for x in blocks], axis=0)
    offset = np.where(counts, 1, smallest * np.any([(x == 0).any(0) for x in blocks], axis=0))
    logs = []
    for environment, (x, level) in enumerate(zip(blocks, levels / levels.min(), strict=True)):
        if counts and level > 1:  # Deeper counts scatter less. Thinning makes all alike again.
            thinned = generator.binomial(np.nan_to_num(x).astype(np.int64), 1 / level)
            x = np.where(np.isnan(x), x, thinned)
        elif not counts:
            x = x / level
        own = _depths(x, generator) if depth is None else given[environment]
        logs.append(np.log(x / (own / own.mean())[:, None] + offset).astype(np.float32))
    everything = np.vstack(logs)
    centre, scale = np.nanmean(everything, 0, float), np.nanstd(everything, 0, float).clip(1e-6)
    values = tuple(((x - centre) / scale).astype(np.float32) for x in logs)
    gains = dict.fromkeys(table.gains, 1.0)
    cured = sentences(one for one in table.repairs if one.kind in ("skewed", "extreme"))
    warnings = [warning for warning in table.warnings if warning not in cured]
    totals = np.concatenate([np.nansum(x, 1) for x in blocks])
    if not counts and np.ptp(totals) > _WHOLE * totals.mean():
        warnings.append(
            "size_factor took the values for raw amounts, though they are neither counts nor "
            "shares. If they are normalised or logarithms, give the counts, as with `layer`."
        )
    table = replace(table, values=values, centre=centre, scale=scale, warnings=tuple(warnings))
    return replace(table, gains=gains, origins={})


def _levels(means: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Each environment's depth: the fold change on which the closest half of the columns agree."""
    levels = np.ones(len(means))
    for environment, own in enumerate(means):
        seen = (own > 0) & (reference > 0)
        if seen.any():
            folds = np.sort(np.log(own[seen] / reference[seen]))
            halves = np.lib.stride_tricks.sliding_window_view(folds, len(folds) // 2 + 1)
            closest = halves[np.ptp(halves, axis=1).argmin()]
            near = np.abs(folds - closest.mean()) <= 2 * np.ptp(closest)
            levels[environment] = np.exp(folds[near].mean())
    return levels


def _depths(block: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Each row's depth within one environment, from a total in which no column dominates.

    It is drawn from its sampling error. The estimate itself would tie the columns by a formula.
    """
    seen = np.isfinite(block)
    mean = np.nansum(block, 0) / seen.sum(0).clip(1)
    weights = np.minimum(mean, np.median(mean[mean > 0]) if mean.any() else 0) * seen
    weights = weights / weights.sum(1, keepdims=True).clip(1e-300)
    ratios = np.nan_to_num(block) / np.where(mean > 0, mean, 1)
    depths = (weights * ratios).sum(1).clip(0.05)
    error = np.sqrt(((weights * (ratios / depths[:, None] - 1)) ** 2).sum(1).mean())
    return depths * np.exp(error * generator.standard_normal(len(depths)))
