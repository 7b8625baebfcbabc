"""From each method's outcome in each case to shares with their intervals."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from litjax.report import Evaluation

LEARNT, FREQUENT = "litjax with history", "most frequent target"

_BINS = np.array([0, 0.3, 0.5, 0.7, 0.9, 1])
_Z = 1.959964  # For intervals of 95%.
_RESAMPLES = 500
_COLUMNS = (
    "name targets rank leader probability flagged reported "
    "rank_with_history leader_with_history probability_with_history error"
)


def outcome(scores: pd.Series, truth: Sequence[Hashable]) -> dict[str, float]:
    """The best target's rank, and its chance to be first or in the top three, if ties are drawn."""
    hit, values = np.array([name in truth for name in scores.index]), scores.to_numpy()
    if not hit.any():
        return {"rank": np.nan, "first": 0.0, "top_three": 0.0}
    tied, above = values == values[hit].max(), (values > values[hit].max()).sum()
    targets, others = (tied & hit).sum(), (tied & ~hit).sum()

    def within(places: int) -> float:
        drawn = np.arange(min(places - above, others + 1))
        return 1 - np.prod((others - drawn) / (others + targets - drawn))

    return {"rank": above + 1 + others / (targets + 1), "first": within(1), "top_three": within(3)}


def summarised(
    rows: dict[int, dict[str, Any]], outcomes: pd.DataFrame, unread: Sequence[Hashable]
) -> Evaluation:
    """`outcomes` has a row for each case and method."""
    methods, bins = {}, {}
    for method, own in outcomes.groupby("method", sort=False):
        struck, alarms = own[own["struck"]], own["alarm"][~own["struck"]].dropna()
        figures = {key: _share(struck[key]) for key in ("first", "top_three")}
        figures |= {"false_alarms": _share(alarms), "calibration_error": (np.nan,) * 3}
        if own["stated"].notna().all():
            figures["calibration_error"] = _error(own["stated"].to_numpy(), own["first"].to_numpy())
            bins[method] = calibration(own["stated"], own["first"])
        methods[method] = {"cases": len(struck), "quiet_cases": len(alarms)} | {
            key + end: value
            for key, three in figures.items()
            for end, value in zip(("", "_low", "_high"), three, strict=True)
        }
    index = pd.Index(sorted(rows), name="row")
    cases = pd.DataFrame([rows[row] for row in index], index, _COLUMNS.split())
    return Evaluation(
        summary=pd.DataFrame.from_dict(methods, "index").rename_axis("method"),
        calibration=pd.concat(bins, names=["method"]),
        _unread=tuple(unread),
        _cases=cases.assign(error=cases["error"].astype(object).where(cases["error"].notna(), "")),
    )


def calibration(stated: pd.Series, right: pd.Series) -> pd.DataFrame:
    """By bin of the leader's probability: the cases, the mean stated and the share right."""
    places, rows = np.digitize(stated, _BINS[1:-1]), {}
    for place in np.unique(places):
        own = places == place
        figures = own.sum(), stated[own].mean(), *_share(right[own])
        rows[f"{_BINS[place]:.0%} to {_BINS[place + 1]:.0%}"] = figures
    columns = ["cases", "stated", "right", "right_low", "right_high"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("probability")


def _share(outcomes: pd.Series) -> tuple[float, float, float]:
    """With Wilson's interval."""
    if not (count := len(outcomes)):
        return np.nan, np.nan, np.nan
    share, pull = float(outcomes.mean()), _Z**2 / count
    centre, margin = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return share, max((centre - margin) / (1 + pull), 0), min((centre + margin) / (1 + pull), 1)


def _error(stated: np.ndarray, right: np.ndarray) -> tuple[float, float, float]:
    """The expected calibration error, give or take what resampling the cases moves the bins by."""
    member = np.digitize(stated, _BINS[1:-1])[:, None] == np.arange(len(_BINS) - 1)
    gaps, count = member * (stated - right)[:, None] / len(stated), len(stated)
    weights = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES)
    error, margin = (
        np.abs(gaps.sum(0)).sum(),
        np.quantile(np.abs((weights - 1) @ gaps).sum(1), 0.95),
    )
    return error, max(error - margin, 0), min(error + margin, 1)
