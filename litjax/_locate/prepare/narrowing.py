"""Cut a large table into panels: a few environments with the variables that matter in them.

The searches cost the square of the variables or more, so they and the ranker see one at a time.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from litjax._locate import tiling
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.survey import Survey

WIDEST = 500  # Variables in a panel.
_TOGETHER = 16  # Environments in a panel. A response that they share shows as such.
_WEIGHED = 100_000  # Environments times variables that the ranker takes at once.
_NOTABLE = 3.5  # Standard errors that make a candidate.
_LEADERS = 4  # So many are candidates in any case. Only their neighbours are sure of a place.
_CALM = 96  # Other variables fill a panel up to this width, to show what no change looks like.
_CONTROL = 20  # A control of so many times an environment's rows adds 2.5% to its error.
_LONG = 4096  # Any panel may have these rows of the control.


class Panel(NamedTuple):
    """Positions of environments and variables, and its `share` of all comparisons."""

    environments: np.ndarray
    variables: np.ndarray
    share: float

    def rows(self, layout: Environments) -> tuple[np.ndarray, Environments]:
        """Its rows in the whole `layout`, and its own. Panels share out a far longer control."""
        own = [np.arange(layout.sizes[d]) + layout.starts[d] for d in self.environments]
        control = None
        if layout.control is not None:
            control = int(np.searchsorted(self.environments, layout.control))
            most = max(_LONG, _CONTROL * np.delete(layout.sizes[self.environments], control).max())
            if len(own) < len(layout.sizes):
                own[control] = own[control][tiling.thin([len(own[control])], most)[0]]
        labels = [layout.labels[d] for d in self.environments]
        return np.concatenate(own), Environments.of(labels, [*map(len, own)], control)


def is_small(layout: Environments, variables: int) -> bool:
    """Whether one panel can hold it all."""
    few = layout.control is None or len(layout.sizes) <= _TOGETHER + 1
    return variables <= WIDEST and (few or len(layout.sizes) * variables <= _WEIGHED)


def narrow(
    survey: Survey,
    layout: Environments,
    usable: np.ndarray,
    wanted: np.ndarray,
    sample: Callable[[], np.ndarray],
) -> list[Panel]:
    """Panels of the `usable` variables, each with those `wanted`. Both are positions.

    `sample` gives `(usable, rows)` of the reference, whose correlations show the neighbours.
    """
    every = np.arange(len(layout.sizes))
    if is_small(layout, len(usable)):
        return [Panel(every, usable, 1.0)]
    others, panels, sample = every[every != layout.control], [], cache(sample)
    count = 1 if layout.control is None else -(-len(others) // _TOGETHER)
    for group in np.array_split(others, count):
        chosen = np.arange(len(usable))
        if len(usable) > WIDEST:
            cells = np.ix_(group, usable)
            surprise = np.nan_to_num(survey.surprise[cells])
            folds = np.abs(survey.folds._make(part[cells] for part in survey.folds).sure)
            chosen = _chosen(surprise, folds, sample())
        share = len(group) / len(others) * len(chosen) / len(usable)
        group = every[np.isin(every, group) | (every == layout.control)]
        panels.append(Panel(group, np.union1d(usable[chosen], wanted), share))
    return panels


def _chosen(surprise: np.ndarray, folds: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """The candidates of each environment in turn, and then their closest neighbours.

    The clearest changes and the largest fold changes take turns too: an abundant follower is
    measured more surely than a scarce target.
    """
    notable = surprise > _NOTABLE
    by_surprise, by_fold = ((-key).argsort(1).argsort(1) for key in (surprise, folds * notable))
    turn = np.where(folds > 0, np.minimum(by_surprise, by_fold), by_surprise)
    turn = np.where(notable | (by_surprise < _LEADERS), turn, np.inf).min(0)
    candidates = np.argsort(turn, kind="stable")[: min(np.isfinite(turn).sum(), WIDEST * 4 // 5)]
    leaders = candidates[: WIDEST // 4]
    ties = np.abs(sample[leaders] @ sample.T)
    ties[:, candidates] = 0
    closest = np.argpartition(-ties, _LEADERS, axis=1)[:, :_LEADERS]
    ties = np.take_along_axis(ties, closest, 1)
    weights = ties * surprise.max(0)[leaders, None] * (ties * sample.shape[1] ** 0.5 > _NOTABLE + 1)
    near = closest.ravel()[np.argsort(-weights.ravel())[: np.count_nonzero(weights)]]
    chosen = dict.fromkeys([*candidates, *near])
    calm = np.linspace(0, len(turn) - 1, max(_CALM - len(chosen), 0)).astype(int)
    return np.array([*(chosen | dict.fromkeys(calm))][:WIDEST])
