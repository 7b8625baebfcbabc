"""Columns that are kept in as little memory as their values allow."""

import os
import weakref
from collections import UserDict
from collections.abc import Hashable, Sequence
from functools import cached_property
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from litjax._tables import narrowest

_LONG = 2**21  # Bytes. A longer column of float64 waits in a file until it is scaled to float32.


class Packed(UserDict[Hashable, Any]):
    """From names to float columns. Counts are stored as small integers, or without their zeros."""

    def __setitem__(self, name: Hashable, column: np.ndarray) -> None:
        self.data[name] = narrowest(column)
        if np.count_nonzero(stored := self.data[name]) * (4 + stored.itemsize) < stored.nbytes / 2:
            rows = np.flatnonzero(stored)
            self.data[name] = len(stored), rows.astype(np.uint32), stored[rows]
        elif stored.dtype == float and stored.nbytes > _LONG:
            self.data[name] = self._file.seek(0, os.SEEK_END)
            np.save(self._file, stored)

    def __getitem__(self, name: Hashable) -> np.ndarray:
        stored = self._dense(name)
        return stored.astype(np.result_type(stored, np.float32), copy=False)

    def block(self, names: Sequence[Hashable], rows: Any = slice(None)) -> np.ndarray:
        """`(names, rows)`, in float32 if that holds them all."""
        stored = np.stack([self._dense(name)[rows] for name in names])
        return stored.astype(np.result_type(stored, np.float32), copy=False)

    def holds_counts(self, name: Hashable) -> bool:
        """Whether a column has only whole numbers from 0 up, and gaps."""
        stored = self.data[name][-1] if isinstance(self.data[name], tuple) else self._dense(name)
        return stored.dtype.kind == "u" or not ((stored < 0) | (stored > np.floor(stored))).any()

    @cached_property
    def _file(self) -> IO[bytes]:
        weakref.finalize(self, (file := TemporaryFile()).close)  # noqa: SIM115
        return file

    def _dense(self, name: Hashable) -> np.ndarray:
        if isinstance(stored := self.data[name], int):
            self._file.seek(stored)
            return np.load(self._file)
        if not isinstance(stored, tuple):
            return stored
        column = np.zeros(stored[0], stored[2].dtype)
        column[stored[1]] = stored[2]
        return column
