"""Which rows belong to which environment."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables import Lookup, as_names, limits


class Environments(NamedTuple):
    """The environments of rows that are sorted by environment."""

    labels: tuple[Hashable, ...]
    sizes: np.ndarray  # `int[environments]`, all positive.
    starts: np.ndarray  # `int[environments]`, each one's first row.
    control: int | None

    @classmethod
    def of(
        cls, labels: Sequence[Hashable], sizes: Any, control: int | None = None
    ) -> "Environments":
        return cls(tuple(labels), np.asarray(sizes), np.cumsum(sizes) - sizes, control)

    @property
    def codes(self) -> np.ndarray:
        """`int[rows]`, each row's environment."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def sum(self, values: np.ndarray) -> np.ndarray:
        """From `(rows, ...)` to `(environments, ...)`."""
        return np.add.reduceat(values, self.starts, dtype=float)

    def across(self, values: np.ndarray) -> np.ndarray:
        """From `(columns, rows)` to `(columns, environments)`, summed in their own precision."""
        dtype = np.result_type(values, np.float32)
        return np.add.reduceat(values, self.starts, axis=1, dtype=dtype).astype(float)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From `(..., environments)` to `(..., rows)`."""
        return np.repeat(values, self.sizes, axis=-1)

    def split(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """A view of each environment's rows."""
        return tuple(np.split(rows, self.starts[1:]))


def arrange(labels: pd.Categorical, control: Any) -> tuple[np.ndarray | slice, Environments]:
    """The order that sorts rows by their labels, with all controls pooled as one environment."""
    levels, codes = labels.categories.tolist(), labels.codes
    lookup = Lookup(levels)
    is_label = isinstance(control, Hashable) and lookup.get(control) is not None
    names = [control] if is_label and control is not None else as_names(control)
    found = sorted({lookup.find(name, "control") for name in names})
    if len(found) > 1:
        levels[found[0]] = "+".join(str(levels[code]) for code in found)
        kept, codes = np.unique_inverse(np.where(np.isin(codes, found), found[0], codes))
        levels = [levels[code] for code in kept]
    environments = Environments.of(levels, np.bincount(codes), found[0] if found else None)
    _check(environments)
    in_order = (codes[1:] >= codes[:-1]).all()
    return slice(None) if in_order else np.argsort(codes, kind="stable"), environments


def _check(environments: Environments) -> None:
    labels, sizes, _, control = environments
    limits.check("environments", len(labels))
    if len(labels) < 2:
        raise InputError(
            f"The data have only one environment ({listing(labels)}), and at least two are needed. "
            "Add rows from another condition, or check `environment`."
        )
    if sizes.sum() - len(labels) < limits.SPARE_ROWS:
        raise InputError(
            f"Too few rows: {sizes.sum()} in {len(labels)} environments, where at least "
            f"{len(labels) + limits.SPARE_ROWS} are needed. Add rows, or check that the labels "
            "name conditions, not single rows."
        )
    if control is not None and sizes[control] < 2:
        raise InputError(
            f"Too few rows: the control {labels[control]!r} has one, and so no spread. Add rows."
        )
