"""Environments of any lengths, packed into a few array shapes so that programs are reused."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from litjax._core.rows import Rows

_SHORTEST, _LONGEST = 64, 1024  # Rows in a tile: enough to see slow drift, with little padding.
_RUN = 256  # Thinning keeps runs of consecutive rows, so that autocorrelation stays visible.


def bucket(count: int) -> int:
    """The next number of the form 2^k or 1.5 * 2^k."""
    power = 1 << max(count - 1, 0).bit_length()
    return power * 3 // 4 if count <= power * 3 // 4 else power


def layout(lengths: Sequence[int], variables: int) -> tuple[int, int]:
    """The number of tiles and their length for environments of these lengths."""
    wanted = max(sum(lengths) // len(lengths) // 8, variables, 1)
    length = min(max(1 << (wanted - 1).bit_length(), _SHORTEST), _LONGEST)
    return bucket(sum(-(-rows // length) for rows in lengths)), length


def pack(blocks: Sequence[np.ndarray], shape: tuple[int, int]) -> Rows:
    """Pack one `(rows, variables)` array for each environment into tiles of the given layout."""
    tiles, length = shape
    values: Any = np.zeros((tiles * length, blocks[0].shape[1]), np.float32)
    filled: Any = np.zeros(tiles, np.int32)
    owner = np.full(tiles, len(blocks) - 1)
    first = 0
    for index, block in enumerate(blocks):
        last = first - (-len(block) // length)
        values[first * length :][: len(block)] = block
        filled[first:last] = np.minimum(len(block) - length * np.arange(last - first), length)
        owner[first:last] = index
        first = last
    membership: Any = np.eye(len(blocks), dtype=np.float32)[owner]
    return Rows(values.reshape(tiles, length, -1), filled, membership)


def unpack(values: np.ndarray, lengths: Sequence[int]) -> list[np.ndarray]:
    """Undo `pack` on an array shaped like the tiles."""
    _, length, variables = values.shape
    starts = length * np.cumsum([0, *(-(-rows // length) for rows in lengths[:-1])])
    flat = values.reshape(-1, variables)
    return [flat[start : start + rows] for start, rows in zip(starts, lengths, strict=True)]


def thin(blocks: Sequence[np.ndarray], rows: int) -> list[np.ndarray]:
    """Shorten the longest environments, by evenly spaced runs, to about `rows` rows in all."""
    lengths = np.sort([len(block) for block in blocks])
    shorter = np.cumsum(lengths) - lengths
    caps = (rows - shorter) // np.arange(len(lengths), 0, -1)
    if (caps >= lengths).all():
        return list(blocks)
    cap = max(int(caps[np.argmax(caps < lengths)]), _RUN)
    return [block if len(block) <= cap else block[_runs(len(block), cap)] for block in blocks]


def _runs(length: int, kept: int) -> np.ndarray:
    starts = np.linspace(0, length - _RUN, kept // _RUN).astype(int)
    return (starts[:, None] + np.arange(_RUN)).ravel()
