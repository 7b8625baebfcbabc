"""The one raw frame that every kind of input becomes."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.notes import Note


@dataclass(frozen=True)
class Frame:
    """A row for each sample, in time order if there is a time.

    Attributes:
        columns: All but the labels and the time: floats with NaN for gaps, `datetime64[ns]`, or
            a `Categorical` for text. A column may be loaded only when it is asked for.
        annotations: Those of `columns` that only describe rows.
        labels: Each row's environment, or `None` if there is an onset.
        times: float64, or datetime64[ns] in UTC.
        time_name: The column that `times` came from.
        onset: The one that was given, of the type of `times`.
        groups: From a column to its group, where the source says so.
        source: The files' names, or the kind of object.
        place: Where a row is, in the terms of the user's editor or frame.
        notes: What reading dropped, changed or doubted.
    """

    columns: Mapping[Hashable, np.ndarray | pd.Categorical]
    annotations: frozenset[Hashable]
    labels: pd.Categorical | None
    times: np.ndarray | None
    time_name: Hashable
    onset: Any
    groups: dict[Hashable, Hashable]
    source: str
    place: Callable[[int], str]
    notes: list[Note]
