"""Series that were recorded side by side: which of their readings share a row, and their names."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing

_METRIC = re.compile(
    r"cpu|mem|latenc|duration|error|request|response|traffic|throughput|usage|util|bytes|temp|"
    r"pressure|humid|flow|volt|power|speed|(?<![a-z])(rate|load|disk|io|net(work)?|rss|heap|"
    r"[qr]ps|ops|ms|seconds|count|total|size|depth|level|current|p\d\d)s?(?![a-z])"
)
_SERVICE = re.compile(
    r"service|server|front|backend|gateway|database|cache|worker|sensor|machine|"
    r"(?<![a-z])(db|api|web|app|svc|node|host|pod|auth|mail|pump|line)(?![a-z])"
)
_TOGETHER = 0.25  # Series within this share of a step are stamped by the same round of readings.


def are_metrics(files: Iterable[Hashable], columns: Iterable[Hashable]) -> bool:
    """Whether the files are named more like metrics, and less like services, than their series."""

    def score(names: Iterable[Hashable]) -> float:
        words = [str(name).lower() for name in names]
        signs = [bool(_METRIC.search(word)) - bool(_SERVICE.search(word)) for word in words]
        return sum(signs) / max(len(signs), 1)

    return score(files) > score(columns)


def are_concurrent(about: pd.DataFrame, titles: list[Hashable]) -> bool:
    """Whether the tables cover the same times, as opposed to following one another."""
    elapsed = pd.Series(_elapsed(about["time"].to_numpy()), about["table"])
    spans = elapsed.groupby(level=0).agg(["min", "max"]).sort_values("min")
    start, end = spans["min"].to_numpy(), spans["max"].to_numpy()
    shared = np.minimum(np.maximum.accumulate(end)[:-1], end[1:]) - start[1:]
    beside = 2 * shared > np.minimum((end - start)[:-1], (end - start)[1:])
    if beside.any() and (shared < 0).any():
        later = [titles[code] for code in spans.index[1 + (shared < 0).argmax() :]]
        raise InputError(
            f"Some tables cover the same times, but {listing(later)} come after the others. Put "
            "the parts of each series into one table."
        )
    return bool(beside.any())


def rounds(times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Number the rounds of readings, so that series stamped seconds apart share one.

    Both are `(readings,)`. The series with the most stamps is the clock. Each other keeps its own
    usual lag behind it, so neither jitter nor a lost reading shifts the rest.
    """
    elapsed, series = _elapsed(times), pd.factorize(series)[0]
    clock = np.unique(elapsed[series == np.bincount(series).argmax()])
    agree = np.bincount(series, np.isin(elapsed, clock)) / np.bincount(series)
    if len(clock) < 2 or agree.min() > 1 / 2:
        return elapsed
    step = np.median(np.diff(clock))
    ticks = np.r_[0, np.maximum(np.round(np.diff(clock) / step), 1).cumsum()]
    at = np.interp(elapsed, clock, ticks) + (elapsed - elapsed.clip(clock[0], clock[-1])) / step
    turns = pd.Series(np.exp(2j * np.pi * at)).groupby(series).mean().to_numpy()
    lags = np.angle(turns) / (2 * np.pi)
    if np.ptp(lags) > _TOGETHER:  # Spread around the clock: a round starts with the first stamp.
        firsts = pd.Series(at).groupby(series).min().to_numpy()
        lags += np.round(firsts.min() + (firsts - firsts.min()) % 1 - lags)
    found = pd.DataFrame({"round": np.round(at - lags[series]), "series": series, "at": elapsed})
    # A second stamp of a series in one round gets a row of its own, so that no reading is lost.
    again = found.groupby(["round", "series"])["at"].rank(method="dense").to_numpy()
    return found["round"].to_numpy() * again.max() + again


def _elapsed(times: np.ndarray) -> np.ndarray:
    return (times - times.min()).astype(float)
