"""Find the columns that are sums, differences, products or ratios of others in every row."""

from collections.abc import Hashable, Iterator

import numpy as np

from litjax._locate.prepare.bookkeeping import mentions
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.roles import Columns

_EXACT = 0.01  # A residual this small, against its column's spread, is only rounding.
_PART = 0.05  # A column that contributes less than this share plays no part in a formula.
_FEW = 10  # Fewer rows, or different values, can line up by chance.
_SAMPLED, _WIDEST = 3000, 500  # The rows and columns among which a formula is sought.
_LAST = 0.2  # In log weight. A computed column mostly stands after its inputs.
_RESULTS = "ratio|pct|percent|percentage|share|fraction|diff|difference|delta|net|margin|profit"


def computed(columns: Columns, layout: Environments) -> dict[Hashable, list[Hashable]]:
    """From each computed column to the others in its formula. Shares of a whole have none.

    A result varies more than unrelated inputs, so each formula is solved for its weightiest column
    unless a name says otherwise. They choose together, as one step's result is another's input.
    """
    if not 3 <= len(columns) <= _WIDEST:
        return {}
    step, names = 1 + layout.sizes.sum() // _SAMPLED, list(columns)
    raw = np.array([column[::step].copy() for column in columns.values()], float).T
    calm, size = layout.codes[::step] == layout.sizes.argmax(), np.abs(raw)
    with np.errstate(all="ignore"):
        typical = np.ma.median(np.ma.masked_invalid(size), axis=0).filled(0)
        logs = np.log(np.where(size > _EXACT * typical, size, np.nan))  # Near 0, rounding rules.
        found = [*_relations(raw, calm), *_relations(logs, calm)]
    formulas: list[np.ndarray] = []
    for weights in found:  # Where columns vary little, a product also passes for a sum.
        parts = np.flatnonzero(weights)
        again = any(np.flatnonzero(f)[-1] == parts[-1] and f[parts[:-1]].any() for f in formulas)
        if len(parts) > 2 and np.ptp(np.sign(weights[parts])) and not again:
            formulas.append(weights)
    curves = {names[own]: [names[other]] for other, own in _curves(raw)}
    if not formulas:
        return curves
    from scipy.optimize import linear_sum_assignment

    score = np.log(np.abs(formulas) + 1e-300)
    score -= 10 * ~(raw > np.floor(raw)).any(0)  # A ratio of counts is the one fraction.
    score += 10 * np.array([mentions(name, _RESULTS) for name in names])
    score[range(len(score)), [np.flatnonzero(f)[-1] for f in formulas]] += _LAST
    solved = {own: formulas[at] for at, own in zip(*linear_sum_assignment(-score), strict=True)}
    for weights in found:  # A computed column's copy is computed too.
        if len(parts := np.flatnonzero(weights)) == 2 and parts[0] in solved:
            solved[parts[1]] = weights
    return curves | {
        names[own]: [names[part] for part in np.flatnonzero(weights) if part != own]
        for own, weights in solved.items()
    }


def _curves(values: np.ndarray) -> np.ndarray:
    """Pairs `(earlier, later)` that order the rows alike, as with a logarithm, but on no line."""
    columns = np.flatnonzero(np.isfinite(values).all(0))
    x = values[:, columns]
    ranks = x.argsort(0, kind="stable").argsort(0)
    shuffled = (np.diff(ranks, axis=0) ** 2 > 1).mean(0) > 0.5  # Trends and flags order alike too.
    varied = (np.diff(np.sort(x, axis=0), axis=0) > 0).sum(0) >= max(2 * _FEW, len(x) / 2)
    with np.errstate(all="ignore"):
        bent, apart = (1 - np.corrcoef(own, rowvar=False) ** 2 for own in (x, ranks))
    found = np.atleast_2d((bent > _EXACT**2) & (apart < _EXACT**2 / 10)) & shuffled & varied
    return columns[np.argwhere(np.triu(found, 1))]


def _relations(values: np.ndarray, calm: np.ndarray) -> Iterator[np.ndarray]:
    """Weights `(columns,)`, in spreads of the `calm` rows, wherever earlier columns fix one."""
    finite = np.isfinite(values)
    columns = np.flatnonzero((finite.mean(0) > 0.75) & finite[calm].any(0))
    x = values[:, columns][finite[:, columns].all(1)]
    if len(x) < 3 * len(columns) + _FEW:
        return
    varied = (np.diff(np.sort(x, axis=0), axis=0) > 0).sum(0) >= 2 * _FEW  # Not on and off.
    unit = np.nanstd(values[calm][:, columns], axis=0).clip(1e-3 * x.std(0) + 1e-300)
    x = (x - x.mean(0)) / unit
    left, weights = x.T @ x / len(x), np.eye(len(columns))
    for own, row in enumerate(weights):  # Gram and Schmidt's steps, on the covariance.
        relative = row / np.abs(row).max()
        if left[own, own] > (_EXACT * np.abs(row).max()) ** 2:
            slopes = left[own + 1 :, own] / left[own, own]
            weights[own + 1 :] -= np.outer(slopes, row)
            left[own + 1 :] -= np.outer(slopes, left[own])
        elif varied[np.abs(relative) > _PART].any():
            yield np.bincount(columns, relative * (np.abs(relative) > _PART), values.shape[1])
