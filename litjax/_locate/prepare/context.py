"""Allow for the columns that describe rows, whether or not a keyword names them.

A category that the environments share is a covariate, and one whose levels differ within each
environment gives the units. The same one can be both, as with donors numbered from 1 in each arm.
"""

from collections.abc import Container, Hashable
from typing import NamedTuple

import numpy as np

from litjax._core.notes import Note
from litjax._core.tails import log_chi2_tail
from litjax._invariance import clustered
from litjax._locate.prepare import covariates
from litjax._locate.prepare.bookkeeping import BATCHES, SUBJECTS, mentions
from litjax._locate.prepare.effects import is_effect, means
from litjax._locate.prepare.roles import having
from litjax._locate.prepare.table import Table
from litjax._ranking.marginals import measure

_CLEAR, _SUSPECT = np.log(1e-3), np.log(0.1)  # Allowing for a category in vain costs little.
_ROWS_A_LEVEL = 8  # With fewer, the fitted levels would take much of the noise with them.
_OVERLAP = 0.1  # A category that leaves less of a shift's precision all but restates the label.
_COLUMNS = 10  # So many, of those that go most with a category, may decide it.
_WIDEST = 500  # Among more columns, some show any category by themselves.
_MOVED = 0.01  # The level at which a column is said to have moved, before the adjustment.


class Chosen(NamedTuple):
    """The columns that are allowed for."""

    covariates: list[Hashable]
    unit: Hashable | None


def named(roles: dict[Hashable, str]) -> Chosen:
    """Those that have these roles."""
    return Chosen(having(roles, "covariate"), next(iter(having(roles, "unit")), None))


def choose(table: Table, roles: dict[Hashable, str]) -> Chosen:
    """Add those that the table shows. Each category's role becomes what it turned out to be."""
    given = having(roles, "covariate")
    for name in having(roles, "category"):
        roles[name] = _role(table, name, having(roles, "covariate"))
    names = having(roles, "covariate")
    found = [name for name in having(roles, "category", "covariate") if name not in given]
    if found and not having(roles, "unit"):
        evidence = {name: _as_unit(table, name) for name in found}
        if evidence[best := min(found, key=evidence.__getitem__)] < 0:
            roles[best] = "unit"
    return Chosen(names, named(roles).unit)


def allow_for(
    table: Table, chosen: Chosen, notes: list[Note], done: Container[Hashable] = ()
) -> tuple[Table, np.ndarray, list[np.ndarray] | None]:
    """The adjusted table, what is left of each environment's precision, and each row's unit.

    The covariates' effects on the columns `done` are out already.
    """
    adjusted, precision = table, np.ones(len(table.values))
    if names := chosen.covariates:
        design = _design(table, names)
        precision = covariates.precision(design, table.layout)
        if (wanted := np.array([table.variables[i] not in done for i in table.active])).any():
            adjusted = covariates.removed(table, design, wanted)
            before, after = (measure(one.values, table.control) for one in (table, adjusted))
            lost = np.abs(before.shift - after.shift * after.unit / before.unit) > 3 * before.error
            _note(table, (before.moved(_MOVED) & lost).any(0), names, notes)
    if (name := chosen.unit) is None:
        return adjusted, precision, None
    units = table.layout.split(np.unique_inverse(np.concatenate(adjusted.context[name]))[1])
    log_p = clustered.assess_units(*clustered.cells(_filled(adjusted), units), table.control)
    moved = measure(adjusted.values, table.control).moved(_MOVED).any(0)
    _note(table, moved & (log_p > np.log(_MOVED)), [name], notes)
    return adjusted, precision, list(units)


def _design(table: Table, names: list[Hashable]) -> np.ndarray:
    return covariates.design({n: np.concatenate(table.context[n]) for n in names}, table.layout)


