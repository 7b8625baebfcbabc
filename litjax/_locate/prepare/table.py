"""The numbers that are analysed, with the way back to the user's columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.presence import Presence, owner


@dataclass(frozen=True)
class Table:
    """Numeric data, split by environment and scaled for float32.

    Attributes:
        variables: The names of all measured columns in the input's order, then any `Presence`.
        environments: The labels, in the input's order.
        control: The control's position in `environments`, if there is one.
        active: The positions in `variables` of the columns in `values`. Constant, empty and
            computed columns are left out, and so are copies of an active one.
        copies: From an active column's position in `variables` to those of its near-copies.
        values: For each environment, float32 `(rows, active)`: `(raw - centre) / scale`, with NaN
            where a value is missing. `raw` is after any transform.
        centre: float64 `(active,)`.
        scale: float64 `(active,)`, positive.
        gains: `(variables,)`, a near-copy's slope on its original in `raw` units, and else 1.
        origins: The intercepts that go with `gains`.
        times: Each row's time: float64, or datetime64[ns] in UTC.
        context: The columns that describe rows: float64, or integer codes for categories.
    """

    variables: tuple[Hashable, ...]
    environments: tuple[Hashable, ...]
    control: int | None
    active: tuple[int, ...]
    copies: dict[int, tuple[int, ...]]
    values: tuple[np.ndarray, ...]
    centre: np.ndarray
    scale: np.ndarray
    gains: np.ndarray
    origins: np.ndarray
    times: tuple[np.ndarray, ...] | None
    context: dict[Hashable, tuple[np.ndarray, ...]]

    @property
    def layout(self) -> Environments:
        """Where each environment lies once `values` are stacked."""
        return Environments.of(self.environments, [*map(len, self.values)], self.control)

    @cached_property
    def columns(self) -> tuple[Hashable, ...]:
        """The variables that are the user's own columns. They come first."""
        return tuple(name for name in self.variables if not isinstance(name, Presence))

    @cached_property
    def source(self) -> np.ndarray:
        """`int[variables]`: the active column that stands for each, or -1 if it was set aside."""
        source = np.full(len(self.variables), -1)
        for column, position in enumerate(self.active):
            source[[position, *self.copies.get(position, ())]] = column
        return source

    def names(self, chosen: np.ndarray) -> tuple[Hashable, ...]:
        """The user's columns under `bool[active]`."""
        return tuple(
            dict.fromkeys(owner(self.variables[self.active[i]]) for i in np.flatnonzero(chosen))
        )

    def take(self, rows: Sequence[np.ndarray | slice]) -> "Table":
        """Some rows of each environment."""

        def of(parts: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
            return tuple(part[own] for part, own in zip(parts, rows, strict=True))

        context = {name: of(parts) for name, parts in self.context.items()}
        times = self.times and of(self.times)
        return replace(self, values=of(self.values), times=times, context=context)
