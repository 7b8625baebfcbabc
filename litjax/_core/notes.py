"""What was dropped, changed or doubted, as a value. Only `report` words it."""

from collections.abc import Hashable
from typing import NamedTuple


class Note(NamedTuple):
    """A `kind` of thing, the columns that it concerns, and a place, a quote or a figure."""

    kind: str
    columns: tuple[Hashable, ...] = ()
    detail: str = ""
