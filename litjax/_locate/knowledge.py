"""Find the columns that the analyst names as targets, non-targets or members of groups."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from litjax._core.errors import InputError, listing, unknown
from litjax._locate.artefacts import warned
from litjax._locate.study import Study
from litjax._tables import Lookup, Table, as_names


def _positions(table: Table, what: str, names: Any) -> list[int]:
    """The positions among the variables of one name or several."""
    names = as_names(names.tolist() if hasattr(names, "tolist") else names)
    if any(isinstance(name, bool) for name in names):
        raise InputError(f"Give each {what} by its name, not as a mask of True and False.")
    lookup = Lookup(table.variables)
    return sorted({lookup.find(name, what) for name in names})


def known(
    study: Study, given: Any, denied: Any
) -> tuple[Study, np.ndarray, dict[str, list[Hashable]]]:
    """The study with any warning, +1 at known targets and -1 at non-targets, and their names."""
    table = study.table
    targets = _positions(table, "known target", given)
    others = _positions(table, "known non-target", denied)
    known = np.zeros(len(table.active), np.int8)
    yes, no = set(targets), set(others)
    unused = set(targets)
    for column, position in enumerate(table.active):
        alike = {position, *table.copies.get(position, ())}
        if alike & yes and alike & no:
            names = [table.variables[i] for i in sorted(alike & (yes | no))]
            why = "" if len(names) == 1 else " (near-copies share one verdict)"
            raise InputError(
                f"{listing(names)} cannot be both a known target and a known non-target{why}. "
                "Correct one of the lists."
            )
        known[column] = bool(alike & yes) - bool(alike & no)
        unused -= alike
    if unused:
        named = listing(table.variables[i] for i in sorted(unused))
        warning = f"The known target {named} never varies or was set aside. Check the column."
        study = replace(study, table=warned(table, warning))
    lists = {"known_targets": targets, "known_non_targets": others}
    return study, known, {key: [table.variables[i] for i in own] for key, own in lists.items()}


def grouping(table: Table, groups: Any) -> tuple[Table, dict[Hashable, Hashable]]:
    """The table with any warning, and its variables' groups. A catalogue may list more."""
    if isinstance(groups, str):
        split: dict[Hashable, Hashable] = {
            v: str(v).partition(groups)[0] for v in table.variables if groups and groups in str(v)
        }
        if not split:
            raise InputError(f"No column's name has the separator {groups!r}. Check `groups`.")
        return table, split
    if not (groups is None or hasattr(groups, "items")):
        raise InputError(
            'groups must map columns to groups, such as {"db_latency": "db"}, or be a separator.'
        )
    groups = {} if groups is None else dict(groups.items())
    for name, group in groups.items():
        if not isinstance(group, Hashable):
            raise InputError(
                f"groups must give each column one group, but {name!r} has {group!r}. "
                'Write it as {"column": "group"}.'
            )
    lookup = Lookup(table.variables)
    found = {name: lookup.get(name) for name in groups}
    named = {table.variables[i]: groups[name] for name, i in found.items() if i is not None}
    strays = [name for name, position in found.items() if position is None]
    if strays and not named:
        raise unknown("column in groups", strays[0], table.variables)
    warning = f"groups names {listing(strays)}, not among the variables. Check the spelling."
    return warned(table, warning) if strays else table, table.groups | named