def _role(table: Table, name: Hashable, others: list[Hashable]) -> str:
    """A covariate beside the `others`, an effect, or as yet just a category."""
    layout, codes = table.layout, np.concatenate(table.context[name])
    apart = [own + d * (codes.max() + 1) for d, own in enumerate(table.context[name])]
    log_p = clustered.differ(clustered.cells(_views(table, name), apart)[0])
    log_p = log_p.reshape(-1, len(table.active)).min(0)
    counts = np.array([np.bincount(own, minlength=codes.max() + 1) for own in table.context[name]])
    expected = np.outer(layout.sizes, counts.sum(0)) / layout.sizes.sum()
    statistic = ((counts - expected) ** 2 / expected.clip(1e-9)).sum()
    uneven = log_chi2_tail(statistic, (len(counts) - 1) * codes.max()) < _CLEAR
    if log_p.min() > (_SUSPECT if uneven else _CLEAR - np.log(len(log_p))):
        return "category"
    if is_effect(
        np.vstack([x[:, np.argsort(log_p)[:_COLUMNS]] for x in _filled(table)]),
        codes,
        layout.codes,
        uneven,
    ):
        return "effect"
    if len(codes) < _ROWS_A_LEVEL * (codes.max() + 1) or _is_period(table, name):
        return "category"
    design = np.hstack([_design(table, others), covariates.terms(name, codes)])
    left = np.delete(covariates.precision(design, layout), table.control or 0)
    return "covariate" if np.median(left) > _OVERLAP else "category"


def _as_unit(table: Table, name: Hashable) -> float:
    """Below 0 if the category's levels differ in some column, beyond what they share.

    Kinds of cell may respond unequally to a real change. So unless the name says that the levels
    are subjects or batches, they must be nested in the environments, and differ in the control.
    """
    levels = [len(np.unique(own)) for own in table.context[name]]
    cells = clustered.cells(_views(table, name), table.context[name])[0]
    if mentions(name, SUBJECTS):  # However alike they seem across environments.
        cells = cells._replace(stratum=0 * cells.rows)
    shared, plain = cells.stratum.any(), mentions(name, f"{SUBJECTS}|{BATCHES}")
    least = 3 if shared or _is_period(table, name) else 2  # Fewer may be the stages of a fault.
    if levels[table.control or 0] < least or np.median(levels) < 2 or (shared and not plain):
        return 0.0
    if not plain and table.control is not None:
        cells = cells.at(cells.environment == table.control)
    log_p = clustered.distinct(cells).min() + np.log(len(table.active))
    return float(log_p - (np.log(_MOVED) if shared else _SUSPECT))


def _views(table: Table, name: Hashable) -> list[np.ndarray]:
    """Each column alone and, if the rows allow, given the others, which shows its own noise."""
    blocks, width = _filled(table), len(table.active)
    if not 1 < width < min(table.layout.sizes.sum() / 5, _WIDEST):
        return blocks
    parts = zip(blocks, table.context[name], strict=True)
    within = np.vstack([x - means(x, codes) for x, codes in parts])
    precision = np.linalg.inv(within.T @ within / len(within) + 1e-4 * np.eye(width))
    return [np.hstack([x, x @ (precision / np.diag(precision))]) for x in blocks]


def _is_period(table: Table, name: Hashable) -> bool:
    """Whether each level is one stretch of a series that is split at an onset."""
    if table.times is None:
        return False
    order = np.argsort(np.concatenate(table.times), kind="stable")
    codes = np.concatenate(table.context[name])[order]
    in_order = np.count_nonzero(np.diff(table.layout.codes[order])) <= len(table.times)
    return bool(in_order and np.count_nonzero(np.diff(codes)) < len(np.unique(codes)))


def _filled(table: Table) -> list[np.ndarray]:
    """The values, with each gap at its environment's mean."""
    return [
        np.where(gaps, np.nansum(x, 0) / (~gaps).sum(0).clip(1), x)
        if (gaps := np.isnan(x)).any()
        else x
        for x in table.values
    ]


def _note(table: Table, columns: np.ndarray, names: list[Hashable], notes: list[Note]) -> None:
    if columns.any():
        notes.append(Note("accounted", table.names(columns), f"by {', '.join(map(repr, names))}"))
