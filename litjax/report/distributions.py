"""The raw and residual rows behind each finding, binned for the page."""

import numpy as np

from litjax._tables.table import Table
from litjax.evidence import Evidence, Examination
from litjax.report import view
from litjax.report.histograms import Distribution, histogram

_DRAWN = 400  # Findings whose distributions are kept: two for each of 200 environments.
_SAMPLED = 20_000  # Rows behind a histogram. More would not change its look.

Pair = list[np.ndarray]  # A column's rows in the reference, then in an environment.


def collect(
    table: Table, found: Examination, flagged: list[view.Entry]
) -> tuple[Distribution, ...]:
    """The distributions of the strongest findings. A near-copy would look like its original."""
    columns = {position: column for column, position in enumerate(table.active)}
    kept = []
    for entry in view.strongest([e for e in flagged if e.variable in columns], _DRAWN):
        column, environment = columns[entry.variable], entry.environment
        scale, centre = table.scale[column], table.centre[column]
        raw = _samples(table.values, table.control, environment, column)
        measured = histogram(*(sample * scale + centre for sample in raw))
        own = histogram(*(sample * scale for sample in _residuals(table, found, entry, column)))
        kept.append(Distribution(environment, entry.variable, measured, own))
    return tuple(kept)


def _residuals(table: Table, found: Examination, entry: view.Entry, column: int) -> Pair:
    """The residuals that the finding's sizes describe.

    Those of the joint fit are exact if the finding came from it. But an environment's own search
    may have chosen other predictors, and then only taking those away shows what it saw.
    """
    environment = entry.environment
    evidence = found.by_environment.get(environment, found.overall)
    if not evidence.candidates[column]:
        evidence = found.overall
    own = _samples(table.values, table.control, environment, column)
    for parent, slope in zip(evidence.parents[column], evidence.slopes[column], strict=True):
        if slope:
            parts = _samples(table.values, table.control, environment, parent)
            own = [left - slope * part for left, part in zip(own, parts, strict=True)]
    if not found.residuals:
        return own
    joint = _samples(found.residuals, table.control, environment, column)
    return min(joint, own, key=lambda pair: _mismatch(pair, evidence, column))


def _mismatch(pair: Pair, evidence: Evidence, column: int) -> float:
    reference, changed = (sample[np.isfinite(sample)] for sample in pair)
    if not (reference.size and changed.size):
        return np.inf
    shift = changed.mean() - reference.mean() - evidence.shift[column]
    return float(np.hypot(shift, changed.std() - evidence.spread[column] * reference.std()))


def _samples(
    values: tuple[np.ndarray, ...], control: int | None, environment: int, column: int
) -> Pair:
    """Evenly thinned, as float64. Without a control, the reference is every other environment."""
    reference = [position for position in range(len(values)) if position != environment]
    if control is not None and control != environment:
        reference = [control]
    samples = []
    for positions in (reference, [environment]):
        parts = [values[position][:, column] for position in positions]
        step = sum(map(len, parts)) // _SAMPLED + 1
        samples.append(np.concatenate([part[::step] for part in parts]).astype(float))
    return samples
