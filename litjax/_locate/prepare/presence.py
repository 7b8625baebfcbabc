"""Whether a value is there is a measurement too, unless its series only changed its name."""

from collections.abc import Hashable
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
from scipy.ndimage import grey_opening

from litjax._core.tails import log_chi2_tail
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.roles import Columns
from litjax._ranking.marginals import measure

_CHANCE = 1e-3  # That gaps at random make any column's presence a variable.
_NOTICEABLE, _HICCUP = 0.2, 2.5  # Any logger may lose this share of the rows, or this many.
_CLOSE = 4  # Gaps with fewer values than this between them are one outage.
_HANDOVER = 0.05  # Of the rows: how far from a series' end its successor may start.
_SAME_NAME, _SAME_LEVEL = 0.6, 3.0  # The likeness of names, and deviations between values.


@dataclass(frozen=True)
class Presence:
    """The variable that is 1 where a column has a value, and 0 where it has none."""

    column: Hashable

    def __repr__(self) -> str:
        return repr(self.column)


def owner(name: Hashable) -> Hashable:
    """The user's column that a variable stands for."""
    return name.column if isinstance(name, Presence) else name


def changed(columns: Columns, layout: Environments) -> Columns:
    """The presence of each column whose share of gaps differs from the reference's."""
    masks = ((name, ~np.isnan(column)) for name, column in columns.items())
    cut = np.log(_CHANCE / max(len(columns), 1) / len(layout.sizes))
    return {
        Presence(name): there.astype(np.float32)
        for name, there in masks
        if not there.all() and _differs(there, layout, cut)
    }


def patchy(columns: Columns) -> list[np.ndarray]:
    """Where each column has a value, for those with more gaps than any logger may leave.

    Gaps that lie close together are joined, so that a series that thins out has one long gap.
    """
    masks = (~np.isnan(column) for column in columns.values())
    return [
        grey_opening(there, _CLOSE) for there in masks if there.any() and (~there).sum() > _HICCUP
    ]


def _differs(there: np.ndarray, layout: Environments, cut: float) -> bool:
    """A G test of each environment, with rows worth what the reference's runs of gaps leave."""
    seen, control = layout.sum(there), layout.control
    own = np.array([seen, layout.sizes - seen])
    other = own.sum(1, keepdims=True) - own if control is None else own[:, [control]]
    cells = np.array(np.broadcast_arrays(own, other))
    expected = cells.sum(0) * cells.sum(1, keepdims=True) / cells.sum((0, 1))
    deviance = 2 * (cells * np.log(cells.clip(1e-9) / expected.clip(1e-9))).sum((0, 1))
    usual = layout.split(there)[control or 0]
    usual = usual[
        : len(usual) - (usual != usual[-1])[::-1].argmax()
    ]  # The last run may be the fault.
    memory = measure([usual[:, None] * 1.0], 0).autocorrelation.clip(0)
    clear = log_chi2_tail(deviance * (1 - memory) / (1 + memory), 1) < cut
    lost = abs(seen - layout.sizes * other[0] / other.sum(0))
    return bool((clear & (lost > np.maximum(_NOTICEABLE * layout.sizes, _HICCUP))).any())


def join_renamed(columns: Columns) -> dict[Hashable, Hashable]:
    """Continue, in place, each series that ends where a like one starts. From new name to old."""
    seen = {
        name: np.flatnonzero(~np.isnan(x))
        for name, x in columns.items()
        if np.isnan(x[[0, -1]]).any()
    }
    seen = {name: rows for name, rows in seen.items() if len(rows) > 1}
    names, length = list(seen), len(next(iter(columns.values()), ()))
    first, last = (np.array([rows[end] for rows in seen.values()]) for end in (0, -1))
    slack = 2 + _HANDOVER * length
    meets = (
        (abs(first - last[:, None]) <= slack) & (first > first[:, None]) & (last > last[:, None])
    )
    meets &= (first > slack) & (last[:, None] < length - slack)
    pairs = []
    for old, new in ((names[i], names[j]) for i, j in np.argwhere(meets)):
        before, after = (columns[name][seen[name]].astype(float) for name in (old, new))
        gap = abs(before.mean() - after.mean()) / (min(before.std(), after.std()) + 1e-300)
        likeness = SequenceMatcher(None, str(old), str(new)).ratio()
        if likeness >= _SAME_NAME or gap <= _SAME_LEVEL:
            pairs.append((likeness + 1 / (1 + gap), old, new))
    earlier: dict[Hashable, Hashable] = {}
    for _, old, new in sorted(pairs, key=lambda pair: -pair[0]):
        if new not in earlier and old not in earlier.values():
            earlier[new] = old
    for new in sorted(earlier, key=lambda name: seen[name][0]):
        old = earlier[new] = earlier.get(earlier[new], earlier[new])
        columns[old] = np.where(np.isnan(columns[old]), columns.pop(new), columns[old])
    return earlier
