"""Systems that answer a fault in ways that their calm rows do not foretell."""

import numpy as np
from numpy.random import Generator

from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes


def wide(rng: Generator, number: int) -> Drawn:
    """One to three rows of up to hundreds of correlated columns, against a control of any size."""
    control = (4, 12) if rng.random() < 0.35 else (12, 400)
    return _answered(rng, int(between(rng, 30, 450)), parts.lengths(rng, control, (1, 2.5)))


def plain(rng: Generator, number: int) -> Drawn:
    """The same with fewer columns and more rows, which may be slow, skewed or coarse."""
    sizes = parts.lengths(rng, (10, 1000), (2, 300))
    return _answered(rng, int(between(rng, 6, 100)), sizes, slow=sometimes(rng, 0.5, 0.2, 1))


def _answered(rng: Generator, n: int, sizes: list[int], slow: float = 0) -> Drawn:
    """Columns share programmes. A target sets off those, its neighbours, and columns at random.

    Its followers move by a part of its own shift, and now and then by more than all of it.
    """
    rows, count = sum(sizes), int(between(rng, 1, 4 + n / 8))
    member = rng.random((count, n)) < between(rng, 0.03, 1, (count, 1))
    loadings = member * rng.normal(rng.choice([0, 1.5]), 1, (count, n)) * between(rng, 0.3, 3)
    edges = parts.acyclic(rng, n, between(rng, 0.2, 3))
    spread = np.linalg.inv(np.eye(n) - edges * rng.normal(0.4, 0.4, (n, n)))
    mixing = np.vstack([spread * between(rng, 0.3, 1, (n, 1)), loadings])
    mixing /= np.linalg.norm(mixing, axis=0)
    x, hit = (
        parts.noise(rng, rows, n + count, slow) @ mixing,
        parts.targets(rng, len(sizes), np.ones(n)),
    )
    way, usual, reach = rng.choice([0, 0.5, 0.5, 1]), between(rng, 3, 40), between(rng, 0.15, 0.8)
    drift, tails = sometimes(rng, 0.7, 0.03, 0.6), rng.uniform(3, 10)
    for block, struck in zip(parts.split(x, sizes)[1:], hit[1:], strict=True):
        block += drift * rng.standard_t(tails, n + count) @ mixing
        for target in np.flatnonzero(struck):
            related = mixing[:, target] @ mixing * between(rng, 0.5, 1.5, n)
            programme = rng.normal(size=count) * (rng.random(count) < 0.4) @ mixing[n:]
            strays = rng.laplace(0, 0.5, n) * (rng.random(n) < between(rng, 0.01, 0.5))
            answer = rng.random(3) @ np.array([related, programme / 2, strays])
            answer *= reach * between(rng, 0.5, 1.8) / max(np.abs(answer).max(), 1e-9)
            answer[target] = 1
            size = (
                usual * between(rng, 0.5, 2) / len(block) ** 0.2 * (1 if rng.random() < way else -1)
            )
            strength = parts.course(rng, len(block)) if rng.random() < 0.5 else np.ones(len(block))
            scatter = 1 + sometimes(rng, 0.5, 0.03, 0.5) * rng.standard_normal(block.shape)
            block += size * np.outer(strength, answer) * scatter
    bent = rng.random(n) < sometimes(rng, 0.4, 0.2, 1)
    x[:, bent] = np.exp(3 * np.tanh(x * between(rng, 0.03, 0.3, n) / 3))[:, bent]
    coarse = ~bent & (rng.random(n) < sometimes(rng, 0.2, 0.1, 0.5))
    x[:, coarse] = np.round(x * between(rng, 0.2, 2, n))[:, coarse]
    return Drawn(parts.split(x, sizes), hit, edges)
