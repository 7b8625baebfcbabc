"""What a file's reader needs to know of the call."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from litjax._tables.limits import check_size
from litjax._tables.names import fold
from litjax._tables.spool import Spool


@dataclass(frozen=True)
class Request:
    """The arguments of `read` that decide what is loaded.

    Attributes:
        spool: Where text waits until its column is needed.
        label: The name of the column of labels, if there is one.
        columns: The only other columns to load, or None for all.
        ignore: Columns not to load.
        layer: The AnnData layer.
    """

    spool: Spool
    label: Hashable
    columns: list[Hashable] | None
    ignore: list[Hashable]
    layer: str | None

    def is_label(self, name: Hashable) -> bool:
        """Whether `name` can mean the column of labels."""
        return self.label is not None and fold(name) == fold(self.label)

    def check_size(self, rows: int, names: Sequence[Hashable]) -> None:
        """Refuse a table whose wanted columns are past the limits."""
        check_size(rows, sum(not self.is_label(names[j]) for j in self.wanted(names)))

    def wanted(self, names: Sequence[Hashable]) -> list[int]:
        """The positions of the columns that may be needed."""
        chosen = {fold(name) for name in (names if self.columns is None else self.columns)}
        ignored = set(self.ignore)
        return [
            position
            for position, name in enumerate(names)
            if self.is_label(name) or (fold(name) in chosen and name not in ignored)
        ]
