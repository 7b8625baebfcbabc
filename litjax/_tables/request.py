"""What each step of reading needs to know of the call."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from litjax._core.notes import Note
from litjax._tables.names import as_names, fold, is_name

IN_MEMORY = 8 << 20  # Bytes of a temporary file. Those of everyday size never touch the disk.
_NAMES = 10  # A longer list labels the rows. A shorter one may name columns instead.


@dataclass
class Request:
    """The keywords of `locate`, the notes so far, and the files that columns are fetched from."""

    environment: Any
    columns: Any = None
    ignore: Any = None
    layer: str | None = None
    encoding: str | None = None
    time: Hashable = None
    onset: Any = None
    names_from: Any = None
    values_from: Hashable = None
    context: Any = None  # Columns that describe rows, such as covariates.
    notes: list[Note] = field(default_factory=list)
    bounds: dict[Hashable, Any] = field(default_factory=dict)
    opened: ExitStack = field(default_factory=ExitStack)

    def __post_init__(self) -> None:
        self.columns = None if self.columns is None else as_names(self.columns)
        self.ignore, self.context = as_names(self.ignore), as_names(self.context)
        self.names_from, given = as_names(self.names_from), self.environment
        few = isinstance(given, list | tuple) and len(given) <= _NAMES
        self.label_names = as_names(given) if few or is_name(given) else []
        named = [*self.label_names, self.time, *self.names_from, self.values_from, *self.context]
        self.keys = {fold(name) for name in named if name is not None}

    @cached_property
    def scratch(self) -> IO[bytes]:
        """Where a file's text waits until its column is needed."""
        return self.opened.enter_context(SpooledTemporaryFile(IN_MEMORY))

    def note(self, kind: str, cases: Any, *columns: Any, place: Callable[[Any], str] = str) -> None:
        """Record some cases, if there are any, by the first one's place and their number."""
        if len(cases):
            rest = f" and {len(cases) - 1:,} more" if len(cases) > 1 else ""
            self.notes.append(Note(kind, columns, place(cases[0]) + rest))

    def wanted(self, names: Sequence[Hashable]) -> set[int]:
        """The positions of the columns that may be variables, under these names or joined ones."""
        chosen = {fold(name) for name in self.columns or ()}
        chosen |= {part for name in chosen for part in (*name.split(":", 1), *name.rsplit(":", 1))}
        every, ignored = self.columns is None or self.values_from is not None, set(self.ignore)
        free = ((j, fold(name)) for j, name in enumerate(names) if name not in ignored)
        return {j for j, name in free if name not in self.keys and (every or name in chosen)}
