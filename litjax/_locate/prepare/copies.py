"""Columns that are the same signal in every environment, up to units."""

import numpy as np

from litjax._locate.prepare.environments import Environments

# Gaps are root mean squares, in units of the column's usual spread.
_NEAR = 1e-2  # A correlation of 0.99995. A larger gap in any environment separates two columns.
_NEGLIGIBLE = 1e-3  # Below this the gap is near float32's floor in a covariance, changing or not.
_ROUNDING = 1e-5  # Six saved digits leave a gap that grows with the value.
_CHANGE = 5.0  # Standard errors by which a gap must differ in one environment to count.
_MIN_SHARED = 10  # Fewer shared rows can line up by chance.

_SKETCH_ROWS = 16_384
_SKETCH_SIZE = 64
_CLIP = 4.0  # Without it, all columns that one large fault moves would look alike.
_ALIKE = 0.98  # The cosine between sketches above which complete columns are compared in full.
_SUSPECTS = 4  # The most columns that one is compared with, which keeps the work linear.
_BLOCK = 256


def find_copies(values: np.ndarray, layout: Environments) -> dict[int, list[int]]:
    """From each column that has copies to those copies. `values` is scaled, `(columns, rows)`."""
    rng = np.random.default_rng(0)
    rows = values.shape[1]
    sample = np.sort(rng.choice(rows, min(rows, _SKETCH_ROWS), replace=False))
    sketches, missing = _sketch(values, sample, rng)
    order = np.argsort(missing, kind="stable")  # The most complete column speaks for its copies.
    sketches, missing = sketches[order], missing[order]
    copies: dict[int, list[int]] = {}
    is_copy = np.zeros(len(order), bool)
    for start in range(0, len(order), _BLOCK):
        block = abs(sketches[start : start + _BLOCK] @ sketches[: start + _BLOCK].T)
        for later, cosines in enumerate(block, start):
            alike = _ALIKE - 2 * (missing[later] + missing[:later])
            suspects = np.flatnonzero((cosines[:later] > alike) & ~is_copy[:later])
            for earlier in suspects[np.argsort(-cosines[suspects])[:_SUSPECTS]]:
                first, second = values[order[earlier]], values[order[later]]
                if _are_close(first[sample], second[sample]) and _agree(first, second, layout):
                    copies.setdefault(int(order[earlier]), []).append(int(order[later]))
                    is_copy[later] = True
                    break
    return copies


def slope(first: np.ndarray, second: np.ndarray) -> float:
    """The slope of a copy, `second`, on its original."""
    shared = ~np.isnan(first + second)
    return float(np.polyfit(first[shared].astype(float), second[shared].astype(float), 1)[0])


def _sketch(
    values: np.ndarray, sample: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A short unit vector for each column that keeps angles, and its share of missing values."""
    directions = rng.standard_normal((len(sample), _SKETCH_SIZE), np.float32)
    sketches, missing = [], []
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK, sample].clip(-_CLIP, _CLIP)
        gaps = np.isnan(block)
        block[gaps] = 0
        sketches.append(block @ directions)
        missing.append(gaps.mean(axis=1))
    sketch = np.concatenate(sketches)
    length = np.linalg.norm(sketch, axis=1, keepdims=True)
    return sketch / np.where(length > 0, length, 1), np.concatenate(missing)


def _gap(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What one straight line from `first` leaves of `second`, and the rows that both have."""
    shared = ~np.isnan(first + second)
    gap = np.zeros(len(first))
    if shared.sum() >= _MIN_SHARED:
        x, y = first[shared].astype(float), second[shared].astype(float)
        x, y = x - x.mean(), y - y.mean()
        if x.any() and y.any():
            gap[shared] = y - x * (x @ y / (x @ x))
            return gap, shared
    return gap, np.zeros_like(shared)


def _are_close(first: np.ndarray, second: np.ndarray) -> bool:
    """A cheap test that every pair of copies passes."""
    gap, shared = _gap(first, second)
    allowed = (2 * _NEAR) ** 2 * shared.sum() + _ROUNDING**2 * np.nansum(second**2)
    return bool(shared.any() and gap @ gap <= allowed)


def _agree(first: np.ndarray, second: np.ndarray, layout: Environments) -> bool:
    """Whether the gap is small in every environment, and no environment changes it."""
    gap, shared = _gap(first, second)
    counts = layout.sum(shared)
    if (2 * counts < layout.sum(~(np.isnan(first) & np.isnan(second)))).any():
        return False  # Somewhere one column mostly stands alone, so nothing shows that they agree.
    seen = counts > 0
    counts = counts[seen]
    mean, square, size = (
        layout.sum(terms)[seen] / counts
        for terms in (gap, gap**2, np.where(shared, second, 0) ** 2)
    )
    excess = square - _ROUNDING**2 * size
    if (excess <= _NEGLIGIBLE**2).all():
        return True
    pooled = np.average(square, weights=counts)
    # The cube root of a mean square is close to normal (Wilson and Hilferty).
    variance = 2 / (9 * counts)
    widened = (np.cbrt(square / pooled) - 1 + variance) / np.sqrt(variance)
    shifted = mean * np.sqrt(counts / pooled)
    changed = (np.maximum(abs(widened), abs(shifted)) > _CHANGE).any()
    return bool(np.average(excess, weights=counts) <= _NEAR**2 and not changed)
