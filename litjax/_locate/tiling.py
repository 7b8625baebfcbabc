"""Environments of any lengths, packed into one array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from litjax._core.rows import Rows

_SHORTEST, _LONGEST = 64, 1024  # Rows in a tile: enough to see slow drift, with little padding.
_RUN = 256  # Thinning keeps runs of consecutive rows, so that autocorrelation stays visible.


def pack(blocks: Sequence[np.ndarray], rounded: bool = False) -> Rows:
    """Pack one `(rows, variables)` array for each environment into tiles.

    Their number is `rounded` up to 2^k or 1.5 * 2^k for similar tables to share a compiled program.
    """
    lengths = [len(block) for block in blocks]
    wanted = max(sum(lengths) // len(lengths) // 8, blocks[0].shape[1], 1)
    length = min(max(1 << (wanted - 1).bit_length(), _SHORTEST), _LONGEST)
    tiles = sum(-(-rows // length) for rows in lengths)
    if rounded:
        power = 1 << (tiles - 1).bit_length()
        tiles = power * 3 // 4 if tiles <= power * 3 // 4 else power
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


def thin(lengths: Sequence[int], rows: int) -> list[np.ndarray | slice]:
    """The rows to keep, about `rows` in all. The longest environments keep evenly spaced runs."""
    ordered = np.sort(lengths)
    caps = (rows - np.cumsum(ordered) + ordered) // np.arange(len(ordered), 0, -1)
    cap = max(int(caps[np.argmax(caps < ordered)]), _RUN) if (caps < ordered).any() else rows
    return [slice(None) if length <= cap else _runs(length, cap) for length in lengths]


def _runs(length: int, kept: int) -> np.ndarray:
    starts = np.linspace(0, length - _RUN, kept // _RUN).astype(int)
    return (starts[:, None] + np.arange(_RUN)).ravel()
