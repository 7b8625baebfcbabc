"""Keywords that were given as text: on the command line, or in a file of cases."""

import csv
import json
import os
from pathlib import Path
from typing import Any

from litjax._core.errors import InputError
from litjax._tables.delimited import as_text
from litjax._tables.pairs import read_pairs

LISTS = ("columns", "ignore", "known_targets", "known_non_targets", "covariates", "names_from")


def from_text(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords with their lists, groups and roles parsed. Each of those is a list of texts."""
    parsed: dict[str, Any] = {key: split(given[key]) for key in LISTS if key in given}
    if "groups" in given:
        parsed["groups"] = _groups(given["groups"])
    if "roles" in given:
        parsed["roles"] = dict(pair.rpartition("=")[::2] for pair in split(given["roles"]))
    return given | parsed


def split(items: list[str]) -> list[str]:
    """The names in texts, which commas separate. A name with a comma is in double quotes."""
    rows = csv.reader((" ".join(item.splitlines()) for item in items), skipinitialspace=True)
    return [name for row in rows for name in row if name]


def _groups(items: list[str]) -> dict[str, Any] | str:
    """A separator, or groups from `COLUMN=GROUP` pairs and from files."""
    if len(items) == 1 and not any(map(str.isalnum, items[0])):
        return items[0]
    groups: dict[str, Any] = {}
    for item in items:
        if os.path.exists(item) or "=" not in item:
            groups |= _groups_file(Path(item))
            continue
        pairs = split([item])
        for pair in pairs if all("=" in pair for pair in pairs) else [item]:
            column, _, group = pair.rpartition("=")
            groups[column] = group
    return groups


def _groups_file(path: Path) -> dict[str, Any]:
    forms = "COLUMN=GROUP pairs, a JSON object, or a CSV file"
    if path.suffix.lower() != ".json":
        return dict(read_pairs(path, ("column", "group"), "groups", forms, bare=True))
    try:
        groups = dict(json.loads(as_text(path.read_bytes(), "it")))
    except (OSError, TypeError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read groups from {str(path)!r} ({cause}). Give {forms}."
        ) from error
    if nested := [column for column, group in groups.items() if isinstance(group, list | dict)]:
        raise InputError(f'groups must give {nested[0]!r} one group, as in {{"column": "group"}}.')
    return groups
