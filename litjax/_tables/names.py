"""Matching the names that a user types with those in the data."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from litjax._core.errors import unknown


def plain(name: Any) -> Hashable:
    """A name as a built-in type, without stray spaces."""
    if isinstance(name, np.generic) and name.dtype.kind not in "mM":
        name = name.item()
    return name.strip() if isinstance(name, str) else name


def fold(name: object) -> str:
    """The form in which spellings that differ only in case, spacing or Unicode form agree."""
    return " ".join(normalize("NFKC", str(name)).split()).casefold()


def is_name(value: object) -> bool:
    """Whether `value` is one name, not a collection of them."""
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def as_names(value: Any) -> list[Hashable]:
    """One name, several or None as a list."""
    if value is None:
        return []
    return [plain(name) for name in ([value] if is_name(value) else value)]


class Lookup:
    """Finds a name as given or, if only one fits, whatever its type, case and spacing."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = names
        self._exact = {name: position for position, name in enumerate(names)}
        self._alike: dict[Hashable, list[int]] = {}
        for position, name in enumerate(names):
            for form in _forms(name):
                self._alike.setdefault(form, []).append(position)

    def get(self, name: Any) -> int | None:
        """The position of `name`, or None."""
        name = plain(name)
        if isinstance(name, Hashable) and name in self._exact:
            return self._exact[name]
        matches = (self._alike.get(form, []) for form in _forms(name))
        return next((found[0] for found in matches if len(found) == 1), None)

    def find(self, name: Any, what: str) -> int:
        """The position of `name`, or an error that suggests the nearest."""
        position = self.get(name)
        if position is None:
            raise unknown(what, name, self.names)
        return position


def _forms(name: object) -> list[Hashable]:
    """A name as folded text and, if it is one, as a number."""
    if isinstance(name, tuple) and name and all(level == "" for level in name[1:]):
        name = name[0]  # How pandas pads a plain column among those with several levels.
    text = fold(name)
    try:
        return [text, float(text.replace(",", "."))]
    except ValueError:
        return [text]


def distinct(names: Iterable[Any]) -> tuple[list[Hashable], list[Hashable]]:
    """Number the repeats among `names` as `a`, `a.1`. Also returns the names that repeat."""
    given = [plain(name) for name in names]
    taken = set(given)
    counts: dict[Hashable, int] = {}
    result = []
    for name in given:
        new = name
        if name in counts:
            while new in taken:
                counts[name] += 1
                new = f"{name}.{counts[name]}"
            taken.add(new)
        counts.setdefault(name, 0)
        result.append(new)
    return result, [name for name, count in counts.items() if count]
