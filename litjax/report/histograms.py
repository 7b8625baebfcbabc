"""Small summaries of a finding's rows, so that a saved report can be drawn without the data."""

from typing import NamedTuple

import numpy as np

_BINS = 24  # Shows a shape from a hundred rows on, and keeps a finding under a kilobyte.
_TAIL = 0.005  # This share of each side may lie outside the axis: one outlier must not set it.


class Histogram(NamedTuple):
    """Counts of the reference's rows and an environment's, in equal bins from `low` to `high`."""

    low: float
    high: float
    reference: list[int]
    changed: list[int]


class Distribution(NamedTuple):
    """One variable in one environment, both by position: as measured, and its own noise."""

    environment: int
    variable: int
    raw: Histogram
    residual: Histogram


class Series(NamedTuple):
    """A variable, by position, over time.

    `x`, and the window from `onset` to `until`, run from 0 at `start` to 1 at `end`. `y` is `None`
    in a gap. The expected range runs from `low` to `high`, which have an entry for each `x`.
    """

    variable: int
    start: str
    end: str
    onset: float
    x: list[float]
    y: list[float | None]
    until: float | None = None
    low: list[float] | None = None
    high: list[float] | None = None


def histogram(reference: np.ndarray, changed: np.ndarray) -> Histogram:
    """Bin two samples `(rows,)` on one axis. NaN is skipped, and outliers join the outer bins."""
    samples = [sample[np.isfinite(sample)] for sample in (reference, changed)]
    ends = [np.quantile(sample, [_TAIL, 1 - _TAIL]) for sample in samples if sample.size]
    low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 0.0)
    if high <= low:
        margin = abs(low) or 1.0
        low, high = low - margin, high + margin
    places = (np.clip((sample - low) / (high - low) * _BINS, 0, _BINS - 1) for sample in samples)
    counts = (np.bincount(place.astype(int), minlength=_BINS).tolist() for place in places)
    return Histogram(low, high, *counts)
