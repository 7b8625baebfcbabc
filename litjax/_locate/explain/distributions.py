"""The rows behind the leading variables, summarised for the page."""

import numpy as np

from litjax._locate.explain.findings import rounded
from litjax._locate.prepare.study import Study
from litjax._locate.test.accounts import Account
from litjax._locate.test.testing import Tests
from litjax.report.histograms import Distribution, Series, histogram
from litjax.report.view import Entry, by_strength, strongest

_DRAWN = 400  # Findings whose distributions are kept: two for each of 200 environments.
_SAMPLED = 20_000  # Rows behind a histogram. More would not change its look.
_FOLLOWED, _STRETCHES = 6, 200  # The variables that are drawn over time, and the parts of each.
_AROUND, _CONTEXT = 5, 60  # A plot shows so many windows, and at least so many rows, on each side.


def distributions(
    study: Study, described: Account, tests: Tests, flagged: list[Entry]
) -> tuple[Distribution, ...]:
    """Those of the strongest findings. A near-copy would look like its original."""
    table, joint, kept = study.table, tests.search.residuals, []
    for entry in strongest(by_strength([e for e in flagged if e.variable in table.active]), _DRAWN):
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


def series(study: Study, leaders: list[Entry]) -> tuple[Series, ...]:
    """The course of the first few `leaders` around their environment, if that is a span of time."""
    table, course, kept = study.table, study.course, {}
    if course is None or table.times is None or table.control is None:
        return ()
    for entry in leaders:
        column, own = study.source[entry.variable], table.times[entry.environment]
        usual, onset, until = table.times[table.control], own.min(), own.max()
        if column < 0 or column in kept or ((onset < usual) & (usual < until)).any():
            continue
        first, last = course.times.searchsorted([onset, until])
        reach = max(_AROUND * (last - first), _CONTEXT)
        rows = np.arange(max(first - reach, 0), min(last + reach + 1, len(course.times)))
        start, end = course.times[rows[[0, -1]]]
        rows = rows[_telling(course.values[rows, column])]
        gain, origin = table.gains[entry.variable], table.origins[entry.variable]
        expected, margin = course.expected[rows, column], course.margin[column] * np.sign(gain)
        y, low, high = (
            rounded((part * table.scale[column] + table.centre[column]) * gain + origin).tolist()
            for part in (course.values[rows, column], expected - margin, expected + margin)
        )
        if start == end or np.isnan(y).all():
            continue
        x, window = (
            ((times - start) / (end - start)).round(4).tolist()
            for times in (course.times[rows], np.array([onset, until]))
        )
        gaps = [None if np.isnan(value) else value for value in y]
        kept[column] = Series(
            entry.variable, _written(start), _written(end), window[0], x, gaps, window[1], low, high
        )
        if len(kept) == _FOLLOWED:
            break
    return tuple(kept.values())


def _written(time: np.generic) -> str:
    return f"{time:.15g}" if time.dtype.kind == "f" else str(time.astype("M8[s]")).replace("T", " ")


def _telling(values: np.ndarray) -> np.ndarray:
    """The places of the lowest and highest value in each stretch, so that no spike is lost."""
    stretches = np.array_split(np.arange(len(values)), min(len(values), _STRETCHES))
    signed = (np.nan_to_num(sign * values, nan=-np.inf) for sign in (1, -1))
    return np.unique([own[part[own].argmax()] for part in signed for own in stretches])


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
