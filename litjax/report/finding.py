"""The outcome of one comparison, by name."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Names = tuple[Hashable, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Finding:
    """Which variables were intervened on in one comparison, and which only moved.

    Attributes:
        variables: Every numeric column, in the input's order.
        targets: The best estimate, strongest first.
        certain: The targets that no hidden cause could explain.
        candidates: The targets, then the variables that cannot be ruled out.
        ranking: Every variable, most likely target first.
        explained: From each variable that only followed others to those others.
        groups: From a variable to its group, if groups were given.
    """

    variables: Names
    targets: Names
    certain: Names
    candidates: Names
    ranking: Names
    explained: dict[Hashable, Names]
    groups: dict[Hashable, Hashable]
    _columns: dict[str, np.ndarray]  # Each is `(variables,)`. See `to_frame`.

    @property
    def marginal_ranking(self) -> Names:
        """Every variable by the plain shift of its mean, largest first."""
        size = np.nan_to_num(np.abs(self._columns["marginal_shift"]), nan=-1)
        return tuple(self.variables[i] for i in np.argsort(-size, kind="stable"))

    @property
    def group_targets(self) -> Names:
        """The groups that hold a target, strongest first. An ungrouped variable is its own."""
        return self._grouped(self.targets)

    @property
    def group_ranking(self) -> Names:
        """Every group, by the chance that it holds a target."""
        chances = self._group_chances
        return tuple(sorted(chances, key=lambda group: -np.nan_to_num(chances[group])))

    def group_frame(self) -> "pd.DataFrame":
        """One row per group, in the order of `group_ranking`, with its likeliest variable."""
        import pandas as pd

        chances, order = self._group_chances, self.group_ranking
        leaders = {self.groups.get(n, n): n for n in reversed([*self.candidates, *self.ranking])}
        columns = {
            "probability": [chances[group] for group in order],
            "verdict": [self._row(leaders[group])["verdict"] for group in order],
            "leader": [leaders[group] for group in order],
        }
        return pd.DataFrame(columns, pd.Index(order, name="group", tupleize_cols=False))

    def to_frame(self) -> "pd.DataFrame":
        """One row per variable, in the order of `ranking`, indexed by name."""
        import pandas as pd

        order = [self._positions[name] for name in self.ranking]
        index = pd.Index(self.ranking, name="variable", tupleize_cols=False)
        shown = {key: part[order] for key, part in self._columns.items() if key[0] != "_"}
        frame = pd.DataFrame(shown, index)
        for key, texts in self._notes().items():
            frame[key] = [", ".join(map(str, texts.get(name, ()))) for name in self.ranking]
        if self.groups:
            frame["group"] = [self.groups.get(name, name) for name in self.ranking]
        return frame

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Finding)
            and (self.targets, self.certain) == (other.targets, other.certain)
            and self.to_frame().equals(other.to_frame())
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(targets={self.targets!r})"

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self.variables)}

    @cached_property
    def _followers(self) -> dict[Hashable, list[Hashable]]:
        """`explained` the other way round, with the largest shifts first."""
        followers = defaultdict(list)
        for name in self.marginal_ranking:
            for other in self.explained.get(name, ()):
                followers[other].append(name)
        return followers

    def _row(self, name: Hashable) -> dict[str, Any]:
        return {key: part[self._positions[name]] for key, part in self._columns.items()}

    def _notes(self) -> dict[str, dict[Hashable, Names]]:
        """The frame's columns that list names."""
        return {"explained_by": self.explained}

    @cached_property
    def _group_chances(self) -> dict[Hashable, float]:
        """The chance that any member is a target."""
        shared: dict[tuple[Hashable, float], float] = defaultdict(float)
        for name in self.ranking:  # Near-copies share one chance, so theirs add up.
            position = self._positions[name]
            copies = self.groups.get(name, name), self._columns["_source"][position]
            shared[copies] += self._columns["probability"][position]
        chances: dict[Hashable, float] = {}
        for (group, _), chance in shared.items():
            chances[group] = min(chances.get(group, 0.0) * (1 - chance) + chance, 1.0)
        return chances

    def _grouped(self, names: Iterable[Hashable]) -> Names:
        return tuple(dict.fromkeys(self.groups.get(name, name) for name in names))
