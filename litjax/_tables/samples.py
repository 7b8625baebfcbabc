"""Which rows are samples, not summaries, remarks or repeats of the header."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables.labels import encode
from litjax._tables.names import fold
from litjax._tables.numbers import UNSAVED, matches, parse, to_text
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_SURE = r"(?:grand |sub-?)?totals?|sum|mean|average|avg|median|st\w*\.? ?dev\w*|sd|sem"
_SURE += "|summe|gesamt|mittelwert|somme|moyenne|promedio|合計|平均"
# These also name samples and standards, so they count only beside a sure one.
_POSSIBLE = r"std|se|r?cv|rsd|var\w*|min\w*|max\w*|range|count|n|(?:25|50|75)%|st\w*\.? err\w*"
_SUMMARY = re.compile(rf"(.*?)(?<![^\W_])(?:({_SURE})|{_POSSIBLE})(?![^\W_])(.*)")


def summaries(sheet: Sheet, texts: list[Any], labels: list[Any], tables: int) -> np.ndarray:
    """`bool[rows]`: those that one of the columns `texts` calls Total or Mean, once in each group.

    A group is one of the tables, a value of the columns `labels`, or a block of that column.
    """
    found = np.zeros(sheet.rows, bool)
    for name in texts:
        cells = sheet.cells(name)
        if cells.dtype.kind not in "OUT" or not matches(to_text(cells), f"(?i){_SURE}").any():
            continue
        own, *others = (encode(sheet.cells(column)) for column in (name, *labels))
        sizes, changes = own.value_counts(), np.count_nonzero(np.diff(own.codes))
        # Its own values are groups if they come in blocks, and replicates count from 1 in each.
        blocks = max(len(sizes) * (changes < 4 * len(sizes)), sizes.to_dict().get("1", 0))
        groups = max(tables, blocks, *(len(part.categories) for part in others))
        known = {
            "",
            "overall",
            *(fold(level) for part in (own, *others) for level in part.categories),
        }
        runs = set(own.codes[1:][own.codes[1:] == own.codes[:-1]]) if name in labels else set()
        letters = {}
        for code, (level, count) in enumerate(sizes.items()):
            match = _SUMMARY.fullmatch(re.sub(r"\(n ?=.*", "", fold(level)))
            rest = match and (match[1] + match[3]).strip(" _.:%()-")
            if match and rest in known and count <= groups and code not in runs:
                letters[code] = count * len(match[2] or "")
        if sum(letters.values()) > len("sd"):  # A single SD may be a sample's initials.
            found |= np.isin(own.codes, list(letters))
    return found


def measured(sheet: Sheet, names: list[Hashable], skip: np.ndarray, request: Request) -> np.ndarray:
    """The rows, other than the summaries `skip`, that hold a number in any of the columns."""
    blank, filled = np.flatnonzero(~skip), np.zeros(sheet.rows, bool)
    texts, misplaced = set(sheet.texts), Counter[int]()
    for name in sorted(names, key=texts.__contains__):
        if not len(blank):
            break
        cells = sheet.take(blank).cells(name)
        empty = np.isnan(parse(cells, sheet.decimal).values)
        if name in texts:  # A formula with no saved value is refused later, with its cause.
            empty[empty] = ~matches(to_text(cells[empty]), re.escape(UNSAVED))
        blank, cells = blank[empty], cells[empty]
        filled[blank] |= (worded := pd.notna(cells))
        for row, word in zip(blank[worded][:100], cells[worded], strict=False):
            misplaced[row] += sheet.has(word) and sheet.find(word) != name
    if len(blank) == (~skip).sum():
        raise InputError(
            f"There is no numeric column{f' among {listing(names)}' if names else ''}. "
            "Give a column of numbers for each variable, and check `columns` and `ignore`."
        )
    for row in (row for row, count in misplaced.items() if count > 1 and row in blank):
        raise InputError(
            f"The header repeats in {sheet.place(row)} with its columns in another order. "
            "Pass the parts as separate files."
        )
    request.note("summary", np.flatnonzero(skip), place=sheet.place)
    request.note("blank", blank[filled[blank]], place=sheet.place)
    return np.flatnonzero(~skip & ~np.isin(np.arange(sheet.rows), blank))


def repeats(sheet: Sheet, about: pd.DataFrame, keys: list[Any], others: list[Any]) -> np.ndarray:
    """`bool[rows]`: those written again, as where exports overlap.

    They count only if `keys` tell a table's other rows apart, since coarse values repeat by chance.
    Tables that differ at any shared time are different series.
    """
    stamps = _refine(about["label"].array.codes, sheet, keys)
    rows = _refine(about.groupby([stamps, "header"]).ngroup().to_numpy(), sheet, others)
    found = about.assign(stamp=stamps, row=rows)
    for scope in ([], ["table"]):
        if (again := found.duplicated([*scope, "row"])).equals(found.duplicated([*scope, "stamp"])):
            return again.to_numpy()
    return np.zeros(sheet.rows, bool)


def _refine(codes: np.ndarray, sheet: Sheet, names: list[Any]) -> np.ndarray:
    """Split the rows that share a code by their cells in these columns."""
    for name in names:
        if np.bincount(codes).max() > 1:
            cells = pd.Series(sheet.cells(name))
            own = pd.factorize(cells.astype(str) if cells.dtype == object else cells)[0]
            codes = pd.factorize(own + codes.astype(int) * (sheet.rows + 1))[0]
    return codes
