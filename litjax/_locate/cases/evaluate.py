"""How often `locate` is right on labelled cases, beside simple rules and with a history."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import unknown
from litjax._core.progress import shown
from litjax._locate.analysis import Call, analyse, conclude
from litjax._locate.cases import rivals, summary
from litjax._locate.cases.history import History, Past, Seen
from litjax._locate.cases.reading import Case, read_cases, reusable
from litjax._locate.locate import locate
from litjax.report import Evaluation, Finding, Report


def evaluate(cases: Any, **keywords: Any) -> Evaluation:
    """Check `locate` on cases whose targets are known, beside simple rules.

    Args:
        cases: Dicts, a frame or a CSV file. Each case has `data` and `targets`, and may have a
            `label`, a `name` and any keyword of `locate`.
        keywords: Those of `locate`, for whatever a case does not give itself.

    Raises:
        InputError: No case can be used. Where only some cannot, `Evaluation.errors` names them.
    """
    defaults = {"data": None, "environment": None, **(locate.__kwdefaults__ or {})}
    for key in keywords.keys() - (allowed := defaults.keys() - {"history"}):
        raise unknown("keyword", key, sorted(allowed))
    progress, history = keywords.pop("progress", False), History()
    reports: dict[Hashable, Report] = {}
    ruled: dict[Hashable, dict[Hashable, pd.DataFrame]] = {}

    def look(table: Hashable, own: list[Case]) -> list[Seen]:
        parts, join = analyse(own[0].call, keep_frame=True)
        panels, concluded = [], []
        for part in parts:
            panels.append(history.see(part.study, (decision := part.decide()).weighed))
            concluded.append(conclude(part, decision))
        reports[table], control = join(concluded), own[0].call.control
        assert part.frame is not None
        ruled[table] = rivals.scored(part.frame, panels[0].columns, control, part.study.onset)
        return panels

    history.remember(read_cases(cases, reusable(Call(**defaults | keywords))), look, progress)
    rows, outcomes = {}, []
    for one in shown(history.past, "With history", progress):
        report, scores = reports[one.table], [ruled[one.table][label] for label in one.views]
        labelled = one.case.label is not None and report.by_environment
        finding = report.by_environment[next(iter(one.views))] if labelled else report
        rules = pd.DataFrame(np.max(scores, 0), scores[0].index, scores[0].columns)
        rows[one.case.row], own = _judged(one, finding, rules, history)
        outcomes += own
    rows |= {case.row: {"name": case.name, "error": case.error} for case in history.failed}
    return summary.summarised(rows, pd.DataFrame(outcomes), history.unread)


def _judged(
    one: Past, finding: Finding, rules: pd.DataFrame, history: History
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A case's row, and its outcome for each method."""
    one = one if one.targets else one._replace(grouped=history.by_group)
    others = history.others(one.table, one.views)
    truth, groups = one.targets if one.grouped else one.columns, finding.groups
    reported = finding.group_targets if one.grouped else finding.targets
    learnt = _with_history(finding, one, history, others) if others else finding
    chances = {
        "litjax": _chances(finding, one.grouped),
        summary.LEARNT: _chances(learnt, one.grouped),
    }
    past = np.zeros(len(history.numbers))
    for place in others:
        past[history.numbered(history.past[place].columns)] += 1
    rules = rules.assign(**{summary.FREQUENT: past[history.numbered(rules.index)]})
    if one.grouped:
        rules = rules.groupby(
            np.array([groups.get(n, n) for n in rules.index], object), sort=False
        ).max()
    scores = chances | dict(rules.dropna(axis=1).items())
    outcomes = {
        method: {"method": method, "struck": bool(truth), **summary.outcome(own, truth)}
        for method, own in scores.items()
    }
    row: dict[str, Any] = {"name": one.case.name, "targets": tuple(one.targets)}
    for (method, own), suffix in zip(chances.items(), ("", "_with_history"), strict=True):
        outcomes[method]["stated"] = own.max()
        row[f"rank{suffix}"] = outcomes[method]["rank"]
        row[f"leader{suffix}"], row[f"probability{suffix}"] = own.idxmax(), own.max()
    outcomes["litjax"]["alarm"] = bool(reported)
    row |= {"flagged": row["leader"] in reported, "reported": reported}
    return row, list(outcomes.values())


def _with_history(
    finding: Finding, one: Past, history: History, others: tuple[int, ...]
) -> Finding:
    """The finding with other probabilities. What the analyst ruled in or out stays so."""
    if not history.lesson(others).used:
        return finding
    learnt, usual = np.zeros(len(history.numbers)), finding._columns["probability"]
    for view in one.views.values():
        np.maximum.at(learnt, view.columns, history.adjusted(others, view, finding.groups))
    ruled = (usual == 0) | (usual == 1) & (one.case.call.known_targets is not None)
    probability = np.where(ruled, usual, learnt[history.numbered(finding.variables)])
    return replace(finding, _columns=finding._columns | {"probability": probability})


def _chances(finding: Finding, grouped: bool) -> pd.Series:
    """By column or group, in the order of the ranking."""
    own = zip(finding.variables, finding._columns["probability"], strict=True)
    chances = finding._group_chances if grouped else dict.fromkeys(finding.ranking) | dict(own)
    return pd.Series(chances.values(), pd.Index(list(chances), tupleize_cols=False), float)
