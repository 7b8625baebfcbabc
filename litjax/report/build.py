"""Put a table and what was found in it together as a report."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from litjax._tables.table import Table
from litjax.evidence import Examination
from litjax.report import distributions, doubts, view
from litjax.report.finding import Finding
from litjax.report.marginals import measure
from litjax.report.report import Report
from litjax.report.stored import plain
from litjax.report.verdicts import Namer, rounded

_COLOUR_DIGITS = 3  # The heat map needs no more.


def build(
    table: Table,
    found: Examination,
    options: dict[str, Any],
    groups: dict[Hashable, Hashable],
    notes: tuple[str, ...] = (),
) -> Report:
    """The report. `options` holds at least `alpha`, and `notes` are warnings raised so far."""
    marginals = measure(table, options["alpha"])
    namer = Namer(table, marginals, groups)
    hidden = np.asarray(found.hidden, bool)
    confounded = hidden.sum(0) > 0
    # A variable that was not flagged is described where it moved most.
    movement = np.nan_to_num(marginals.movement, nan=-1)
    loudest = np.argmax(np.where(marginals.moved, movement + movement.max() + 1, movement), axis=0)
    flagged = found.overall.targets | found.overall.candidates
    peaks = np.where(flagged, found.overall.environment, loudest)
    overall = namer.finding(found.overall, peaks, confounded, found.recurrence, overall=True)
    findings = {
        position: namer.finding(
            evidence,
            np.full(len(table.active), position),
            confounded,
            found.recurrence_by_environment.get(position),
        )
        for position, evidence in sorted(found.by_environment.items())
    }
    by_environment = {table.environments[position]: one for position, one in findings.items()}
    peaks = namer.expand(peaks, -1)
    raised = doubts.collect(table, found, marginals, latents=bool(options.get("latents")))
    return Report(
        **{key: getattr(overall, key) for key in Finding.__dataclass_fields__},
        environments=table.environments,
        control=None if table.control is None else table.environments[table.control],
        by_environment=by_environment,
        hidden_causes=tuple(namer.names(cause) for cause in hidden if cause.any()),
        indistinguishable=tuple(
            tuple(table.variables[i] for i in sorted([position, *copies]))
            for position, copies in sorted(table.copies.items())
            if copies
        ),
        num_noises=int(found.num_noises),
        method=found.method,
        reason=found.reason,
        options={key: plain(value) for key, value in options.items()},
        warnings=tuple(dict.fromkeys([*table.warnings, *notes, *found.warnings, *raised])),
        _rows=tuple(len(rows) for rows in table.values),
        _peaks=peaks,
        _movement=rounded(namer.expand(marginals.movement, 0), _COLOUR_DIGITS),
        _distributions=distributions.collect(table, found, view.flagged(overall, findings, peaks)),
    )
