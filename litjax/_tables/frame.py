"""The one raw frame that every kind of input becomes, and what each of its columns holds."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError
from litjax._core.notes import Note
from litjax._tables.labels import encode, recode
from litjax._tables.names import fold
from litjax._tables.numbers import READINGS, UNSAVED, Numbers, matches, parse, to_text
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet
from litjax._tables.times import as_moments

_HUGE = 1e300  # Loggers write the largest float for an overflow, and differences would overflow.
_STATUS_WORDS = 3  # So few words beside many readings are an instrument's way to say it has none.
_ABSENT = ("na", "n/a", "#n/a", "nan", "null")  # "None" and "-" are often real levels.


@dataclass(frozen=True)
class Frame:
    """A row for each sample, in time order if there is a time.

    Attributes:
        columns: All but the labels and the time: floats with NaN for gaps, `datetime64[ns]`, or
            a `Categorical` for text. A column may be loaded only when it is asked for.
        annotations: Those of `columns` that only describe rows.
        assayed: Whether the others are an AnnData's or a sparse matrix's, and so all measurements.
        bounds: For each fetched column that has readings such as <3.0 or >40, `int[rows]`: -1
            or 1 where it holds only their limit.
        labels: Each row's environment, or `None` if there is an onset.
        times: float64, or datetime64[ns] in UTC.
        time_name: The column that `times` came from.
        onset: The one that was given, of the type of `times`.
        groups: From a column to its group, where the source says so.
        source: The files' names, or the kind of object.
        place: Where a row is, in the terms of the user's editor or frame.
        notes: What reading dropped, changed or doubted.
    """

    columns: Mapping[Hashable, np.ndarray | pd.Categorical]
    annotations: frozenset[Hashable]
    assayed: bool
    bounds: dict[Hashable, np.ndarray]
    labels: pd.Categorical | None
    times: np.ndarray | None
    time_name: Hashable
    onset: Any
    groups: dict[Hashable, Hashable]
    source: str
    place: Callable[[int], str]
    notes: list[Note]


class Columns(Mapping[Hashable, Any]):
    """The columns `names` of a sheet, each interpreted anew when it is fetched."""

    def __init__(self, sheet: Sheet, names: list[Hashable], request: Request) -> None:
        self._sheet, self._names, self._request = sheet, {name: name for name in names}, request

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._names)

    def __getitem__(self, name: Hashable) -> Any:
        return _interpret(self._sheet, self._names[name], self._request)

    def __contains__(self, name: object) -> bool:
        return name in self._names


def _interpret(sheet: Sheet, name: Hashable, request: Request) -> Any:
    cells, described = sheet.cells(name), name in sheet.annotations
    forced = request.columns is not None and not described
    if cells.dtype.kind == "c":
        raise InputError(f"Column {name!r} is complex. Split it into real and imaginary parts.")
    if forced or not isinstance(cells.dtype, pd.CategoricalDtype):
        numbers = parse(cells, sheet.decimal)
        words = pd.Series(cells[numbers.words]) if len(numbers.words) else None
        dated = not forced and (words is not None or numbers.unit == "s")
        if dated and (moments := as_moments(cells)) is not None:
            return moments
        if words is not None and not described and (unsaved := words.isin([UNSAVED])).any():
            raise InputError(
                f"Column {name!r} has a formula with no saved value, or with 0 in its place, in "
                f"{sheet.place(numbers.words[unsaved.argmax()])}. Open the workbook in a "
                "spreadsheet program and save it, so that its formulas are calculated."
            )
        if (forced and words is None) or not _names_levels(numbers, words, described):
            return _checked(numbers, sheet, name, request)
        if forced:
            raise InputError(
                f"Column {name!r} is not numeric: it has {sheet.quote(name, numbers.words[0])}. "
                "Convert it to numbers, or choose another column."
            )
    if cells.dtype.kind == "O" and not isinstance(cells.dtype, pd.CategoricalDtype):
        cells = pd.arrays.ArrowExtensionArray(to_text(cells))  # They may be lists, or bytes.
    own = encode(cells, merged=fold(name) in request.keys)
    return recode(own.codes, ["" if fold(level) in _ABSENT else level for level in own.categories])


def _names_levels(numbers: Numbers, words: pd.Series | None, described: bool) -> bool:
    """Whether a column is text, though some or all of its cells may pass for numbers."""
    if words is None and not numbers.odd:
        return False
    found = numbers.values[~np.isnan(numbers.values)]
    few = len(np.unique(found)) < READINGS
    if words is None or len(words) < len(found):
        return bool(few and (numbers.odd or described)) or len(numbers.clash) > READINGS
    return few or described or words.nunique() > _STATUS_WORDS


def _checked(numbers: Numbers, sheet: Sheet, name: Hashable, request: Request) -> np.ndarray:
    """The numbers, if they can be read in only one way."""
    quote = partial(sheet.quote, name)
    if len(numbers.clash):
        raise InputError(
            f"Column {name!r} has {quote(numbers.clash[0])} but {quote(numbers.clash[1])}. "
            "Save it as plain numbers in one unit, or list it in `ignore`."
        )
    if len(numbers.unclear):
        raise InputError(
            f"Column {name!r} has {quote(numbers.unclear[0])}, where the mark could be for "
            "decimals or thousands. Save all its numbers with a decimal point, and with no "
            "thousands separator."
        )
    # So many gaps may depend on the values, as when only the large ones have another spelling.
    if len(numbers.words) > max(READINGS, sheet.rows / 100):
        unread = to_text(sheet.cells(name)[numbers.words])
        if len(set(unread.filter(digits := matches(unread, r"\d")))) > READINGS:
            raise InputError(
                f"Column {name!r} has many cells such as {quote(numbers.words[digits][0])}. "
                "Save it as plain numbers, or list it in `ignore`."
            )
    if name not in sheet.annotations and (infinite := abs(numbers.values) > _HUGE).any():
        raise InputError(
            f"Column {name!r} is infinite, or nearly, in {sheet.place(int(infinite.argmax()))}. "
            "Make infinities missing, or list the column in `ignore`."
        )
    request.note("word", numbers.words, name, place=quote)
    if numbers.sides.any():
        request.bounds[name] = numbers.sides
        request.note("bound", np.flatnonzero(numbers.sides), name, place=quote)
    request.note("unit", numbers.unit.split(), name)
    return numbers.values
