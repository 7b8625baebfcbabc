"""The rows behind the leading variables, summarised for the page."""

import numpy as np

from litjax._locate.explain.findings import rounded
from litjax._locate.prepare.study import Study
from litjax._locate.test.accounts import Account
from litjax._locate.test.testing import Tests
from litjax.report.histograms import Distribution, Series, histogram
from litjax.report.view import Entry, strongest

_DRAWN = 400  # Findings whose distributions are kept: two for each of 200 environments.
_SAMPLED = 20_000  # Rows behind a histogram. More would not change its look.
_FOLLOWED, _POINTS = 4, 300  # The variables that are drawn over time, and the points of each.


def distributions(
    study: Study, described: Account, tests: Tests, flagged: list[Entry]
) -> tuple[Distribution, ...]:
    """Those of the strongest findings. A near-copy would look like its original."""
    table, joint, kept = study.table, tests.search.residuals, []
    for entry in strongest([e for e in flagged if e.variable in table.active], _DRAWN):
        column, there = study.source[entry.variable], entry.environment
        cell = study.compared.index(there), column
        raw = own = _samples(study, dict(enumerate(table.values)), there, column)
        for parent, slope in zip(described.parents[cell], described.slopes[cell], strict=True):
            if slope:
                parts = _samples(study, dict(enumerate(study.blocks)), there, parent)
                own = [left - slope * part for left, part in zip(own, parts, strict=True)]
        if described.shift[cell] == tests.joint.shift[cell] != 0:  # That fit may have had curves.
            own = _samples(study, joint.values, there, np.searchsorted(joint.columns, column))
        scale, centre = table.scale[column], table.centre[column]
        measured = histogram(*(sample * scale + centre for sample in raw))
        kept.append(
            Distribution(there, entry.variable, measured, histogram(*(s * scale for s in own)))
        )
    return tuple(kept)


def series(study: Study, leaders: list[int]) -> tuple[Series, ...]:
    """The course of the first few of `leaders`, positions of variables, around an onset."""
    table = study.table
    if study.onset is None or table.times is None:
        return ()
    times = np.concatenate(table.times)
    place = (times - times.min()) / (times.max() - times.min())
    onset = float((study.onset - times.min()) / (times.max() - times.min()))
    start, end = [str(end).replace("T", " ")[:19] for end in (times.min(), times.max())]
    bins, kept = np.minimum(place * _POINTS, _POINTS - 1).astype(int), []
    for variable in [position for position in leaders if position in table.active][:_FOLLOWED]:
        column = study.source[variable]
        values = np.concatenate([block[:, column] for block in table.values])
        seen = np.isfinite(values)
        counts = np.bincount(bins[seen])
        x, y = (
            np.bincount(bins[seen], part[seen])[counts > 0] / counts[counts > 0]
            for part in (place, values)
        )
        y = y * table.scale[column] + table.centre[column]
        kept.append(Series(variable, start, end, onset, x.round(4).tolist(), rounded(y).tolist()))
    return tuple(kept)


def _samples(
    study: Study, blocks: dict[int, np.ndarray], environment: int, column: int
) -> list[np.ndarray]:
    """A column in the control, or else in all other environments, and in this one."""
    control, samples = study.table.control, []
    reference = [d for d in blocks if d != environment] if control is None else [control]
    for positions in (reference, [environment]):
        parts = [blocks[position][:, column] for position in positions]
        step = sum(map(len, parts)) // _SAMPLED + 1
        samples.append(np.concatenate([part[::step] for part in parts]).astype(float))
    return samples
