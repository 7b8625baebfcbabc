"""Choose and order the rows: undo an export's repeats and sorting, and thin very long tables."""

import numpy as np

from litjax._core.errors import listing
from litjax._core.notes import Note
from litjax._locate import tiling
from litjax._locate.prepare.table import Table

_FEW = 10  # Fewer rows, or different values, can show any of these patterns by chance.
_WIDESPREAD = 0.1  # Of the different rows. If fewer recur, they are a state, such as standing idle.
_TELLING = 0.95  # Of the different rows: so many must differ in either half of the columns alone.
_WHITE = -0.4  # Steps between independent rows have an autocorrelation of -0.5, and slow rows' 0.
_SAMPLED = 3000  # The rows in which an order is sought.
_CELLS_WITH_GAPS = 2**23  # Filling passes over the rows once for each column, a dozen times.


def without_repeats(table: Table, notes: list[Note]) -> Table:
    """Keep one of each repeated row, unless the values are so coarse that chance repeats them."""
    weights = np.random.default_rng(0).integers(2**63, size=len(table.active), dtype=np.uint64)
    kept: list[np.ndarray | slice] = []
    for block in table.values:
        bits = np.ascontiguousarray(block).view(np.uint32)
        halves = [np.einsum("rv,v->r", bits[:, side::2], weights[side::2]) for side in (0, 1)]
        _, first, counts = np.unique(halves[0] + halves[1], return_index=True, return_counts=True)
        recur = len(first) >= _FEW and (counts > 1).mean() > _WIDESPREAD and table.times is None
        copied = recur and all(len(np.unique(half)) > _TELLING * len(first) for half in halves)
        kept.append(np.sort(first) if copied else slice(None))
    shorter = table.take(kept)
    lost = table.layout.sizes - shorter.layout.sizes
    if lost.any():
        where = listing(table.environments[d] for d in np.flatnonzero(lost))
        notes.append(Note("repeats", detail=f"{lost.sum():,} in {where}"))
    return shorter


def thinned(table: Table, notes: list[Note]) -> Table:
    """Evenly spaced runs of rows, if filling the gaps of all would take too long."""
    if not any(np.isnan(x.min()) for x in table.values):
        return table
    lengths = [*map(len, table.values)]
    shorter = table.take(tiling.thin(lengths, _CELLS_WITH_GAPS // len(table.active)))
    if (used := shorter.layout.sizes.sum()) < sum(lengths):
        notes.append(Note("thinned", detail=f"{used:,} of {sum(lengths):,}"))
    return shorter


def unsorted(table: Table, generator: np.random.Generator, notes: list[Note]) -> Table:
    """Shuffle rows that were sorted by a variable, since their order would pass for a drift."""
    keys = [_sort_key(table, environment) for environment in range(len(table.values))]
    if table.times is not None or all(key is None for key in keys):
        return table
    sizes = zip(keys, map(len, table.values), strict=True)
    notes.append(
        Note("sorted", table.names(np.array([c in keys for c in range(len(table.active))])))
    )
    return table.take([slice(None) if k is None else generator.permutation(n) for k, n in sizes])


def _sort_key(table: Table, environment: int) -> int | None:
    """A column that only rises or only falls, while the others scatter like independent rows."""
    block = table.values[environment]
    steps = np.nan_to_num(np.diff(block[:: 1 + len(block) // _SAMPLED], axis=0))
    rises, falls = (steps > 0).sum(0), (steps < 0).sum(0)
    ordered = (rises * falls == 0) & (rises + falls > 1) & (len(block) >= _FEW)
    if not ordered.any():
        return None
    rest = np.nan_to_num(np.diff(block[:_SAMPLED, rises * falls > 0], axis=0))
    memory = (rest[1:] * rest[:-1]).sum(0) / (rest**2).sum(0).clip(1e-30)
    if memory.size and memory.mean() > _WHITE + (memory.size * len(rest)) ** -0.5:
        return None
    for key in np.flatnonzero(ordered):
        # A gauge that creeps up over time never returns to another environment's values.
        low, high = np.nanmin(block[:, key]), np.nanmax(block[:, key])
        others = (rows[:, key] for rows in table.values if rows is not block)
        if any(((low < values) & (values < high)).any() for values in others):
            return int(key)
    return None
