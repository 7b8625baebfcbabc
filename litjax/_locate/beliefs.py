"""What the analyst holds about the targets."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from litjax._core.errors import InputError, listing
from litjax._core.notes import Note
from litjax._locate.prepare.presence import owner
from litjax._locate.prepare.study import Study
from litjax._tables import Lookup, as_names


class Beliefs(NamedTuple):
    """`known` is +1 or -1 by active column, and `direction` that of the targets."""

    known: np.ndarray
    direction: str | None


def listed(names: Any) -> list[Hashable]:
    """One name or several."""
    return as_names(names.tolist() if hasattr(names, "tolist") else names)


def named(study: Study, what: str, names: Any) -> list[Hashable]:
    """One name or several, as the data spell and order them."""
    names = listed(names)
    if any(isinstance(name, bool) for name in names):
        raise InputError(f"Give each {what} by its name, not as a mask of True and False.")
    lookup = Lookup(study.table.columns)
    return [lookup.names[at] for at in sorted({lookup.find(name, what) for name in names})]


def known(study: Study, targets: list[Hashable], others: list[Hashable]) -> np.ndarray:
    """+1 at the active columns of known `targets`, and -1 at those of known non-targets."""
    variables = study.table.variables
    given = np.array([[name in targets, owner(name) in others] for name in variables]).T
    yes, no = study.pool(given) > 0
    if (both := study.expand(yes & no, False) & given.any(0)).any():
        names = [variables[i] for i in np.flatnonzero(both)]
        why = "" if len(names) == 1 else " (near-copies share one verdict)"
        raise InputError(
            f"{listing(names)} cannot be both a known target and a known non-target{why}. "
            "Correct one of the lists."
        )
    study.notes.extend(
        Note("idle", (variables[i],)) for i in np.flatnonzero(given[0] & (study.source < 0))
    )
    return yes.astype(np.int8) - no
