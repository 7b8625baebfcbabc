"""Put a study and what was found in it together as a report."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from litjax import __version__
from litjax._core.solution import MethodCode, Reason
from litjax._locate import caveats, distributions, hints
from litjax._locate.findings import Namer, rounded
from litjax._locate.ranking import Ranking
from litjax._locate.study import Study
from litjax._locate.testing import Tests
from litjax.report import Finding, Report, view
from litjax.report.stored import plain

_COLOUR_DIGITS = 3  # The heat map needs no more.


def build(
    study: Study,
    tests: Tests,
    ranking: Ranking,
    recurrence: np.ndarray | None,
    groups: Mapping[Hashable, Hashable],
    options: dict[str, Any],
) -> Report:
    """The report. `options` are the keywords that shaped it."""
    table, fit = study.table, tests.search.fit
    namer = Namer(study, tests, ranking, groups, options["alpha"])
    overall = namer.finding(-1, recurrence)
    compared = [] if table.control is None else study.compared
    findings = {d: namer.finding(row, recurrence) for row, d in enumerate(compared)}
    peaks = study.expand(np.array(study.compared)[namer.peaks], -1)
    movement = np.where(namer.everywhere.rows > 0, namer.everywhere.movement, np.nan)
    onset = table.onset if ranking.changed or study.splits == 1 else None
    flagged = view.flagged(overall, findings, peaks)
    leaders = [overall._positions[name] for name in overall.ranking]
    targets = study.pool(ranking.verdicts.targets) > 0
    warnings = [
        *hints.collect(study, targets[-1], namer.change, options),
        *caveats.collect(study, tests, ranking, targets, recurrence, options),
        *table.warnings,
    ]
    return Report(
        **{key: getattr(overall, key) for key in Finding.__dataclass_fields__},
        environments=table.environments,
        control=None if table.control is None else table.environments[table.control],
        by_environment={table.environments[d]: finding for d, finding in findings.items()},
        hidden_causes=tuple(map(namer.names, namer.hidden)),
        indistinguishable=tuple(
            tuple(table.variables[i] for i in sorted([position, *copies]))
            for position, copies in sorted(table.copies.items())
            if copies
        ),
        num_noises=int(targets[-1].sum() if tests.defers else fit.solution.num_noises),
        method=MethodCode(int(fit.solution.method)).name.lower(),
        reason=Reason(int(fit.reason)).sentence,
        options={key: plain(value) for key, value in options.items()},
        warnings=tuple(dict.fromkeys(warnings)),
        onset=pd.Timestamp(onset) if isinstance(onset, np.datetime64) else plain(onset),
        _source=table.source,
        _version=__version__,
        _rows=tuple(len(rows) for rows in table.values),
        _peaks=peaks,
        _movement=rounded(study.expand(movement, 0), _COLOUR_DIGITS),
        _distributions=distributions.distributions(study, ranking.described, tests, flagged),
        _series=distributions.series(study, leaders) if onset is not None else (),
    )
