"""Which columns are parts of one whole, and how large that whole is in each row."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._core.notes import Note
from litjax._locate.prepare.bookkeeping import mentions
from litjax._locate.prepare.design import NONE, Design
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.packed import Packed

_MOST = 0.75  # Of the columns.
_CONSTANT = 0.02  # The totals of shares vary by less than this share of a part's deviation.
_ROWS, _COLUMNS = 4000, 500  # Enough of each to see whether a table has a depth.
_MANY = 50  # So many counts for each sample come from one assay, unless their values deny it.
_FAULTS = "error|errors|err|errs|failed|failures|timeouts|retries|exceptions|restarts|4xx|5xx"


class Parts(NamedTuple):
    """Columns of `counts`, or else of shares or amounts, which may be `relative` to a depth."""

    names: list[Hashable]
    counts: bool
    relative: bool


def find_parts(
    columns: Packed, layout: Environments, design: Design, timed: bool, notes: list[Note]
) -> Parts | None:
    """What the analyst says stands. Otherwise shares have a whole, and counts may have one."""
    names = list(columns)
    counted = [name for name in names if columns.holds_counts(name)]
    if not names or design.transform is not None:
        return None
    if design.size_factor not in (None, NONE):
        others = set(names).difference(counted)
        if negative := [name for name in names if name in others and (columns[name] < 0).any()]:
            raise InputError(
                f"`size_factor` needs counts or shares, but {listing(negative)} can be negative. "
                "Use the values before any transform, or list those columns in `ignore`."
            )
        if others and not _are_shares(columns, np.arange(min(layout.sizes.sum(), _ROWS))):
            notes.append(Note("amounts"))
        return Parts(names, not others, True)
    counts, each = len(counted) >= _MOST * len(names), max(_ROWS // len(layout.sizes), 2)
    rows = np.flatnonzero(np.arange(layout.sizes.sum()) - layout.starts[layout.codes] < each)
    sought = design.size_factor is None and len(names) > 2
    if sought and (not counts or len(names) < _COLUMNS) and _are_shares(columns, rows):
        return Parts(names, len(counted) == len(names), True)
    if not counts:
        return None
    sample = columns.block(counted[:: 1 + len(counted) // _COLUMNS], rows).T.astype(float)
    if (np.fmax.reduce(sample) <= 1).mean() > _MOST:  # Signals that are on or off.
        return None
    apart = np.mean([mentions(name, _FAULTS) for name in counted]) > 1 - _MOST
    sampled = Environments.of(layout.labels, layout.sizes.clip(max=each), layout.control)
    relative = sought and not apart and _has_depth(np.nan_to_num(sample), sampled, timed)
    return Parts(counted, True, relative) if relative or not timed else None


def of_rows(
    blocks: Iterable[np.ndarray], layout: Environments, generator: np.random.Generator
) -> np.ndarray:
    """Each row's depth beside others of its environment, from blocks `(columns, rows)`.

    It is a mean of the columns' ratios to their own means, so no column dominates. It is drawn from
    its sampling error, since the estimate itself would tie the columns by a formula.
    """
    sums = np.zeros((5, layout.sizes.sum()))
    for block in blocks:
        seen, values = ~np.isnan(block), np.fmax(block, 0)
        filled, totals, rows = (layout.across(part) for part in (values > 0, values, seen))
        share = filled / rows.clip(1)  # A column that is mostly 0 says little of a row.
        weights = layout.spread(share.astype(block.dtype)) * seen
        values *= layout.spread((filled / np.where(totals > 0, totals, 1)).astype(block.dtype))
        sums[:2] += weights.sum(0), values.sum(0)
        pairs = (weights, weights), (weights, values), (values, values)
        sums[2:] += [np.einsum("cr,cr->r", *pair) for pair in pairs]
    weight, total, squares = sums[0].clip(1e-9), sums[1], sums[2:]
    depths = (total / weight).clip(0.05)
    noise = (squares[0] - 2 * squares[1] / depths + squares[2] / depths**2) / weight**2
    error = np.sqrt(layout.sum(noise).clip(0) / layout.sizes)
    return depths * np.exp(layout.spread(error) * generator.standard_normal(len(depths)))


def level(folds: np.ndarray, variances: np.ndarray) -> float:
    """The log fold change that most columns share, from theirs and the variances of those.

    The closest half of them finds it, and all that lie near that half then measure it.
    """
    ordered = np.sort(folds)
    half = len(folds) // 2
    widths = ordered[half:] - ordered[: len(folds) - half]
    centre = ordered[widths.argmin() :][: half + 1].mean()
    weights = 1 / (variances + widths.min() ** 2 / 8 + 1e-12)
    for _ in range(2):
        near = (folds - centre) ** 2 * weights < 9
        centre = np.average(folds, weights=weights * near) if near.any() else centre
    return float(centre)


def _are_shares(columns: Packed, rows: np.ndarray) -> bool:
    totals, widest = np.zeros(len(rows)), 0.0
    for name in columns:
        if ((column := np.nan_to_num(columns[name][rows])) < 0).any():
            return False
        totals, widest = totals + column, max(widest, column.std())
    return bool(totals.std() < _CONSTANT * widest)


def _has_depth(counts: np.ndarray, layout: Environments, timed: bool) -> bool:
    """Whether most of the `counts`, `(rows, columns)`, share a factor between or within groups.

    Separate counts that a fault sweeps along rise by different factors, or leave some unmoved.
    """
    many, control = counts.shape[1] >= _MANY, layout.control or 0
    counts = counts[:, counts.mean(0) >= min(np.median(counts.mean(0)), 1)]
    means = (layout.sum(counts) + 0.5) / layout.sizes[:, None]
    left = counts / layout.spread(means.T).T
    left -= layout.spread(layout.sum(left).T / layout.sizes).T
    spare, width = len(left) - len(layout.sizes), left.shape[1]
    relative = (left**2).sum(0) / spare
    if width < 4 or np.median(relative * counts.mean(0)) < 0.3:  # Steadier than any count.
        return False
    errors = (np.maximum(relative, 1 / means) / layout.sizes[:, None]) ** 0.5
    errors, folds = np.hypot(errors, errors[control]), np.log(means / means[control])
    errors, folds = np.delete(errors, control, 0), np.delete(folds, control, 0)
    levels = np.array([[level(*own)] for own in zip(folds, errors**2, strict=True)])
    agree = (np.abs(folds - levels) < 3 * errors + 0.2 * np.abs(levels)).mean(1) > 0.5
    if (agree & ((np.sign(levels) * folds > 2 * errors).mean(1) >= _MOST)).any():
        return True
    left /= np.sqrt(relative * spare).clip(1e-9)
    others = left.sum(1, keepdims=True) - left
    ties = (left * others).sum(0) / np.linalg.norm(others, axis=0).clip(1e-9)
    common = ties.mean() > 3 * (2 / spare / width) ** 0.5
    common &= (ties > ties.mean() / 3).mean() >= (_MOST if many else 0.9)
    signs = int(common) + int(agree.mean() >= 0.5) + many
    return bool(signs >= 2 and not timed)
