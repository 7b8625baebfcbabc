"""One report from those of a table's panels, with the survey's view of every other variable."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from litjax._locate.explain.findings import LEAST_LOG, rounded
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.survey import Survey
from litjax.report import Finding, Report
from litjax.report.named import FOLDS

_SAID = ("target", "candidate", "hidden cause", "explained")  # What only a panel can find.
_VERDICTS = np.array(["moved", "unclear", "steady"], object)


def merge(
    reports: Iterable[Report],
    survey: Survey | None,
    layout: Environments,
    depths: np.ndarray,
) -> Report:
    """The panels share their notes, so the last one's sentences speak for all."""
    reports = list(reports)
    if survey is None:
        return reports[0]
    last, width = reports[-1], len(reports[0].variables)
    survey, columns = Survey(*(part[:, :width] for part in survey)), np.arange(width)
    places = {label: d for d, label in enumerate(layout.labels)}
    homes = [np.array([places[label] for label in own.environments]) for own in reports]
    cuts = np.log(last.options["alpha"] / np.array([survey.log_p.size, 1]))

    def completed(finding: Finding, environments: np.ndarray | int) -> Finding:
        return _completed(finding, Survey(*(part[environments, columns] for part in survey)), cuts)

    overall, speaker = _pooled(reports)
    peaks = np.array(
        [np.r_[home, -1][own._peaks] for home, own in zip(homes, reports, strict=True)]
    )
    clearest = np.nan_to_num(survey.surprise, nan=-1).argmax(0)
    surveyed = ~np.isnan(survey.surprise).all(0) & ~np.isin(overall._columns["verdict"], _SAID)
    peaks = np.where(surveyed, clearest, peaks[speaker, columns])
    overall = completed(overall, peaks)
    movement = rounded(np.abs(survey.shift), 3)
    for home, own in zip(homes, reports, strict=True):
        cells = np.ix_(home, tested := own._columns["_source"] >= 0)
        movement[cells] = own._movement[:, tested]
    return replace(
        last,
        **{key: getattr(overall, key) for key in Finding.__dataclass_fields__},
        environments=layout.labels,
        by_environment={
            label: completed(own.by_environment.pop(label), places[label])
            for own in reports
            for label in list(own.by_environment)
        },
        hidden_causes=tuple(dict.fromkeys(c for own in reports for c in own.hidden_causes)),
        indistinguishable=tuple(dict.fromkeys(s for own in reports for s in own.indistinguishable)),
        num_noises=last.num_noises if len(reports) == 1 else len(overall.targets),
        _rows=last._rows if len(reports) == 1 else tuple(layout.sizes.tolist()),
        depths=dict(zip(layout.labels, rounded(depths).tolist(), strict=False)),
        _peaks=peaks,
        _movement=movement,
        _distributions=tuple(
            drawn._replace(environment=int(home[drawn.environment]))
            for home, own in zip(homes, reports, strict=True)
            for drawn in own._distributions
        ),
    )


def _pooled(findings: list[Report]) -> tuple[Finding, np.ndarray]:
    """Each variable as the panel has it in which it is most likely a target, and that panel."""
    first = findings[0]
    parts = {key: np.array([own._columns[key] for own in findings]) for key in first._columns}
    claims = [parts["verdict"] == word for word in reversed(_SAID[:2])]
    speaker = np.lexsort([parts["probability"], parts["_source"] >= 0, *claims], axis=0)[-1]
    columns = {key: part[speaker, np.arange(len(speaker))] for key, part in parts.items()}
    columns["_source"] = np.where(
        columns["_source"] < 0, -1, columns["_source"] * len(findings) + speaker
    )
    order = np.lexsort([-columns["score"], -columns["probability"]])
    ranking = first.ranking if len(findings) == 1 else tuple(first.variables[i] for i in order)
    lists: dict[str, Any] = {}
    for key in ("targets", "certain", "candidates"):
        named = {name for own in findings for name in getattr(own, key)}
        lists[key] = tuple(name for name in ranking if name in named)
    lists["candidates"] = tuple(dict.fromkeys(lists["targets"] + lists["candidates"]))
    explained = {
        name: others
        for panel, own in enumerate(findings)
        for name, others in own.explained.items()
        if speaker[first._positions[name]] == panel
    }
    return Finding(
        first.variables,
        **lists,
        ranking=ranking,
        explained=explained,
        groups=first.groups,
        _columns=columns,
    ), speaker


def _completed(finding: Finding, survey: Survey, cuts: np.ndarray) -> Finding:
    """`survey` has an entry for each variable. `cuts` are the log p of a move and a suspect."""
    own, counted = finding._columns, ~np.isnan(survey.z)
    outside = ~np.isnan(survey.surprise) & (own["verdict"] == "set aside")
    modelled, log_p = outside | counted, survey.log_p.astype(float).clip(LEAST_LOG)
    # The tests saw logarithms. A clear change shows what a step in those is worth in counts.
    with np.errstate(all="ignore"):
        slope = (survey.after - survey.before) / (own["after"] - own["before"])
    slope = np.where((log_p < cuts[0]) & (slope > 0) & (slope < np.inf), slope, survey.after)
    expected = np.maximum(survey.after - slope * own["shift"], 0)
    filled = {
        "p_value": (modelled & np.isnan(own["p_value"]), np.exp(log_p)),
        "shift": (outside & ~counted, survey.after - survey.before),
        "spread": (outside, survey.spread),
        "marginal_shift": (modelled, survey.shift),
        "marginal_spread": (outside, survey.spread),
        "before": (modelled, survey.before),
        "after": (modelled, survey.after),
        "expected": (modelled, np.where(outside, survey.before, expected)),
    }
    columns = own | {k: np.where(at, rounded(new), own[k]) for k, (at, new) in filled.items()}
    verdicts = _VERDICTS[cuts.searchsorted(np.fmin(log_p, np.log(own["p_value"])))]
    said = np.isin(own["verdict"], _SAID)
    columns["verdict"] = np.where(modelled & ~said, verdicts, own["verdict"])
    if not np.isnan(survey.ratio).all():
        columns |= zip(FOLDS, map(rounded, survey.folds), strict=False)
    ranking = finding.ranking
    if outside.any():  # Those of the panel, and then the rest by their own change.
        lead = {*ranking[: np.count_nonzero(own["_source"] >= 0)], *finding.candidates}
        rest = map(finding.variables.__getitem__, np.argsort(-survey.surprise, kind="stable"))
        ranking = (*filter(lead.__contains__, ranking), *(n for n in rest if n not in lead))
    return replace(finding, ranking=ranking, _columns=columns)
