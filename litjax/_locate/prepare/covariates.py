"""Take the effects of covariates out of a table, as they show within its environments."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from litjax._core.errors import InputError
from litjax._core.tails import chi2_cut
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.table import Table
from litjax._ranking.marginals import measure

_MOST_TERMS = 1000  # The regression's memory grows with their number.
_CHANCE = 1e-3  # Of rescaling a column whose spread does not depend on the covariates.
_LARGEST_SQUARE = 12.0  # In variances. A wild row counts as 3.5 deviations in the fit of spread.
_WIDENED = 9.0  # Times the variance of the calmest environment, from which rows count for less.
_TELLING = 5  # Rows that it takes to call an environment calm.
_STEPS = 4  # From a constant variance, the fit is close after these.
_RANGE = 4.0  # The fitted log variance stays this close to its mean.


def design(known: Mapping[Hashable, np.ndarray], layout: Environments) -> np.ndarray:
    """The regressors `(rows, terms)` of covariates that overlap between the environments."""
    found = np.zeros((layout.sizes.sum(), 0))
    for name, column in known.items():
        if not precision(found := np.hstack([found, terms(name, column)]), layout).all():
            raise InputError(
                f"The covariate {name!r} cannot be told from the environment: its values do not "
                "overlap between environments. Leave it out, or pass it as `unit` if each "
                "environment has several values of its own."
            )
    return found


def with_pairs(design: np.ndarray, units: np.ndarray, layout: Environments) -> np.ndarray:
    """The design with a term for each unit, if the environments share their units."""
    codes = np.unique_inverse(units).inverse_indices
    nested = len(np.unique(codes * len(layout.sizes) + layout.codes)) == codes.max() + 1
    if nested or codes.max() >= min(_MOST_TERMS, len(codes) // 2):
        return design
    paired = np.hstack([design, terms("", codes)])
    return paired if (precision(paired, layout) > precision(design, layout) / 2).all() else design


def removed(table: Table, design: np.ndarray, wanted: np.ndarray) -> Table:
    """The table as at the average covariates, in the columns under `wanted`, `bool[active]`."""
    values, environment = np.vstack(table.values), table.layout.codes
    gaps = np.isnan(values).any(0)
    for columns in [np.flatnonzero(wanted & ~gaps), *np.flatnonzero(wanted & gaps)[:, None]]:
        rows = np.flatnonzero(np.isfinite(values[:, columns]).all(1))
        cells = np.ix_(rows, columns)
        values[cells] = _adjusted(values[cells], design[rows], environment[rows])
    return replace(table, values=table.layout.split(values))


def precision(design: np.ndarray, layout: Environments) -> np.ndarray:
    """The share of each environment's precision that adjusting leaves. 0 if nothing overlaps."""
    within, control = _centred(design, layout.codes), layout.control
    if _rank(within) < _rank(design):
        return np.zeros(len(layout.sizes))
    apart, reference = layout.sum(design) / layout.sizes[:, None], layout.sizes.sum()
    if control is not None:
        apart, reference = apart - apart[control], layout.sizes[control]
    leverage = (apart @ np.linalg.pinv(within.T @ within, 1e-9, True) * apart).sum(1)
    return 1 / (1 + leverage / (1 / layout.sizes + 1 / reference))


def steadied(values: np.ndarray, known: Mapping[Hashable, np.ndarray]) -> np.ndarray:
    """A whole series without the effects of covariates, for the search for its onset.

    The fit is Cochrane and Orcutt's, which takes a lasting fault for autocorrelation.
    """
    if not known:
        return values
    design = np.hstack([terms(name, column) for name, column in known.items()])
    filled = np.nan_to_num(values - np.nanmean(values, 0))
    left = filled - design @ np.linalg.lstsq(design, filled)[0]
    slopes = [
        np.linalg.lstsq(design[1:] - memory * design[:-1], own[1:] - memory * own[:-1])[0]
        for own, memory in zip(filled.T, measure([left], 0).autocorrelation, strict=True)
    ]
    return values - design @ np.transpose(slopes)


def terms(name: Hashable, column: np.ndarray) -> np.ndarray:
    """Standardised regressors: the column itself, or one for each category but the first."""
    levels = column[:1] if column.dtype.kind == "f" else np.unique(column)
    if len(levels) > min(_MOST_TERMS, len(column) // 2):
        raise InputError(
            f"The covariate {name!r} has {len(levels):,} categories, too many for its rows. "
            "Merge some, or pass it as `unit`."
        )
    parts = column[:, None] if column.dtype.kind == "f" else column[:, None] == levels[1:]
    parts = parts[:, parts.max(0) > parts.min(0)]
    return (parts - parts.mean(0)) / parts.std(0)


def _adjusted(values: np.ndarray, design: np.ndarray, environment: np.ndarray) -> np.ndarray:
    """The values as at the average covariates, in their level and in their spread."""
    within, own = _centred(design, environment), _centred(values, environment)
    solver = np.linalg.pinv(within.T @ within, 1e-9, True) @ within.T
    effects = solver @ own
    weights = _weights(own, environment)
    for column in np.flatnonzero((weights < 1).any(0)):
        weighted = within.T * weights[:, column]
        inverse = np.linalg.pinv(weighted @ within, 1e-9, True)
        effects[:, column] = inverse @ (weighted @ own[:, column])
    left = own - within @ effects
    logs = np.zeros_like(left)
    for _ in range(_STEPS):  # Fisher scoring for log variances that are linear in the covariates.
        squares = left**2 * np.exp(-logs)
        squares /= (squares - _centred(squares, environment)).clip(1e-12)
        step = solver @ _centred(squares.clip(max=_LARGEST_SQUARE), environment)
        logs = (logs + design @ step).clip(-_RANGE, _RANGE)
    explained = (_centred(logs, environment) ** 2).sum(0) / squares.var(0).clip(1e-12)
    logs *= explained > chi2_cut(_CHANCE, design.shape[1])
    return values - design @ effects + left * np.expm1(-logs / 2)


def _weights(centred: np.ndarray, environment: np.ndarray) -> np.ndarray:
    """Below 1 in environments that a fault has widened, whose noise would pass for an effect."""
    squares = centred**2
    variances, sizes = squares - _centred(squares, environment), np.bincount(environment)
    calm = variances[sizes[environment] >= min(sizes.max(), _TELLING)].min(0)
    return np.minimum((_WIDENED * calm + 1e-12) / variances.clip(1e-12), 1)


def _centred(values: np.ndarray, environment: np.ndarray) -> np.ndarray:
    _, starts, sizes = np.unique(environment, return_index=True, return_counts=True)
    sums = np.add.reduceat(values, starts, dtype=float)
    return values - np.repeat(sums / sizes[:, None], sizes, axis=0)


def _rank(design: np.ndarray) -> int:
    return int((np.linalg.eigvalsh(design.T @ design) > 1e-9 * len(design)).sum())
