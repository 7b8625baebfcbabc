"""What a table's other columns say of each one's spread, where the reference has few rows."""

from typing import NamedTuple

import numpy as np

from litjax._invariance import moderated
from litjax._locate.prepare.table import Table
from litjax._ranking.marginals import measure


class Borrowed(NamedTuple):
    """Arrays `(active,)`: the prior `variance`, its `df`, and its `factor` on the deviation."""

    variance: np.ndarray
    df: np.ndarray
    factor: np.ndarray


def borrow(table: Table) -> Borrowed:
    """The prior is fitted in the columns' own units, and given in the table's scaled ones."""
    blocks = table.values if table.control is None else [table.values[table.control]]
    if max(map(len, blocks)) >= moderated.FEW:
        return Borrowed(*np.outer([1, 0, 1], np.ones(len(table.active))))
    calm, relative = measure(blocks, None), (table.scale / table.scale.max()) ** 2 + 1e-300
    own = moderated.Spread(calm.unit**2 * ~calm.flat * relative, (calm.rows - 1).clip(0).sum(0))
    prior = moderated.prior(own, table.centre)
    ratio = own.plus(prior).variance / np.where(prior.df > 0, own.variance, 1)
    return Borrowed(prior.variance / relative, prior.df, np.where(prior.df > 0, ratio**0.5, 1))
