"""Which environment each row belongs to. Categories are in order of first appearance."""

from collections.abc import Hashable, Iterator, KeysView, ValuesView
from typing import Any

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables import limits
from litjax._tables.names import distinct, fold, is_name, plain
from litjax._tables.numbers import parse
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_SHORT_LABEL = 3  # In labels this short, case often has a meaning: the genotypes AA, Aa and aa.
_ROLES = ("control", "ctrl", "baseline", "normal", "treated", "treatment", "before", "after")


def recode(codes: np.ndarray, levels: list[Any]) -> pd.Categorical:
    """The `levels` at `codes`. Equal ones merge, and -1 or "" is no label."""
    merged, kept = pd.factorize(pd.Series([None if n == "" else n for n in levels], dtype=object))
    return pd.Categorical.from_codes(np.r_[merged, -1].astype(np.int32)[codes], kept)


def encode(cells: Any, merged: bool = False) -> pd.Categorical:
    """Cells as categories. If they may be `merged`, a block's first row labels all of it."""
    try:
        codes, levels = pd.factorize(pd.Series(cells, copy=False))
    except (TypeError, ValueError) as error:
        raise InputError("Labels must be one word or number per row.") from error
    labels = recode(codes, [plain(level) for level in levels.tolist()])
    given = labels.codes >= 0
    blocks = merged and given[0] and 2 * (given[1:] & given[:-1]).sum() < given.sum()
    return labels[given][given.cumsum() - 1] if blocks else labels


def combine(parts: list[Any]) -> tuple[np.ndarray, list[tuple[Hashable, ...]]]:
    """Number the rows' combinations of categories, and list each one's labels that are present."""
    table = pd.DataFrame({j: part.codes for j, part in enumerate(parts)})
    codes = table.groupby(list(table), sort=False).ngroup().to_numpy()
    first = np.unique(codes, return_index=True)[1]
    levels = zip(*(part[first].tolist() for part in parts), strict=True)
    return codes, [tuple(level for level in own if level == level) for own in levels]


def label_columns(sheet: Sheet, tables: int, request: Request) -> list[Hashable]:
    """The columns that `environment` names, unless it is a list that labels the tables or rows."""
    names, listed = request.label_names, not is_name(request.environment)
    if listed and not all(isinstance(name, str) for name in names):
        return []
    if listed and len(names) in (tables, sheet.rows):  # Knockouts are labelled like variables.
        texts = (len(names) == 1 or len(parse(sheet.cells(name), None).words) for name in names)
        if not all(map(sheet.has, names)) or not any(texts):
            return []
    numeric = len(sheet.names) - len(sheet.texts)
    if listed and len(names) == numeric > 2 and not any(map(sheet.has, names)):
        raise InputError(
            "`environment` has a label for each column of numbers, but samples must be rows. "
            "Transpose the table."
        )
    return [sheet.find(name) for name in names]


def from_columns(sheet: Sheet, names: list[Hashable], request: Request) -> pd.Categorical:
    """The labels in one column, or those in several joined with "/"."""
    merged = sheet.form != "anndata"  # There, a cell without a label was assigned to no guide.
    parts = [_merge_spellings(encode(sheet.cells(name), merged), request) for name in names]
    if len(parts) == 1:
        return parts[0]
    codes, levels = combine(parts)
    return recode(codes, ["/".join(map(str, own)) * (len(own) == len(parts)) for own in levels])


def from_given(
    sheet: Sheet, given: Any, tables: np.ndarray, titles: list[Hashable], rows: np.ndarray
) -> pd.Categorical:
    """One label for each row, table or sample, or else the `titles`. `rows` are the samples."""
    if given is None and len(titles) == 1:
        raise InputError(
            "The data have only one environment, and at least two are needed. Give a table for "
            "each, or `time` and `onset`, or set `environment` to a label per row or to a column: "
            f"{listing([*sheet.annotations, *sheet.texts] or sheet.names)}. A long table also "
            "needs `names_from` and `values_from`."
        )
    if given is None and (repeated := distinct(given := titles)[1]):
        raise InputError(f"Environment {listing(repeated)} is given twice. Give each one once.")
    comparable = isinstance(given, pd.Series) and len(given) == len(sheet.index) == sheet.rows
    if comparable and not given.index.equals(sheet.index) and {*given.index} == {*sheet.index}:
        raise InputError(
            "`environment` has the same index as the data, but in another order. Pass "
            "labels.loc[frame.index] to match by index, or labels.to_numpy() by position."
        )
    if isinstance(given, list | tuple | range | KeysView | ValuesView | Iterator):
        given = pd.Series(list(given), dtype=object)
    elif not isinstance(given, pd.Series | pd.Index | pd.Categorical):
        given = np.asarray(given)
    if given.shape not in [(sheet.rows,), (len(titles),), rows.shape]:
        raise InputError(
            f"`environment` has shape {given.shape} but the data have {sheet.rows} rows. "
            "Give one label per row, or the names of columns."
        )
    if len(labels := encode(given)) == sheet.rows:
        return labels
    nearest = np.searchsorted(rows, np.arange(sheet.rows)).clip(max=len(rows) - 1)
    return labels[tables if len(labels) == len(titles) else nearest]


def _merge_spellings(labels: pd.Categorical, request: Request) -> pd.Categorical:
    """Join labels that are only typed differently, under their commonest spelling.

    Sod1 and SOD1 are different genes. So capitals tell labels apart, unless one spelling is rare,
    only a plain word's first letter differs, or the word is the name of a role.
    """
    limits.check("environments", len(levels := list(labels.categories)))
    sizes = np.bincount(labels.codes[labels.codes >= 0])
    families: dict[str, list[int]] = {}
    for code in np.argsort(-sizes, kind="stable"):
        families.setdefault(fold(levels[code]).rstrip("."), []).append(code)
    usual = np.median([sizes[family[0]] for family in families.values()] or 0)
    for word, (first, *others) in families.items():
        for code in others:
            one, other = (
                [c.isupper() for c in str(levels[j]) if c.isalpha()] for j in (first, code)
            )
            rare = 4 * sizes[code] < min(sizes[first], usual) and len(families) > 1
            slip = rare or word in _ROLES or (word.isalpha() and one[1:] == other[1:])
            joined = one == other or (slip and len(word) > _SHORT_LABEL)
            request.note("joined" if joined else "alike", [listing([levels[first], levels[code]])])
            levels[code] = levels[first if joined else code]
    return recode(labels.codes, levels)


def restrict(labels: Any, rows: Any, skip: Any, sheet: Sheet, request: Request) -> pd.Categorical:
    """The labels of `rows`, without the environments of only summaries, `skip`, or no numbers."""
    if len(unlabelled := rows[labels.codes[rows] < 0]):
        raise InputError(
            f"The environment label is missing in {sheet.place(unlabelled[0])} "
            f"({len(unlabelled):,} in all). Label every row, or remove those rows."
        )
    sizes = (own.value_counts().to_numpy() for own in (labels, labels[~skip], labels[rows]))
    for label, written, before, after in zip(labels.categories, *sizes, strict=True):
        if not written:
            raise InputError(f"There are no rows in environment {label!r}. Leave it out.")
        if not after and before > 1:  # The label of a single row may be the text of a footer.
            request.note("lost", [repr(label)])
        if after == 1 and request.label_names:
            request.note("lone", [repr(label)])
    return labels[rows].remove_unused_categories()
