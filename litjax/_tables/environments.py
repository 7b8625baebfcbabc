"""Which environment each row belongs to."""

from collections.abc import Hashable, KeysView, Sequence, ValuesView
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError, listing, unknown
from litjax._tables.limits import check_environments
from litjax._tables.names import Lookup, fold, plain
from litjax._tables.stack import Stack

_SPARE_ROWS = 10  # Rows beyond one per environment. Fewer say next to nothing about a spread.
_SHORT_LABEL = 3  # In labels this short, case often has a meaning: the genotypes AA, Aa and aa.


@dataclass(frozen=True)
class Groups:
    """The environments of rows that are sorted by environment.

    Attributes:
        labels: In order of first appearance.
        sizes: `int[environments]`, all positive.
        control: The control's position in `labels`.
    """

    labels: tuple[Hashable, ...]
    sizes: np.ndarray
    control: int | None

    @cached_property
    def starts(self) -> np.ndarray:
        """`int[environments]`, each one's first row."""
        return np.cumsum(self.sizes) - self.sizes

    def sum(self, column: np.ndarray) -> np.ndarray:
        """From `(rows,)` to `(environments,)`."""
        return np.add.reduceat(column, self.starts, dtype=float)

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """A view of each environment's rows."""
        return np.split(rows, self.starts[1:])


def label_column(stack: Stack, name: Hashable) -> tuple[np.ndarray, list[Hashable], set[Hashable]]:
    """Read the labels in column `name`.

    Returns each row's code (-1 without a label), the labels, and the stack's names for it.
    """
    codes, spellings = [], set()
    known: dict[Hashable, int] = {}
    for number, sheet in enumerate(stack.sheets):
        choices = [*(key for key in sheet.annotations if key not in sheet.names), *sheet.names]
        position = Lookup(choices).get(name)
        if position is None:
            where = f"environment column of {sheet.origin}:" if len(stack.sheets) > 1 else "column"
            raise unknown(where, name, choices)
        found = choices[position]
        if found in sheet.annotations:
            codes.append(encode(sheet.annotations[found], known))
        else:
            position = sheet.names.index(found)
            codes.append(encode(sheet.column(position), known))
            spellings.add(stack.name(number, position))
    return np.concatenate(codes), list(known), spellings


def encode(cells: Any, known: dict[Hashable, int]) -> np.ndarray:
    """`int32[rows]`: each label's code in `known`, which grows, and -1 for a missing label."""
    if isinstance(cells, pa.ChunkedArray):
        encoded = cells.dictionary_encode().combine_chunks()
        codes, labels = encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary
    else:
        try:
            codes, labels = pd.factorize(cells)
        except (TypeError, ValueError) as error:
            raise InputError(
                "The environment labels must be one word or number per row."
            ) from error
    check_environments(len(labels))
    tidy = [plain(label) for label in labels.tolist()]
    recoded = [-1 if label == "" else known.setdefault(label, len(known)) for label in tidy]
    return np.array([*recoded, -1], np.int32)[codes]


def label_rows(labels: Any, rows: int) -> tuple[np.ndarray, list[Hashable]]:
    """Encode one label per row."""
    if isinstance(labels, list | tuple | range | KeysView | ValuesView):
        labels = pd.Series(list(labels), dtype=object)
    elif not isinstance(labels, pd.Series | pd.Index | pd.Categorical):
        labels = np.asarray(labels)
    if labels.shape != (rows,):
        raise InputError(
            f"`environment` has shape {labels.shape} but the data have {rows} rows. "
            "Give one label per row, or the name of one column."
        )
    known: dict[Hashable, int] = {}
    return encode(pd.Series(labels), known), list(known)


def check_order(labels: Any, index: pd.Index | None) -> None:
    """Refuse labels that pandas would pair with other rows than their positions do."""
    if not isinstance(labels, pd.Series) or index is None or len(labels) != len(index):
        return
    if not labels.index.equals(index) and set(labels.index) == set(index):
        raise InputError(
            "`environment` has the same index as the data, but in another order. Pass "
            "`labels.loc[frame.index]` to match by index, or `labels.to_numpy()` by position."
        )


def merge_spellings(
    codes: np.ndarray, labels: list[Hashable], warnings: list[str]
) -> tuple[np.ndarray, list[Hashable]]:
    """Join labels that are only typed differently, under their commonest spelling."""
    sizes = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
    families: dict[str, list[int]] = {}
    for code, label in enumerate(labels):
        families.setdefault(fold(label).rstrip("."), []).append(code)
    known: dict[Hashable, int] = {}
    merged = list(labels)
    for folded, family in families.items():
        if len(family) == 1:
            continue
        spellings = listing(labels[code] for code in family)
        if len(folded) <= _SHORT_LABEL:
            warnings.append(
                f"The labels {spellings} look alike but were kept apart. "
                "Spell them the same way if they are one environment."
            )
            continue
        commonest = labels[max(family, key=lambda code: sizes[code])]
        warnings.append(
            f"The labels {spellings} differ only in case, spacing or a full stop and were read as "
            f"{commonest!r}. Rename them if they are different environments."
        )
        for code in family:
            merged[code] = commonest
    recoded = [known.setdefault(label, len(known)) for label in merged]
    return np.array([*recoded, -1], np.int32)[codes], list(known)


def make_groups(labels: Sequence[Hashable], sizes: np.ndarray, control: Any) -> Groups:
    """Check that the environments can be compared."""
    check_environments(len(labels))
    if len(labels) < 2:
        raise InputError(
            f"The data have only one environment ({listing(labels)}), and at least two are needed. "
            "Add rows from another condition, or check `environment`."
        )
    position = None if control is None else Lookup(labels).find(control, "control")
    if not sizes.all():
        empty = listing(label for label, size in zip(labels, sizes, strict=True) if not size)
        raise InputError(f"There are no rows in environment {empty}. Add some or leave it out.")
    if sizes.sum() - len(labels) < _SPARE_ROWS:
        raise InputError(
            f"Too few rows: {sizes.sum()} in {len(labels)} environments, where at least "
            f"{len(labels) + _SPARE_ROWS} are needed. Add rows, or check that the labels name "
            "conditions, not single rows."
        )
    if position is not None and sizes[position] < 2:
        raise InputError(
            f"Too few rows: the control {labels[position]!r} has one, so it shows no spread. "
            "Add rows or leave `control` out."
        )
    return Groups(tuple(labels), sizes, position)
