"""Put counts and shares on a logarithmic scale, relative to each row's depth."""

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._core.notes import Note
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.roles import Columns
from litjax._ranking.marginals import measure

_WHOLE = 0.05  # The totals of rounded shares differ by less than this share.
_MOST = 0.75  # If this share of counts moved one way, their depth did.
_CONSTANT = 0.02  # The totals of shares vary by less than this share of a part's deviation.
_SAMPLED = 200  # Rows of each environment that show whether the table has a depth.


def relative(
    columns: Columns,
    given: np.ndarray | None,
    layout: Environments,
    generator: np.random.Generator,
    notes: list[Note],
) -> Columns:
    """Divide by each row's `given` depth, or else by an estimate from the rows."""
    if negative := [name for name, column in columns.items() if (column < 0).any()]:
        raise InputError(
            f"`size_factor` needs counts or shares, but {listing(negative)} can be negative. "
            "Use the values before any transform, or list those columns in `ignore`."
        )
    values = np.array([*columns.values()], float).T
    counts, blocks = not (values > np.floor(values)).any(), layout.split(values)
    totals = np.nansum(values, 1)
    if not counts and np.ptp(totals) > _WHOLE * totals.mean():
        notes.append(Note("amounts"))
    if given is None:
        means = np.array([np.nansum(x, 0) / np.isfinite(x).sum(0).clip(1) for x in blocks])
        levels = _levels(means, means[layout.control or 0])
    elif given.dtype.kind != "f" or given.min() <= 0:
        raise InputError("The column `size_factor` must hold a positive number in every row.")
    else:
        levels = layout.sum(given) / layout.sizes
    offset = 1.0
    if not counts:
        offset = np.fmin.reduce(np.where(values > 0, values, np.inf)) * (values == 0).any(0)
    for environment, (x, level) in enumerate(zip(blocks, levels / levels.min(), strict=True)):
        if counts and level > 1:  # Deeper counts scatter less. Thinning makes all alike again.
            thinned = generator.binomial(np.nan_to_num(x).astype(np.int64), 1 / level)
            x[:] = np.where(np.isnan(x), x, thinned)
        elif not counts:
            x /= level
        own = _depths(x, generator) if given is None else layout.split(given)[environment]
        x[:] = np.log(x / (own / own.mean())[:, None] + offset)
    return dict(zip(columns, values.T, strict=True))


def matters(columns: Columns, layout: Environments) -> bool:
    """Whether the columns are shares of a whole, or counts that mostly moved one way."""
    if len(columns) < 3:
        return False
    first = np.arange(layout.sizes.sum()) - layout.starts[layout.codes] < _SAMPLED
    raw = np.array([column[first] for column in columns.values()], float).T
    if (raw < 0).any():
        return False
    if raw.sum(1).std() < _CONSTANT * raw.std(0).max():
        return True
    counts = (raw == raw.round()).mean() > _MOST and np.median(raw.max(0)) > 1  # Not on and off.
    change = measure(np.split(raw, np.cumsum(layout.sizes.clip(max=_SAMPLED))[:-1]), layout.control)
    ways = np.sign(change.shift) * (np.abs(change.shift) > 2 * change.error)
    return bool(counts and np.abs(ways.mean(1)).max() >= _MOST)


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
