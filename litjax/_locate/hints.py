"""Name a keyword that was not given and would change the answer."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from litjax._core.tails import log_chi2_tail
from litjax._locate.study import Study
from litjax._ranking.marginals import Marginals, measure

_CLEAR = np.log(1e-3)  # The log p-value at which a column that was set aside is taken to matter.
_MOST = 0.75  # If this share of counts moved one way, their depth did.
_SLOW = 0.5  # Rows with this autocorrelation in time are worth a third of as many shuffled ones.
_CONSTANT = 0.02  # The totals of shares vary by less than this share of a part's deviation.


def collect(
    study: Study, targets: np.ndarray, change: Marginals, options: dict[str, Any]
) -> Iterator[str]:
    """`targets` is `bool[active]`, and `change` is that of the compared environments."""
    table = study.table
    as_read = options["size_factor"] is None and options["transform"] is None
    if as_read and _has_depth(study, change):
        yield (
            "The columns are shares of a whole, or counts whose depth differs, so one change moves "
            'them all. Pass size_factor="total" to compare them relative to their total.'
        )
    if not targets.any():
        return
    values = [block[:, targets] for block in study.blocks]
    for name, parts in table.annotations.items():
        if parts[0].dtype.kind != "f":
            yield from _of_categories(name, parts, values, study.named(targets), options)
        elif table.times is None and any(map(_is_unsorted, parts)):
            ordered = (rows[np.argsort(own)] for rows, own in zip(values, parts, strict=True))
            gain = measure(ordered, None).autocorrelation - measure(values, None).autocorrelation
            if gain.max() > _SLOW:
                yield f"Rows are not sorted by {name!r}, which hides a drift. Pass time={name!r}."


def _is_unsorted(values: np.ndarray) -> bool:
    return bool((np.diff(values) < 0).any() and (np.diff(values) > 0).any())


def _has_depth(study: Study, change: Marginals) -> bool:
    table = study.table
    raw = np.vstack([block[:200] for block in study.blocks]) * table.scale + table.centre
    if raw.shape[1] < 3 or (raw < -1e-4 * table.scale).any():
        return False
    if raw.sum(1).std() < _CONSTANT * raw.std(0).max():
        return True
    whole = np.abs(raw - raw.round()) < 1e-4 * (1 + raw)
    counts = whole.mean() > _MOST and np.median(raw.max(0)) > 1.5  # More than on and off.
    ways = np.sign(change.shift) * (np.abs(change.shift) > 2 * change.error)
    return bool(counts and np.abs(ways.mean(1)).max() >= _MOST)


def _of_categories(
    name: Hashable,
    parts: tuple[np.ndarray, ...],
    values: list[np.ndarray],
    targets: str,
    options: dict[str, Any],
) -> Iterator[str]:
    """Whether the targets differ between categories within environments, and those are uneven."""
    kinds = max(map(np.max, parts)) + 2  # A missing one is -1.
    counts = np.array([np.bincount(own + 1, minlength=kinds) for own in parts])
    between, within, df = 0.0, 1e-12, (counts > 0).sum() - len(parts)
    for rows, own, sizes in zip(values, parts, counts, strict=True):
        sums = np.zeros((len(sizes), rows.shape[1]))
        np.add.at(sums, own + 1, centred := rows - rows.mean(0, np.float64))
        explained = (sums**2 / sizes.clip(1)[:, None]).sum(0)
        between, within = between + explained, within + (centred**2).sum(0) - explained
    spare = counts.sum() - (counts > 0).sum()
    ratio = between / within * spare
    if not (df and spare) or log_chi2_tail(ratio, df, float(spare)).min() > _CLEAR:
        return
    expected = counts.sum(0) * counts.sum(1, keepdims=True) / counts.sum()
    uneven = ((counts - expected) ** 2 / expected.clip(1e-9)).sum()
    if ((counts > 0).sum(0) <= 1).all():
        if options["unit"] is None:
            yield (
                f"Rows with the same {name!r} are alike, so the evidence on {targets} is "
                f"overstated. Pass unit={name!r} to count those, and not the rows."
            )
    elif log_chi2_tail(uneven, (len(parts) - 1) * (counts.any(0).sum() - 1)) < _CLEAR:
        yield (
            f"{name!r} is uneven across environments, and could account for a change in {targets}. "
            f"Pass covariates=[{name!r}] to remove its effect."
        )
