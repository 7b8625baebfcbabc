"""Put a study and what was found in it together as a report."""

from typing import Any

import numpy as np
import pandas as pd

from litjax import __version__
from litjax._core.solution import MethodCode, Reason
from litjax._locate.decide import Decision
from litjax._locate.explain import caveats, distributions
from litjax._locate.explain.findings import Namer, rounded
from litjax._locate.prepare.study import Study
from litjax._locate.test.testing import Tests
from litjax.report import Finding, Report, view, wording
from litjax.report.reasons import followers_of
from litjax.report.stored import plain

_LIKELIEST = 3
_COLOUR_DIGITS = 3  # The heat map needs no more.


def build(
    study: Study,
    tests: Tests,
    decision: Decision,
    recurrence: np.ndarray | None,
    source: str,
    options: dict[str, Any],
) -> Report:
    """The report. `options` are the keywords that shaped it."""
    table, fit, width = study.table, tests.search.fit, len(study.table.columns)
    namer = Namer(study, tests, decision, options["alpha"])
    overall = namer.finding(-1, recurrence)
    compared = [] if table.control is None else study.compared
    findings = {d: namer.finding(row, recurrence) for row, d in enumerate(compared)}
    peaks = study.expand(np.array(study.compared)[namer.peaks], -1)[namer.speakers(-1)]
    movement = np.where(namer.everywhere.rows > 0, namer.everywhere.movement, np.nan)
    flagged = view.flagged(overall, findings, peaks)
    leaders = view.by_strength(flagged)
    if len(findings) == 1:  # With what followed the first, or else the best places to look.
        others = followers_of(overall, leaders[0].name) if leaders else overall.ranking
        rest = (overall._positions[name] for name in others[:_LIKELIEST])
        leaders += (view.Entry(compared[0], position, 0, overall) for position in rest)
    discarded = options["onset"] == "auto" and not decision.changed
    targets = study.pool(decision.verdicts.targets) > 0
    notes = study.notes  # The panels of a table share them.
    notes[:0] = [*caveats.collect(study, tests, decision, targets, recurrence, options)]
    alike = (sorted([position, *copies]) for position, copies in sorted(table.copies.items()))
    twins = (tuple(table.variables[i] for i in own if i < width) for own in alike)
    return Report(
        **{key: getattr(overall, key) for key in Finding.__dataclass_fields__},
        environments=table.environments,
        control=None if table.control is None else table.environments[table.control],
        by_environment={table.environments[d]: finding for d, finding in findings.items()},
        hidden_causes=tuple(map(namer.names, namer.hidden)),
        indistinguishable=tuple(names for names in twins if len(names) > 1),
        num_noises=int(targets[-1].sum() if tests.named is None else fit.solution.num_noises),
        method=MethodCode(int(fit.solution.method)).name.lower(),
        reason=Reason(int(fit.reason)).sentence,
        options={key: plain(value) for key, value in options.items()},
        onset=None if discarded else _time(study.onset),
        end=None if discarded else _time(study.end),
        roles=study.roles,
        depths={},
        _sentences=wording.sentences(notes, {*overall.candidates} or {overall.ranking[0]}),
        _source=source,
        _version=__version__,
        _rows=tuple(len(rows) for rows in table.values),
        _peaks=peaks,
        _movement=rounded(study.expand(movement, 0)[:, :width], _COLOUR_DIGITS),
        _distributions=distributions.distributions(study, decision.described, tests, flagged),
        _series=() if discarded else distributions.series(study, leaders),
    )


def _time(time: Any) -> Any:
    return pd.Timestamp(time) if isinstance(time, np.datetime64) else plain(time)
