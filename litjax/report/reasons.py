"""Why a variable is a finding: first what a person sees, then what clears the others."""

import math
from collections.abc import Hashable
from typing import Any

from litjax.report.finding import Finding
from litjax.report.view import apart, label, listed, number

_VISIBLE = 0.1  # Standard deviations. A smaller shift of the mean does not show in a plot.
_NOTABLE = 0.1  # The share of a change that others must account for to be named.
_FOLLOWERS = 3


def reason(finding: Finding, name: Hashable) -> str:
    """Such as "rose from 20 to 35, which nothing else explains; api, web followed"."""
    row, followers = finding._row(name), followers_of(finding, name)
    followed = f"; {listed(followers, _FOLLOWERS)} followed" if followers else ""
    if row["kind"] == "presence":
        state = "missing" if row["shift"] < 0 else "present"
        return f"{state} in {abs(row['shift']):.0%} more of the rows{followed}"
    if math.isnan(row["before"] + row["after"]):  # The first release saved only the residual.
        return f"{row['kind']} {row['direction']}{followed}"
    predictor = finding.variables[int(row["_predictor"])] if row["_predictor"] >= 0 else None
    doubt = "; its own test is inconclusive" * bool(row["p_value"] > 0.05)
    shared = name in finding.candidates and name not in finding.certain
    own = "which a hidden cause may explain" if shared else _own(row, predictor)
    return f"{_seen(row)}, {own}{followed}{doubt}"


def _seen(row: dict[str, Any]) -> str:
    """The column's own change, as its plot shows it."""
    before, after = apart(row["before"], row["after"])
    shift, ratio = row["marginal_shift"], row["marginal_spread"]
    stretch = abs(ratio - 1) if row["kind"] in ("variance", "shape") else 0
    if before == after or abs(shift) < _VISIBLE * max(1, 2 * stretch):
        level = f"stayed near {number(row['before'])}"
    else:
        level = f"{'rose' if row['after'] > row['before'] else 'fell'} from {before} to {after}"
        level += (
            f" (x{number(row['fold_change'], 2)})"
            if row.get("fold_change", 0) > 0 < row["before"]
            else ""
        )
    if not stretch > max(_VISIBLE, abs(shift) / 2):
        return level
    spread = f"varied {number(ratio, digits=2)} times as much" if ratio else "stopped varying"
    return f"{level} {'but' if level.startswith('stayed') else 'and'} {spread}"


def _own(row: dict[str, Any], predictor: Hashable | None) -> str:
    """The part of the change that other variables do not account for."""
    others = "its predictors" if predictor is None else label(predictor)
    if row["kind"] == "slopes":
        return f"and its relation to {others} changed"
    if row["kind"] == "hard":
        return f"and no longer follows {others}"
    if row["kind"] == "shape":
        return "and its distribution changed shape"
    if row["kind"] == "variance" and predictor is not None and row["spread"] > 0:
        return f"with {number(row['spread'], digits=2)} times the usual scatter given {others}"
    implied = row["expected"] - row["before"]
    if row["kind"] == "mean" and abs(implied) > _NOTABLE * abs(row["after"] - row["expected"]):
        given = "" if predictor is None else f" given {others}"
        return f"where {apart(row['expected'], row['after'])[0]} was expected{given}"
    return "which nothing else explains"


def followers_of(finding: Finding, name: Hashable) -> list[Hashable]:
    """The variables that it explains, then those that they explain, and so on."""
    found, seen = [name], {name}
    for cause in found:
        found += (own for own in finding._followers.get(cause, ()) if own not in seen)
        seen.update(finding._followers.get(cause, ()))
    return found[1:]
