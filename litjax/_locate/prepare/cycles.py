"""The part of a series that its time predicts: cycles and a steady trend."""

from collections.abc import Iterator

import numpy as np

_DAYS = (24.0, 1440.0, 86_400.0, 86_400_000.0)  # A day, in the units that plain numbers may have.
_BETTER = 0.75  # A cycle that is fitted to half of the rows leaves this share of the other's error.
_STEADY = 4.0  # Student's t of the rises between eighths of the rows, which make a trend.
_SAMPLED = 10_000  # Rows.


def predicted(
    times: np.ndarray, values: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cycles and the line that the `usual` rows of `(rows, columns)` predict for all."""
    dated = times.dtype.kind == "M"
    clock = (times - times[0]) / (np.timedelta64(1, "s") if dated else 1)
    rows = np.flatnonzero(usual)
    rows = rows[:: 1 + len(rows) // _SAMPLED]
    known, waves, line = values[rows], np.zeros_like(values), np.zeros_like(values)
    if len(rows) >= 24 and np.median(np.diff(clock[rows])) > 0:
        low, high = np.quantile(known, [0.05, 0.95], axis=0)
        tamed = known.clip(low - (high - low) / 4, high + (high - low) / 4)
        waves += _cycles(clock, rows, tamed, _DAYS[2:3] if dated else _DAYS)
        line += np.outer(clock - clock[rows].mean(), _slopes(clock[rows], known - waves[rows]))
    return waves, line + np.median(known - waves[rows] - line[rows], axis=0)


def _slopes(clock: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each column's slope if it rose or fell alike all along, which wandering does not. Else 0."""
    at, levels = (
        np.array([np.median(part, axis=0) for part in np.array_split(whole, 8)])
        for whole in (clock, values)
    )
    rises = np.diff(levels, axis=0) / np.diff(at).clip(1e-300)[:, None]
    steady = np.abs(rises.mean(0)) * len(rises) ** 0.5 > _STEADY * rises.std(0, ddof=1)
    return steady * (levels[4:].mean(0) - levels[:4].mean(0)) / (at[4:].mean() - at[:4].mean())


def _cycles(
    clock: np.ndarray, rows: np.ndarray, known: np.ndarray, days: tuple[float, ...]
) -> np.ndarray:
    """For each column, the waves that best predict each half of the `rows` from the other."""
    own, split = clock[rows], len(rows) // 2
    line = np.vander((own - own.mean()) / own.std(), 2)

    halves = slice(split), slice(split, None)

    def error(design: np.ndarray) -> np.ndarray:
        errors = []
        for fitted, tried in (halves, halves[::-1]):
            left = known[tried] - design[tried, 2:] @ _solved(design[fitted], known[fitted])[2:]
            errors.append(np.abs(left - line[tried] @ _solved(line[tried], left)).mean(0))
        return np.array(errors)

    plain, least = error(line).clip(1e-30), np.full(known.shape[1], _BETTER)
    found, step = np.zeros((len(clock), known.shape[1]), known.dtype), np.median(np.diff(own))
    periods = [*days, _period(own, known - line @ _solved(line, known), step)]
    for frequencies in _frequencies(periods, step, split * step):
        design = np.hstack([line, _waves(own, frequencies)])
        errors = (error(design) / plain).max(0)
        if (better := (errors < least) & (errors > 0)).any():
            found[:, better] = _waves(clock, frequencies) @ _solved(design, known[:, better])[2:]
            least = np.minimum(least, 0.95 * errors)
    return found


def _period(clock: np.ndarray, left: np.ndarray, step: float) -> float:
    """That of the sharpest peak in the columns' spectra, among those that come five times."""
    places = ((clock - clock[0]) / step).round().astype(int)
    near = places < 2 * len(places)
    grid = np.zeros((places[near][-1] + 1, left.shape[1]), np.float32)
    grid[places[near]] = (left / left.std(0).clip(1e-30))[near]

    def power(columns: np.ndarray, fine: int) -> np.ndarray:
        return np.abs(np.fft.rfft(columns, fine * len(grid), axis=0)[5 * fine :]) ** 2

    sharpest = np.argsort(power(grid, 1).max(0, initial=0))[-8:]
    peaks = (power(grid[:, sharpest], 32) ** 2).sum(1)
    return step * len(grid) / (5 + peaks.argmax() / 32) if len(peaks) else np.inf


def _frequencies(periods: list[float], step: float, span: float) -> Iterator[np.ndarray]:
    """A smooth and a detailed shape for each period, and one that differs over seven of them."""
    for period in periods:
        for length, count in ((period, 2), (period, 10), (7 * period, 28)):
            frequencies = np.arange(1, count + 1) / length
            if 3 * step < length <= span:
                yield frequencies[frequencies * step < 0.5][: int(span / step / 8)]


def _waves(clock: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * np.outer(clock, frequencies)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _solved(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares. The ridge keeps a wave small where the rows leave its phase unseen."""
    ridge = 0.1 * np.diag(np.ptp(design, axis=0) > 0)
    return np.linalg.solve(design.T @ design + ridge, design.T @ values)
