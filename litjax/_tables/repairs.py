"""The notes of one reading."""

from collections.abc import Callable
from typing import Any

from litjax._core.notes import Note


class Repairs(list[Note]):
    """The records of one reading, in the order in which they were made."""

    def add(self, kind: str, case: str) -> None:
        """Record one case."""
        self.append(Note(kind, detail=case))

    def add_rows(self, kind: str, rows: Any, place: Callable[[Any], str]) -> None:
        """Record some rows, if there are any, by the first one's place and their number."""
        if len(rows):
            rest = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            self.add(kind, place(rows[0]) + rest)
