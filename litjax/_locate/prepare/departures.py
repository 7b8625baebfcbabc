"""The runs of rows in which single columns leave their earlier behaviour."""

from typing import NamedTuple

import numpy as np

from litjax._locate.prepare import contrasts, cycles

_CHANCE, _CLEAR = 4.0, 5.5  # Deviations of a contrast that counts, and of one that moves an alert.
_ROUNDS, _EACH = 3, 64  # Each round takes one departure from so many views at most.


class Departures(NamedTuple):
    """Each one's first row, the row after its last, and the logarithm of its size."""

    starts: np.ndarray
    stops: np.ndarray
    weights: np.ndarray


def departures(times: np.ndarray, values: np.ndarray, hint: int | None) -> Departures:
    """The largest in complete `values`, `(rows, columns)`, with favour to those near a `hint`."""
    (rows, columns), places = values.shape, np.arange(len(values))
    early = places < max(rows // 4 if hint is None else hint, min(32, rows // 2))
    level = np.median(values[early], axis=0)
    grains = contrasts.grain(values, level, early)
    left = values - level
    left -= sum(cycles.predicted(times, left, early | (hint is None)))
    left -= np.median(left[early], axis=0)
    unit = np.maximum(4 * np.median(np.abs(left[early]), axis=0), grains)
    tamed = np.arcsinh(left / unit).astype(np.float32)  # So that what lasts outweighs a spike.
    tamed, grains = contrasts.views(tamed, np.arcsinh(grains / unit), rows)
    tamed -= np.median(tamed[early], axis=0)
    surprises, widths = _surprises(tamed, grains)
    if len(grains) > 2 * columns:  # One column's change shows in many others that are given it.
        given = surprises[:, 2 * columns :]
        given *= (given == given.max(1, keepdims=True)) & (
            given > surprises[:, : 2 * columns].max(1, keepdims=True)
        )
    weights = np.log1p(np.minimum(surprises / _CHANCE, 1e3) ** 6)
    weights *= surprises > (_CHANCE if hint is None else _CLEAR)
    favour = 1 if hint is None else (4 + abs(places - hint)[:, None]) ** -0.25
    found = []
    for _ in range(_ROUNDS):
        priority = weights * favour
        peaks, heights = priority.argmax(0), priority.max(0)
        for view in np.argsort(-heights)[: min(_EACH, np.count_nonzero(heights))]:
            row, width = peaks[view], int(widths[peaks[view], view])
            low = max(row - width, 0)  # A wide contrast reaches the hint from afar: go to its peak.
            row = low + weights[low : row + width + 1, view].argmax()
            width = int(widths[row, view])
            start, stop = _extent(tamed[:, view], row, width, grains[view])
            stop -= view // columns % 2 * (stop > start + 1)  # The step back is restless too.
            about = weights[max(min(start, row) - width, 0) : max(start, row) + width + 1, view]
            found.append((max(start, 1), max(stop, 2), weights[row, view], view % columns))
            about[:] = 0
    starts, stops, sizes, owners = np.reshape(found, (-1, 4)).T
    # What a column does while it is out belongs to that departure.
    during = (starts + 2 < starts[:, None]) & (starts[:, None] <= stops)
    new = ~(during & (owners == owners[:, None]) & (2 * sizes > sizes[:, None])).any(1)
    return Departures(starts[new].astype(int), stops[new].astype(int), sizes[new])


def _surprises(values: np.ndarray, grains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's largest contrast away from normal, beside the earlier ones, and its width."""
    found, widths = np.zeros_like(values), np.ones(values.shape, np.int32)
    finer = np.zeros(values.shape[1], np.float32)
    for width, before, after in contrasts.scales(values, len(values) / 8):
        sizes, step = np.abs(after - before), max(width // 2, 1)
        sample = sizes[:: max(step, len(sizes) // 256 | 1)]
        low, high = np.sort(sample, axis=0)[[len(sample) * 2 // 5, len(sample) * 9 // 10]]
        finer = np.maximum(finer, 2 * low)
        # An earlier incident must not hide this one, but a switch is a surprise only once.
        past = np.minimum(sizes[::step], np.where(low > 0, 3 * high, np.inf))
        past = np.vstack([np.where(low > 0, 2.8 * finer, 2 * high), past]) ** 2
        seen = np.arange(len(past), dtype=np.float32)[:, None]
        variance = np.maximum(np.cumsum(past, 0) / (seen + 8), np.maximum.accumulate(past) / 12)
        unseen = grains**2 * np.maximum(1 / 64, width / 4 / (seen * step + 2 * width))
        spread = np.sqrt(np.maximum(variance, np.maximum(unseen, finer**2 / 2 + 1e-12)))
        sizes /= spread[((np.arange(len(sizes)) - width) // step + 1).clip(0)]
        sizes *= np.abs(after) > np.abs(before)
        cells = slice(width, width + len(sizes))
        np.copyto(widths[cells], width, where=sizes > found[cells])
        np.maximum(found[cells], sizes, out=found[cells])
    return found, widths


def _extent(values: np.ndarray, row: int, width: int, grain: float) -> tuple[int, int]:
    """The run about `row` in which one column is nearer its new level than its old range."""
    low = max(row - 4 * width - 16, 0)
    level = np.median(values[low:row])
    change = values[row : row + width].mean() - level
    spread = max(1.5 * np.median(np.abs(values[low:row] - level)), grain / 5)
    cut = max(min(abs(change) / 2, 2.5 * spread), 1e-12)
    gains = np.cumsum(((values[low:] - level) * np.sign(change) / cut - 1).clip(-1, 1))
    gains = np.append(0, gains)
    start = int(gains[: row - low + width].argmin())
    # Once half of the gain is lost, what follows is another event.
    gains = gains[start:] - gains[start]
    lost = (gains < np.maximum.accumulate(gains) / 2 - 1) & (
        np.arange(len(gains)) > row - low - start
    )
    stop = int(gains[: lost.argmax() if lost.any() else None].argmax())
    return low + start, low + start + max(stop, 1)
