"""Which rows are samples, not summaries or remarks, and what is known about each."""

import re
from collections.abc import Hashable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from litjax._core.errors import InputError, listing
from litjax._tables import labels as labelling
from litjax._tables.columns import read_column
from litjax._tables.context import read_times
from litjax._tables.labels import Labels, encode
from litjax._tables.names import fold
from litjax._tables.numbers import matches, to_text
from litjax._tables.repairs import Repairs
from litjax._tables.request import Request
from litjax._tables.sheet import LEADING, Stack

_SURE = (
    r"(?:grand |sub-?)?totals?|sum|mean|average|avg|median|minimum|maximum|variance|"
    r"(?:st|std|standard)\.? ?(?:dev|deviation|err|error)|s\.?d|s\.?e\.?m"
)
# These also name samples and standards, so they count only beside a sure one.
_POSSIBLE = r"std|se|r?cv|rsd|var|min|max|range|count|n|(?:25|50|75)%"
_SUMMARY = re.compile(rf"(.*?)(?<![^\W_])(?:({_SURE})|{_POSSIBLE})(?![^\W_])(.*)")
_ABBREVIATION = 3  # Two letters, such as SD, may be one sample's initials.


class Samples(NamedTuple):
    """Some rows of a stack. Each array has one entry for each."""

    stack: Stack
    rows: np.ndarray
    labels: Labels
    context: dict[Hashable, Any]
    groups: dict[Hashable, Hashable]  # From variable to group, in a table that was long.
    times: np.ndarray | None = None
    time_name: Hashable = None
    first_time: Any = None  # As it was written, with its time zone.

    def take(self, positions: np.ndarray) -> "Samples":
        """The samples at `positions`."""
        return self._replace(
            rows=self.rows[positions],
            labels=Labels(self.labels.codes[positions], self.labels.levels),
            context={name: cells[positions] for name, cells in self.context.items()},
            times=None if self.times is None else self.times[positions],
        )


def find_samples(stack: Stack, tables: list[Hashable], request: Request) -> Samples:
    """Label the rows that hold measurements. Leaves in `stack.names` only the variables."""
    repairs, environment = request.repairs, request.environment
    leading = stack.names[:LEADING]
    label_names = labelling.label_columns(stack, environment, request.label_names)
    time = None if request.time is None else stack.claim(request.time)
    context = [stack.claim(name) for name in request.context]
    naming = [stack.claim(name) for name in request.names_from]  # A variable may be a total.
    if request.values_from is None:
        stack.select(request.columns, request.ignore)
    measures = stack.names if request.values_from is None else [stack.claim(request.values_from)]
    skip = _summaries(stack, [name for name in leading if name not in naming], label_names)
    stack.skip(skip)
    if label_names:
        labels = labelling.from_columns(stack, label_names, repairs)
    elif request.onset is not None:
        labels = Labels(np.zeros(stack.rows, np.int32), ["all"])
    elif environment is None and len(tables) == 1:
        left = listing([*stack.annotations, *stack.names])
        raise InputError(
            "The data have only one environment, and at least two are needed. Give a table for "
            "each, or `time` and `onset`, or set `environment` (--env) to a label per row or to a "
            f"column{f': {left}' if left else ''}."
            + " A long table also needs `names_from` and `values_from`."
            * (not naming)
        )
    else:
        labels = labelling.from_given(stack, environment, tables, skip)
    rows = _measured(stack, measures, skip, repairs)
    labels = labelling.restrict(labels, rows, stack, repairs)
    for code in np.flatnonzero(labels.sizes() == 1) if label_names else ():
        repairs.add("lone", repr(labels.levels[code]))
    samples = Samples(
        stack, rows, labels, {n: read_column(stack, n, rows, False, repairs) for n in context}, {}
    )
    if time is None:
        return samples
    times, first = read_times(stack, time, rows), stack.cells(time).iloc[rows[0]]
    return samples._replace(times=times, time_name=time, first_time=first)


def _summaries(stack: Stack, names: list[Hashable], labels: list[Hashable]) -> np.ndarray:
    """`bool[rows]`: those that columns `names` call Total, Mean or so, once in each group.

    A group is a sheet, a value of the columns `labels`, or another value of the same column.
    """
    found = np.zeros(stack.rows, bool)
    for name in dict.fromkeys(labels + names):
        if not any(map(_has_summary, stack.parts(name))):
            continue
        codes, levels = encode(stack.cells(name))
        others = [stack.cells(label).dropna().unique() for label in labels]
        groups = max(len(levels), len(stack.sheets), *map(len, others))
        counts, known = np.bincount(codes + 1)[1:], {"", *map(fold, chain(levels, *others))}
        runs = set(codes[1:][codes[1:] == codes[:-1]]) if name in labels else set()
        words = {}
        for code, level in enumerate(levels):
            match = _SUMMARY.fullmatch(fold(level))
            rest = match and (match[1] + match[3]).strip(" _.:%()-")
            if match and rest in known and counts[code] <= groups and code not in runs:
                words[code] = match[2] or ""
        sure = [code for code, word in words.items() if word]
        if any(len(words[code]) >= _ABBREVIATION for code in sure) or counts[sure].sum() > 1:
            found |= np.isin(codes, list(words))
    return found


def _has_summary(cells: Any) -> bool:
    """A quick test that clears nearly every column."""
    if getattr(getattr(cells, "dtype", None), "kind", "O") not in "OUT":
        return False
    text = to_text(cells)
    # One search through each chunk's bytes is far quicker than one for each cell.
    joined = pa.chunked_array([[bytes(c.buffers()[2] or b"") for c in text.chunks]], pa.binary())
    word = rf"(?i)(^|[\W_])({_SURE})([\W_]|$)"
    return bool(matches(joined, f"(?i){_SURE}").any() and matches(text, word).any())


def _measured(
    stack: Stack, names: list[Hashable], skip: np.ndarray, repairs: Repairs
) -> np.ndarray:
    """The rows, other than the summaries `skip`, that hold a number in any of the columns."""
    blank = ~skip
    for name in names:
        blank &= np.isnan(stack.numbers(name).values)
        if not blank.any():
            break
    if (blank | skip).all():
        raise InputError(
            f"There is no numeric column{f' among {listing(names)}' if names else ''}. "
            "Give a column of numbers for each variable, and check `columns` and `ignore`."
        )
    repairs.add_rows("summary", np.flatnonzero(skip), stack.place)
    repairs.add_rows("blank", np.flatnonzero(blank), stack.place)
    return np.flatnonzero(~(blank | skip)).astype(np.int32)
