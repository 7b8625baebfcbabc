"""The columns of a matrix. A sparse one is read in pieces, and is never dense as a whole."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

_PIECE = 2**23  # Stored values that are read at a time.
_ROWS = 2**16  # In a piece, so that two bytes hold a row's number.


def columns(load: Callable[[], Any]) -> Callable[[int], np.ndarray]:
    """From a position to a column. The matrix, which may lie in a file, is loaded at first use."""

    @cache
    def fetch() -> Callable[[int], np.ndarray]:
        matrix = load()
        if hasattr(matrix, "format"):
            return _by_column(matrix)
        if not isinstance(matrix, np.ndarray):
            step = 1 + _PIECE // matrix.shape[1]
            pieces = (matrix[top : top + step] for top in range(0, matrix.shape[0], step))
            matrix = np.concatenate([narrowest(np.asarray(piece)) for piece in pieces])
        return lambda position: np.asarray(matrix)[:, position]

    return lambda position: fetch()(position)


def stored(matrix: Any) -> int | None:
    """The number of values that a sparse matrix holds, or `None` for a dense one."""
    if not hasattr(matrix, "format"):
        return None
    return int(matrix.nnz if hasattr(matrix, "nnz") else len(matrix.group["data"]))


def narrowest(values: np.ndarray) -> np.ndarray:
    """The same numbers in the smallest type that holds them. Only counts become unsigned."""
    with np.errstate(all="ignore"):
        whole = values.size and values.min() >= 0 and values.max() < 2**32
        for dtype in [np.min_scalar_type(int(values.max()))] if whole else ():
            if ((narrow := values.astype(dtype)) == values).all():
                return narrow
        narrow = values.astype(np.float32)
    return narrow if np.array_equal(narrow, values, True) else values.astype(float, copy=False)


def _by_column(matrix: Any) -> Callable[[int], np.ndarray]:
    height, pieces = matrix.shape[0], []
    for top, left, piece in _pieces(matrix):
        piece.data = narrowest(piece.data) if piece.has_canonical_format else piece.data
        piece = piece.tocsc()
        piece.sum_duplicates()
        rows = piece.indices.astype(np.min_scalar_type(piece.shape[0] - 1))
        pieces.append((top, left, piece.indptr.tolist(), rows, narrowest(piece.data)))

    def column(position: int) -> np.ndarray:
        values = np.zeros(height)
        for top, left, starts, rows, data in pieces:
            if 0 <= position - left < len(starts) - 1:
                own = slice(*starts[position - left : position - left + 2])
                values[top:][rows[own]] = data[own]
        return values

    return column


def _pieces(matrix: Any) -> Iterator[tuple[int, int, Any]]:
    """Stretches along the axis by which the matrix is stored, with their first row and column."""
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    length = matrix.shape[by_column := int(matrix.format == "csc")]
    step = min(1 + length * _PIECE // (stored(matrix) or 1), _ROWS)
    for start in range(0, length, step):
        own = slice(start, min(start + step, length))
        yield (0, start, matrix[:, own]) if by_column else (start, 0, matrix[own])
