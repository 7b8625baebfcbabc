"""Whole recordings, with a time and a rough alert."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes

Family = Callable[[Generator, int], Drawn]


def alerted(rng: Generator, drawn: Drawn, start: int, length: int) -> Drawn:
    """One block of rows with a fault at `start`, and an onset that is exact, rough or not given."""
    miss = rng.uniform(-0.3, 0.3) * length * (rng.random() < 0.6)
    onset = np.clip(round(start + miss), 2, len(drawn.blocks[0]) - 1)
    return drawn._replace(onset="auto" if rng.random() < 0.15 else int(onset))


def recorded(family: Family) -> Family:
    """The family's control and first environment, as one recording."""

    def draw(rng: Generator, number: int) -> Drawn:
        drawn = family(rng, number)
        calm, fault = drawn.blocks[:2]
        whole = drawn._replace(blocks=[np.vstack([calm, fault])], hit=drawn.hit[:2])
        return alerted(rng, whole, len(calm), len(fault))

    return draw


def incident(rng: Generator, number: int) -> Drawn:
    """Effects that lag, cycles, trends, earlier incidents, and a fault that may end early."""
    n, start, length = (int(between(rng, *ends)) for ends in ((4, 40), (40, 900), (3, 150)))
    rows = start + length + int(sometimes(rng, 0.4, 3, 200))
    time, edges = np.arange(rows)[:, None], parts.acyclic(rng, n, rng.uniform(0.7, 3))
    own = parts.noise(rng, rows, n, sometimes(rng, 0.7, 0.2, 1))
    own *= np.where(edges.any(0), between(rng, 0.25, 1, n), 1)
    cycle = np.sin(2 * np.pi * time / between(rng, 20, 400) + rng.normal(size=n))
    own += cycle * sometimes(rng, 0.4, 0.5, 8) * rng.random(n) * (rng.random(n) < rng.random())
    own += time / rows * sometimes(rng, 0.4, 1, 30) * rng.normal(size=n) * (rng.random(n) < 0.25)
    hit = parts.targets(rng, 2, np.ones(n))
    for target in np.flatnonzero(hit[1]):
        size = between(rng, 2 + 6 / np.sqrt(length), 200 if rng.random() < 0.3 else 15)
        size *= rng.choice([1, 1, 1, -1]) * parts.course(rng, length)
        own[start : start + length, target] += size * (
            rng.normal(size=length) if rng.random() < 0.1 else 1
        )
    for _ in range(rng.choice([0, 0, 1, 2])):
        earlier = rng.integers(start * 3 // 4)
        own[earlier : earlier + rng.integers(1, start // 10), rng.integers(n)] += between(
            rng, 5, 50
        )
    longest, changed = rng.choice([0, 0, 2, 5]), sometimes(rng, 0.5, 0.05, 0.5)
    during = (time[:, 0] >= start) & (time[:, 0] < start + length) & hit.any()
    for child, parent in np.argwhere(edges.T):
        cause = own[(time[:, 0] - rng.integers(longest + 1)).clip(0), parent]
        own[:, child] += rng.uniform(0.4, 1.2) * cause * np.exp(changed * rng.normal(-0.3) * during)
    own += rng.standard_normal(own.shape) * sometimes(rng, 0.5, 0.05, 0.7) * rng.random(n)
    return alerted(rng, Drawn([own], hit, edges), start, length)
