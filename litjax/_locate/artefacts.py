"""Undo what an export did to a table: repeated rows, sorted rows and computed columns.

Each step returns the table, with a warning if it changed anything.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from litjax._core.errors import listing
from litjax._tables import Table

_FEW = 10  # Fewer rows, or different values, can show any of these patterns by chance.
_WIDESPREAD = 0.1  # Of the different rows. If fewer recur, they are a state, such as standing idle.
_TELLING = 0.95  # Of the different rows: so many must differ in either half of the columns alone.
_WHITE = -0.4  # Steps between independent rows have an autocorrelation of -0.5, and slow rows' 0.
_EXACT = 0.01  # A residual this small, against its column's spread, is only rounding.
_PART = 0.05  # A column that contributes less than this share plays no part in a formula.
_SAMPLED, _WIDEST = 3000, 500  # The rows and columns among which a formula is sought.


def take(table: Table, rows: Sequence[np.ndarray | slice]) -> Table:
    """Some rows of each environment."""

    def of(parts: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        return tuple(part[own] for part, own in zip(parts, rows, strict=True))

    return replace(
        table,
        values=of(table.values),
        times=table.times and of(table.times),
        context={name: of(parts) for name, parts in table.context.items()},
        annotations={name: of(parts) for name, parts in table.annotations.items()},
    )


def warned(table: Table, warning: str) -> Table:
    """The table with one more warning."""
    return replace(table, warnings=(*table.warnings, warning))


def without_repeats(table: Table) -> Table:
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
    shorter = take(table, kept)
    if not (lost := sum(map(len, table.values)) - sum(map(len, shorter.values))):
        return table
    where = (
        at for at, rows in zip(table.environments, kept, strict=True) if not isinstance(rows, slice)
    )
    return warned(
        shorter,
        f"{lost:,} rows repeat another exactly, in {listing(where)}, and were counted once. "
        "Check the export for a join or a concatenation that copied them.",
    )


def unsorted(table: Table, generator: np.random.Generator) -> Table:
    """Shuffle rows that were sorted by a variable, since their order would pass for a drift."""
    keys = [_sort_key(table, environment) for environment in range(len(table.values))]
    if table.times is not None or all(key is None for key in keys):
        return table
    sizes = zip(keys, map(len, table.values), strict=True)
    names = dict.fromkeys(table.variables[table.active[key]] for key in keys if key is not None)
    return warned(
        take(table, [slice(None) if key is None else generator.permutation(n) for key, n in sizes]),
        f"Rows are sorted by {listing(names)}, so their order was not taken for that of time. "
        "If they were logged over time, pass the column with their `time`.",
    )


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


def without_formulas(table: Table) -> Table:
    """Set aside each column that is a sum or a product of others in every environment."""
    while len(table.active) <= _WIDEST and (formula := _formula(table)):
        name, *parts = (table.variables[table.active[column]] for column in formula)
        kept = np.arange(len(table.active)) != formula[0]
        active = tuple(np.array(table.active)[kept].tolist())
        table = replace(
            warned(
                table,
                f"{name!r} seems to be computed from {listing(parts)}, so it was set aside. "
                "If another of these is the computed one, list that in `ignore`.",
            ),
            active=active,
            copies={position: own for position, own in table.copies.items() if position in active},
            values=tuple(block[:, kept] for block in table.values),
            centre=table.centre[kept],
            scale=table.scale[kept],
        )
    return table


def _formula(table: Table) -> list[int]:
    """The columns of one exact relation, the computed one first. Shares of a whole are none."""
    step = 1 + sum(map(len, table.values)) // _SAMPLED
    raw = np.vstack([block[::step] for block in table.values]) * table.scale + table.centre
    usual = max(table.values, key=len)[::step] * table.scale + table.centre
    with np.errstate(all="ignore"):
        views = [
            (raw, usual),
            [np.log(np.where(x > 1e-6 * table.scale, x, np.nan)) for x in (raw, usual)],
        ]
    for values, calm in views:
        # On and off signals line up by chance.
        varied = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(0) >= 2 * _FEW
        columns = np.flatnonzero((np.isfinite(values).mean(0) > 0.75) & np.isfinite(calm).any(0))
        x = values[:, columns][np.isfinite(values[:, columns]).all(1)]
        if len(x) < 3 * len(columns) + _FEW or len(columns) < 3:
            continue
        unit = np.nanstd(calm[:, columns], axis=0).clip(1e-3 * x.std(0) + 1e-300)
        x = (x - x.mean(0)) / unit
        precision = np.linalg.inv(x.T @ x / len(x) + (_EXACT / 10) ** 2 * np.eye(len(columns)))
        for own in np.flatnonzero((np.diag(precision) > _EXACT**-2) & varied[columns]):
            weights = precision[own] / np.abs(precision[own]).max()
            part = np.abs(weights) > _PART
            if part.sum() > 2 and np.ptp(np.sign(weights[part])) and varied[columns[part]].any():
                # A ratio of counts is the one fraction, and a sum varies more than its parts.
                whole = np.nanmax(np.abs(raw - raw.round())[:, columns[part]], axis=0) < 1e-3
                return columns[part][np.lexsort([-np.abs(weights[part]), whole])].tolist()
    return []
