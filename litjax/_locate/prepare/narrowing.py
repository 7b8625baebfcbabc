"""Cut a large table into panels: a few environments with the variables that matter in them.

The searches cost the square of the variables or more, so they and the ranker see one at a time.
"""

from typing import NamedTuple

import numpy as np

from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.folds import Folds
from litjax._locate.prepare.survey import Survey

WIDEST = 500  # Variables in a panel.
_TOGETHER = 16  # Environments in a panel. A response that they share shows as such.
_WEIGHED = 100_000  # Environments times variables that the ranker takes at once.
_NOTABLE = 3.5  # Standard errors that make a candidate.
_LEADERS = 4  # So many are candidates in any case. Only their neighbours are sure of a place.
_CALM = 96  # Other variables fill a panel up to this width, to show what no change looks like.
_CONTROL = 8  # A control of so many times an environment's rows adds 6% to its error.
_LONG, _RUN = 2000, 32  # The fewest rows of a control that is shared out, and those of a run.


class Panel(NamedTuple):
    """Positions of environments and variables, and its `share` of all comparisons.

    Panels take turns at the runs of rows in a far longer control: one in `stride`, from `turn`.
    """

    environments: np.ndarray
    variables: np.ndarray
    share: float = 1.0
    stride: int = 1
    turn: int = 0

    def rows(self, layout: Environments) -> tuple[np.ndarray, Environments]:
        """Its rows in the whole `layout`, and its own."""
        own, control = (
            [np.arange(layout.sizes[d]) + layout.starts[d] for d in self.environments],
            None,
        )
        if layout.control is not None:
            control = int(np.searchsorted(self.environments, layout.control))
            own[control] = own[control][(own[control] // _RUN + self.turn) % self.stride == 0]
        labels = [layout.labels[d] for d in self.environments]
        return np.concatenate(own), Environments.of(labels, [*map(len, own)], control)


def is_small(layout: Environments, variables: int) -> bool:
    """Whether one panel can hold it all."""
    few = layout.control is None or len(layout.sizes) <= _TOGETHER + 1
    return variables <= WIDEST and (few or len(layout.sizes) * variables <= _WEIGHED)


def narrow(
    survey: Survey, layout: Environments, usable: np.ndarray, sample: np.ndarray | None, timed: bool
) -> list[Panel]:
    """Panels of the variables at the positions `usable`. A `timed` control stays whole.

    If they are too many for one panel, `sample` holds `(usable, rows)` of the reference, whose
    products show the neighbours.
    """
    panels: list[Panel] = []
    every = np.arange(len(layout.sizes))
    others = every[every != layout.control]
    count = 1 if layout.control is None else -(-len(others) // _TOGETHER)
    for group in np.array_split(others, count):
        chosen = np.arange(len(usable))
        if sample is not None:
            cells = np.ix_(group, usable)
            surprise = np.nan_to_num(survey.surprise[cells])
            folds = np.abs(Folds(*(part[cells] for part in survey.folds)).sure)
            chosen = _chosen(surprise, folds, sample)
        share = len(group) / len(others) * len(chosen) / len(usable)
        enough = max(_LONG, _CONTROL * layout.sizes[group].max())
        stride = 1 if timed or count == 1 else max(layout.sizes[layout.control] // enough, 1)
        group = every[np.isin(every, group) | (every == layout.control)]
        panels.append(Panel(group, usable[chosen], share, stride, len(panels)))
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
