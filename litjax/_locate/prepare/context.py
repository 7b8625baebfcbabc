"""Allow for the columns that describe rows."""

from collections.abc import Hashable

import numpy as np

from litjax._core.notes import Note
from litjax._locate.prepare import covariates
from litjax._locate.prepare.roles import having
from litjax._locate.prepare.table import Table


def allow_for(
    table: Table, roles: dict[Hashable, str], notes: list[Note]
) -> tuple[Table, np.ndarray, list[np.ndarray] | None]:
    """The adjusted table, what is left of each environment's precision, and each row's unit."""
    precision, units = np.ones(len(table.values)), None
    if names := having(roles, "covariate"):
        table, precision = covariates.removed(table, names)
    for name in having(roles, "unit"):
        codes = np.unique_inverse(np.concatenate(table.context[name])).inverse_indices
        units = list(table.layout.split(codes))
        # Side by side, a unit's rows show the searches and the ranker how much they have in common.
        table = table.take([np.argsort(own, kind="stable") for own in units])
        units = [np.sort(own) for own in units]
    return table, precision, units
