"""Real series with known incidents, and stretches of them in which nothing happened.

The labelled sets are those of `real_data.py`. Beside their folder lies `series`, with the raw
recordings `shop` and `servers`, each with an `incidents.csv`.
"""

import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.real_data import FOLDER
from litjax._tables import read

SERIES = FOLDER.parent / "series"
SHOP = sorted(map(str, (SERIES / "shop").glob("*.csv.gz")))


class Incident(NamedTuple):
    """A table with a column `time`, its fault's start and length, and the columns that count."""

    frame: pd.DataFrame
    start: float
    length: float
    targets: list[str]


def _timed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns="environment").assign(time=np.arange(len(frame)))


def _cut(frame: pd.DataFrame, rows: int) -> Iterator[pd.DataFrame]:
    """Stretches that overlap by half."""
    return (frame[row : row + rows] for row in range(0, len(frame) - rows + 1, rows // 2))


def _labelled(name: str) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, dict[str, list[str]]]]:
    for truth in sorted(Path(FOLDER, name).rglob("truth.json")):
        frame = pd.read_csv(next(truth.parent.glob("data.csv*")))
        control = frame[frame["environment"] == "control"]
        yield frame, control, json.loads(truth.read_text())["targets"]


def spliced(name: str, before: int, day: int = 0) -> Iterator[Incident]:
    """Each fault after the control's last rows. With a `day`, those end at the right hour."""
    for frame, control, truth in _labelled(name):
        values = frame.drop(columns="environment")
        scores = ((values - values.mean()) / values.std()).fillna(0)
        for label, targets in truth.items():
            fault, end = frame[frame["environment"] == label], len(control)
            if day:
                days = scores.loc[control.index].to_numpy()[end % day :]
                usual = days.reshape(-1, day, days.shape[1]).mean(0)
                own = scores.loc[fault.index[:day]].to_numpy().clip(-3, 3)
                end -= int(np.argmax([(np.roll(usual, h, 0) * own).sum() for h in range(day)]))
            past = control[:end][-before:]
            yield Incident(_timed(pd.concat([past, fault])), len(past), len(fault), targets)


def controls(name: str, rows: int | None) -> Iterator[pd.DataFrame]:
    """A set's controls, in stretches of so many `rows` or whole."""
    for _, control, _ in _labelled(name):
        yield from _cut(_timed(control), rows or len(control))


@cache
def _shop() -> pd.DataFrame:
    raw = read(SHOP, time="Time", onset="auto")
    columns = {name: raw.columns[name] for name in raw.columns if "TimeStamp" not in name}
    seconds = raw.times.astype("M8[s]").astype(float)
    return pd.DataFrame(columns).select_dtypes("number").assign(time=seconds)


def shop() -> Iterator[Incident]:
    """The whole day for each incident. Any metric of the service counts."""
    for start, service, _ in pd.read_csv(SERIES / "shop" / "incidents.csv").to_numpy():
        yield Incident(_shop(), start, 180, [name for name in _shop() if name.startswith(service)])


def quiet_shop() -> Iterator[pd.DataFrame]:
    """From an hour after the day's last incident."""
    last = pd.read_csv(SERIES / "shop" / "incidents.csv")["start"].max()
    return _cut(_shop()[_shop()["time"] > last + 3600], 160)


def _servers() -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    for name, incidents in pd.read_csv(SERIES / "servers" / "incidents.csv").groupby("file"):
        yield pd.read_csv(SERIES / "servers" / name).rename(columns={"minute": "time"}), incidents


def servers() -> Iterator[Incident]:
    """From a week before each incident to an hour after it."""
    for frame, incidents in _servers():
        for _, start, end, targets in incidents.to_numpy():
            own = frame[frame["time"].between(start - 7 * 1440, end + 60)]
            yield Incident(own, start, end - start, targets.split())


def quiet_servers() -> Iterator[pd.DataFrame]:
    """Three days each, with no incident in them."""
    for frame, incidents in _servers():
        for own in _cut(frame, 864):
            first, last = own["time"].iloc[[0, -1]]
            if not ((incidents["end"] >= first) & (incidents["start"] <= last)).any():
                yield own


SYSTEMS: dict[
    str, tuple[Callable[[], Iterator[Incident]], Callable[[], Iterator[pd.DataFrame]]]
] = {
    "shop": (shop, quiet_shop),
    "servers": (servers, quiet_servers),
    "tep": (partial(spliced, "tep", 960), partial(controls, "tep", 240)),
    "batadal": (partial(spliced, "batadal", 672, 24), partial(controls, "batadal", 672)),
    "petshop": (partial(spliced, "petshop", 589), partial(controls, "petshop", 140)),
    "lathe": (partial(spliced, "lathe", 1000), partial(controls, "lathe", None)),
}
