"""Which environment each row belongs to."""

from collections.abc import Hashable, Iterator, KeysView, ValuesView
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from litjax._core.errors import InputError, listing
from litjax._tables import limits
from litjax._tables.names import distinct, fold, is_name, plain
from litjax._tables.repairs import Repairs
from litjax._tables.sheet import Stack

_SHORT_LABEL = 3  # In labels this short, case often has a meaning: the genotypes AA, Aa and aa.


class Labels(NamedTuple):
    """Each row's position in `levels`, or -1 for none. Levels are in order of first appearance."""

    codes: np.ndarray
    levels: list[Hashable]

    def renamed(self, levels: list[Any], none: Any = "") -> "Labels":
        """With new names for the levels. Equal names merge, and `none` is no label."""
        known: dict[Hashable, int] = {}
        codes = [-1 if level == none else known.setdefault(level, len(known)) for level in levels]
        return Labels(np.array([*codes, -1], np.int32)[self.codes], list(known))

    def sizes(self) -> np.ndarray:
        """The number of rows of each level."""
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]


def encode(cells: pd.Series) -> Labels:
    """Number the different cells."""
    try:
        codes, levels = pd.factorize(cells)
    except (TypeError, ValueError) as error:
        raise InputError("Labels must be one word or number per row.") from error
    return Labels(codes, []).renamed([plain(level) for level in levels.tolist()])


def combine(parts: list[Labels]) -> tuple[np.ndarray, list[tuple[Hashable, ...]]]:
    """Number the rows' combinations of labels. In those, "" stands for a missing label."""
    codes = np.zeros(len(parts[0].codes), int)
    for part in parts:
        codes = pd.factorize(codes * (len(part.levels) + 1) + part.codes + 1)[0]
    first = np.unique(codes, return_index=True)[1]
    columns = ([[*part.levels, ""][code] for code in part.codes[first]] for part in parts)
    return codes, list(zip(*columns, strict=True))


def label_columns(stack: Stack, environment: Any, names: list[Hashable]) -> list[Hashable]:
    """Claim the columns `names`, unless `environment` is a list that labels the tables or rows."""
    if not is_name(environment) and len(names) in (len(stack.sheets), stack.rows):
        lookup = stack.lookup()
        found = [lookup.names[at] for at in map(lookup.get, names) if at is not None]
        # Tables may be labelled with the names of variables, as knockouts are.
        varied = len(names) > 1 and not any(len(stack.numbers(name).words) for name in found)
        if len(found) < len(names) or varied:
            return []
    is_text = is_name(environment) or all(isinstance(name, str) for name in names)
    return [stack.claim(name) for name in names] if is_text else []


def from_columns(stack: Stack, names: list[Hashable], repairs: Repairs) -> Labels:
    """The labels in one column, or those in several joined with "/"."""
    parts = [_merge_spellings(encode(stack.cells(name)), repairs) for name in names]
    if len(parts) == 1:
        return parts[0]
    codes, levels = combine(parts)
    return Labels(codes, []).renamed(["" if "" in at else "/".join(map(str, at)) for at in levels])


def from_given(stack: Stack, given: Any, tables: list[Hashable], skip: np.ndarray) -> Labels:
    """One label for each row or table. Without any, the tables' own. `skip` marks summaries."""
    if given is None:
        tables, repeated = distinct(tables)
        if repeated:
            raise InputError(f"Environment {listing(repeated)} is given twice. Give each one once.")
        return Labels(np.arange(len(tables), dtype=np.int32).repeat(np.diff(stack.starts)), tables)
    index = stack.sheets[0].annotations.index
    comparable = isinstance(given, pd.Series) and len(given) == len(index) == stack.rows
    if comparable and not given.index.equals(index) and set(given.index) == set(index):
        raise InputError(
            "`environment` has the same index as the data, but in another order. Pass "
            "`labels.loc[frame.index]` to match by index, or `labels.to_numpy()` by position."
        )
    if isinstance(given, list | tuple | range | KeysView | ValuesView | Iterator):
        given = pd.Series(list(given), dtype=object)
    elif not isinstance(given, pd.Series | pd.Index | pd.Categorical):
        given = np.asarray(given)
    if given.shape not in [(stack.rows,), (len(tables),), ((~skip).sum(),)]:
        raise InputError(
            f"`environment` has shape {given.shape} but the data have {stack.rows} rows. "
            "Give one label per row, or the names of columns."
        )
    codes, levels = encode(pd.Series(given))
    if len(codes) == stack.rows:
        return Labels(codes, levels)
    per_table = len(codes) == len(tables)
    return Labels(
        codes.repeat(np.diff(stack.starts)) if per_table else codes[np.cumsum(~skip) - 1], levels
    )


def _merge_spellings(labels: Labels, repairs: Repairs) -> Labels:
    """Join labels that are only typed differently, under their commonest spelling."""
    limits.check("environments", len(labels.levels))
    families: dict[str, list[Hashable]] = {}
    for code in np.argsort(-labels.sizes(), kind="stable"):
        families.setdefault(fold(labels.levels[code]).rstrip("."), []).append(labels.levels[code])
    merged: dict[Hashable, Hashable] = {}
    for folded, family in families.items():
        if len(family) > 1:
            repairs.add("joined" if len(folded) > _SHORT_LABEL else "alike", listing(family))
            merged |= dict.fromkeys(family if len(folded) > _SHORT_LABEL else (), family[0])
    return labels.renamed([merged.get(level, level) for level in labels.levels])


def restrict(labels: Labels, rows: np.ndarray, stack: Stack, repairs: Repairs) -> Labels:
    """The labels of `rows`, without the environments that have lost all of theirs."""
    kept = Labels(labels.codes[rows], labels.levels)
    if len(unlabelled := rows[kept.codes < 0]):
        raise InputError(
            f"The environment label is missing in {stack.place(unlabelled[0])}, and in "
            f"{len(unlabelled) - 1:,} more. Label every row, or remove those rows."
        )
    levels: list[Any] = list(labels.levels)
    for code, (before, after) in enumerate(zip(labels.sizes(), kept.sizes(), strict=True)):
        if not before:
            raise InputError(f"There are no rows in environment {levels[code]!r}. Leave it out.")
        if not after and before > 1:  # The label of a single row may be the text of a footer.
            repairs.add("lost", repr(levels[code]))
        levels[code] = levels[code] if after else ...
    return kept.renamed(levels, none=...)
