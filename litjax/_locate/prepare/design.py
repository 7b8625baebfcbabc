"""What the analyst says of the data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

TOTAL, NONE = "total", "none"  # The `size_factor` that is estimated from each row, and none at all.


class Design(NamedTuple):
    """`locate`'s keywords of the same names. `edges` is the graph, and `chosen` is `columns`."""

    control: Any = None
    chosen: bool = False
    roles: Mapping[Hashable, str] = {}
    transform: str | None = None
    edges: Sequence[tuple[Hashable, Hashable]] = ()
    groups: Any = None
    covariates: Sequence[Hashable] = ()
    size_factor: Hashable | None = None
    unit: Hashable | None = None

    @property
    def context(self) -> dict[Hashable, str]:
        """The columns that a keyword names as describing the rows, with their roles."""
        depth = None if self.size_factor in (TOTAL, NONE) else self.size_factor
        named = dict.fromkeys(self.covariates, "covariate") | {depth: "depth", self.unit: "unit"}
        return {name: role for name, role in named.items() if name is not None}
