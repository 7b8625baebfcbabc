"""The checked numbers that every kind of input becomes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from litjax._tables.repairs import Repair


@dataclass(frozen=True)
class Table:
    """Numeric data, split by environment and scaled for float32.

    Attributes:
        variables: The names of all numeric columns, in the input's order.
        environments: The labels, in the input's order.
        control: The control's position in `environments`, if there is one.
        active: The positions in `variables` of the columns in `values`. Constant and empty
            columns are left out, and so are copies of an active one.
        copies: From an active column's position in `variables` to those of its near-copies.
        values: For each environment, float32 `(rows, active)`: `(raw - centre) / scale` with rows
            in the input's order and NaN where a value is missing. `raw` is after any transform.
        centre: float64 `(active,)`.
        scale: float64 `(active,)`, positive.
        warnings: `repairs` as one sentence of each kind, with its remedy.
        gains: From a near-copy's position in `variables` to its slope, in `raw` units, on the
            active column that it copies.
        origins: The intercepts that go with `gains`.
        times: Each row's time: float64, or datetime64[ns] in UTC. It then sets the rows' order.
        time_name: The column that `times` came from.
        onset: The time at which "after" starts, of the type of `times`.
        context: The columns that were asked for: float64, or integer codes for categories.
        annotations: The same for categories and times that were set aside unasked. A missing
            value is -1 or NaN, and dates are Unix seconds.
        groups: From variable to group, if a long table names its variables in several columns.
        source: The files' names, or the kind of object.
        repairs: A record of everything that was dropped, changed or doubted.
    """

    variables: tuple[Hashable, ...]
    environments: tuple[Hashable, ...]
    control: int | None
    active: tuple[int, ...]
    copies: dict[int, tuple[int, ...]]
    values: tuple[np.ndarray, ...]
    centre: np.ndarray
    scale: np.ndarray
    warnings: tuple[str, ...] = ()
    gains: dict[int, float] = field(default_factory=dict)
    origins: dict[int, float] = field(default_factory=dict)
    times: tuple[np.ndarray, ...] | None = None
    time_name: Hashable = None
    onset: float | np.datetime64 | None = None
    context: dict[Hashable, tuple[np.ndarray, ...]] = field(default_factory=dict)
    annotations: dict[Hashable, tuple[np.ndarray, ...]] = field(default_factory=dict)
    groups: dict[Hashable, Hashable] = field(default_factory=dict)
    source: str = ""
    repairs: tuple[Repair, ...] = ()
