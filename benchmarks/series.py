"""Simulated series, each a call of `locate` with its right targets.

A kind maps a generator to the table, the keywords and the targets. In all of them db -> api -> web,
and the other columns stand by.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

Case = tuple[pd.DataFrame, dict[str, Any], set[str]]
CHAIN = ["db", "api", "web"]


def noises(rng: Generator, rows: int, memory: float = 0.0) -> pd.DataFrame:
    """Each column's own part, with a deviation of 1."""
    names = [*CHAIN, *(f"other{i}" for i in range(rng.integers(3, 8)))]
    own = rng.normal(size=(rows + 300, len(names)))
    return pd.DataFrame(lfilter([(1 - memory**2) ** 0.5], [1, -memory], own, 0)[300:], None, names)


def case(
    rng: Generator, own: pd.DataFrame, alert: int | None, hit: str = "", lag: int = 0, step: int = 1
) -> Case:
    """The table in which effects follow after `lag` rows of `step` minutes."""
    for cause, effect in pairwise(CHAIN):
        own[effect] += rng.uniform(0.8, 1.2) * own[cause].shift(lag, fill_value=0)
    frame = own * rng.lognormal(size=own.shape[1]) + rng.uniform(20, 100, own.shape[1])
    time = pd.date_range("2025-03-01", periods=len(own), freq=f"{step}min")
    keywords = {"time": "time", "onset": "auto" if alert is None else time[alert]}
    return frame[rng.permutation(own.columns)].assign(time=time), keywords, {hit} - {""}


def _struck(rng: Generator, size: float = 5, **how: Any) -> tuple[pd.DataFrame, int, str]:
    own, start = noises(rng, 240, **how), int(rng.integers(150, 200))
    own.loc[start:, hit := str(rng.choice(CHAIN[:2]))] += size * rng.uniform(1, 2)
    return own, start, hit


def earlier_incident(rng: Generator) -> Case:
    """The control holds one or two larger incidents."""
    own, start, hit = _struck(rng)
    for row in rng.integers(10, 120, rng.integers(1, 3)):
        own.loc[row : row + rng.integers(3, 15), hit] += rng.uniform(10, 50)
    return case(rng, own, start, hit)


def zeros_for_gaps(rng: Generator) -> Case:
    """The logger writes 0 in 4% of the cells."""
    own, start, hit = _struck(rng)
    frame, keywords, targets = case(rng, own, start, hit)
    frame[own.columns] = (frame[own.columns] + 200) * (rng.random(own.shape) > 0.04)
    return frame, keywords, targets


def rough_alert(rng: Generator, late: int = 1) -> Case:
    """The alert is up to 12 rows off, and the fault is large."""
    own, start, hit = _struck(rng, 10 ** rng.uniform(0.7, 2))
    return case(rng, own, start + late * int(rng.integers(2, 13)), hit)


def lagged_chain(rng: Generator) -> Case:
    """Effects follow their causes by 1 to 6 rows."""
    own, start, hit = _struck(rng)
    return case(rng, own, start, hit, int(rng.integers(1, 7)))


def steady_trend(rng: Generator) -> Case:
    """Two bystanders grow all along, and there is no alert."""
    own, _, hit = _struck(rng)
    own[["other0", "other1"]] += np.outer(own.index, rng.uniform(0.02, 0.5, 2))
    return case(rng, own, None, hit)


def hidden_in_cycle(rng: Generator) -> Case:
    """After 4 to 9 days, db stays at its daily mean through the peak."""
    start = 96 * int(rng.integers(4, 10)) + 36
    own = noises(rng, start + 24)
    own["db"] -= rng.uniform(5, 12) * np.cos(own.index * np.pi / 48) * (own.index < start)
    return case(rng, own, start, "db", step=15)


def brief_fault(rng: Generator) -> Case:
    """The fault lasts 5 to 15 rows, and the export goes on long after it."""
    own, start = noises(rng, 240), int(rng.integers(40, 100))
    own.loc[start : start + rng.integers(4, 15), "db"] += rng.uniform(5, 10)
    return case(rng, own, start, "db")


def quiet(
    rng: Generator,
    rows: int = 240,
    memory: float = 0.0,
    course: Callable[[Generator, np.ndarray], np.ndarray] | None = None,
) -> Case:
    """Nothing changed. Half of the draws have an alert. Two columns may follow a `course`."""
    own = noises(rng, rows, memory)
    for name in ("db", "other0") if course else ():
        own[name] += course(rng, np.arange(rows))
    return case(rng, own, int(rows * rng.uniform(0.5, 0.8)) if rng.random() < 0.5 else None, step=5)


def labelled(rng: Generator) -> Case:
    """Nothing changed in 20 slow rows a side, which have labels and no times."""
    frame = case(rng, noises(rng, 40, 0.9), None)[0].drop(columns="time")
    labels = np.repeat(["control", "treated"], 20)
    return frame.assign(env=labels), {"environment": "env", "control": "control"}, set()


def _day(rng: Generator, rows: np.ndarray) -> np.ndarray:
    return rng.uniform(2, 8) * np.sin(2 * np.pi * (rows / 288 + rng.random()))


FAULTS = {
    "An earlier incident": earlier_incident,
    "Zeros for gaps": zeros_for_gaps,
    "A late alert": rough_alert,
    "An early alert": partial(rough_alert, late=-1),
    "A lagged chain": lagged_chain,
    "Steady trends, no alert": steady_trend,
    "A fault within the daily range": hidden_in_cycle,
    "A brief fault in a long export": brief_fault,
}
QUIET = {
    "Independent rows": quiet,
    "Slow (0.95)": partial(quiet, memory=0.95),
    "Slow (0.9), 40 rows": partial(quiet, rows=40, memory=0.9),
    "Slow (0.9), 40 rows, labels": labelled,
    "Random walks": partial(quiet, course=lambda rng, t: rng.normal(size=len(t)).cumsum()),
    "Trends": partial(quiet, course=lambda rng, t: 10 ** rng.uniform(-2.3, -0.5) * t),
    "Half a day": partial(quiet, rows=144, course=_day),
    "Three days": partial(quiet, rows=864, course=_day),
}
