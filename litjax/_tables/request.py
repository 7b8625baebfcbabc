"""What each step of reading needs to know of the call."""

from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from litjax._tables import limits
from litjax._tables.names import as_names, fold, is_name
from litjax._tables.repairs import Repairs

IN_MEMORY = 8 << 20  # Bytes of a temporary file. Those of everyday size never touch the disk.


@dataclass
class Request:
    """The keywords of `read`, the repairs so far, and the files that stay open until its end."""

    environment: Any
    columns: list[Hashable] | None
    ignore: list[Hashable]
    layer: str | None
    encoding: str | None
    time: Hashable
    onset: Any
    names_from: list[Hashable]
    values_from: Hashable
    context: list[Hashable]
    repairs: Repairs = field(default_factory=Repairs)
    opened: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def scratch(self) -> IO[bytes]:
        """Where a file's text waits until its column is needed."""
        return self.opened.enter_context(SpooledTemporaryFile(IN_MEMORY))

    @cached_property
    def label_names(self) -> list[Hashable]:
        """`environment`, if it may name columns. A list that short cannot label enough rows."""
        given = self.environment
        few = isinstance(given, list | tuple) and len(given) <= limits.SPARE_ROWS
        return as_names(given) if few or is_name(given) else []

    @cached_property
    def keys(self) -> set[str]:
        """The folded names of the columns that describe rows."""
        named = [*self.label_names, self.time, *self.names_from, self.values_from, *self.context]
        return {fold(name) for name in named if name is not None}

    def variables(self, names: Sequence[Hashable], rows: int = 0) -> list[int]:
        """The positions of the other columns that are needed, if they are within the limits."""
        every = self.columns is None or self.values_from is not None
        ignored, chosen = set(self.ignore), set(map(fold, self.columns or ()))
        free = ((j, fold(name)) for j, name in enumerate(names) if name not in ignored)
        found = [j for j, name in free if name not in self.keys and (every or name in chosen)]
        limits.check("columns", len(found))
        limits.check("cells", rows * len(found))
        return found
