"""Sums over a long table, a run of rows at a time, so that no temporary is as large as it."""

import numpy as np

_CELLS = 2**20


def split(rows: np.ndarray) -> list[np.ndarray]:
    """Views of consecutive rows. Each is at least square, to be worth its scatter matrix."""
    step = max(_CELLS // max(rows.shape[1], 1), rows.shape[1], 2)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def variance(rows: np.ndarray) -> np.ndarray:
    """Each column's variance, in float64."""
    mean = rows.mean(0, np.float64)
    return np.sum([((slab - mean) ** 2).sum(0) for slab in split(rows)], axis=0) / len(rows)


def scatter(rows: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The sums of products about `centre`. Each slab is multiplied in the precision of `centre`."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for slab in split(rows):
        centred = slab - centre
        total += centred.T @ centred
    return total
