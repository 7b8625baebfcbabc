"""Structural models: the library's own settings, and the same under the flaws of real data."""

import jax
import numpy as np
from numpy.random import Generator

from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes
from litjax import simulate

_SHARING = 15  # Consecutive tables share their options, and so one compiled simulator.
_KINDS = [0.38, 0.12, 0.1, 0.11, 0.13, 0.06, 0.1]  # The chance of each branch of `_intervene`.


def setting(rng: Generator, number: int) -> Drawn:
    """One of `litjax.simulate`'s settings, with any of its parts."""
    shared = np.random.default_rng(number // _SHARING)
    names = ["screen", "linear", "counts", "bent", "nonlinear", "mlp"]
    name = shared.choice(names, p=[0.56, 0.22, 0.1, 0.04, 0.04, 0.04])
    n = int(between(shared, 3, 50 if name in names[:2] else 13))
    everywhere = name not in ("screen", "counts")
    changes = ["shift", "shift", "shift", "variance", "hard", "slopes", "shape"]
    options = {
        "variables": n,
        "environments": int(between(shared, 2, 13 if everywhere else 7)),
        "samples": 2000,
        "degree": shared.uniform(1, 3),
        "targets": int(shared.integers(1, (n + 1) // 2 + 1 if everywhere else min(n, 4))),
        "noise": shared.choice(["gaussian"] * 4 + ["t5", "laplace", "exponential", "lognormal"]),
        "change": shared.choice(["regimes"] * 12 * everywhere + changes[: 6 + (n < 13)]),
        "graph": shared.choice(["random"] * 4 + ["scale_free", "chain"]),
        "autocorrelation": shared.choice([0.0] * 8 + [0.5, 0.9]),
        "effect": shared.choice([1.0, 1, 1, 0.5, 2, 4]),
    }
    if name in names[:2]:
        options["standardise"] = bool(shared.random() < 0.3)
        options["measurement_noise"] = shared.choice([0.0] * 8 + [0.2, 0.5])
        options["graph"] = "cyclic" if shared.random() < 0.1 else options["graph"]
    data = getattr(simulate, name)(jax.random.key(rng.integers(2**31)), **options)
    x, hit, edges = map(np.array, (data.x, data.by_environment, data.edges))
    rows = int(between(rng, 15 if everywhere else 60, 2000))
    sizes = np.full(len(x), rows)
    if rng.random() < 0.35:
        sizes = np.append(between(rng, rows, 2000), between(rng, 3, rows, len(x) - 1)).astype(int)
    if rng.random() < 0.15 and len(x[0]) >= sizes.sum():  # Nothing changed.
        return Drawn(parts.split(x[0][: sizes.sum()], sizes), hit & False, edges)
    return Drawn([block[:size] for block, size in zip(x, sizes, strict=True)], hit, edges)


def ideal(rng: Generator, number: int) -> Drawn:
    """A linear model that holds exactly, of any width, with changes of very unequal size."""
    return _structural(rng, int(between(rng, 3, 300 if rng.random() < 0.25 else 40)), False, 0.4)


def several(rng: Generator, number: int) -> Drawn:
    """The same, with up to three targets in each environment."""
    return _structural(rng, int(between(rng, 4, 300 if rng.random() < 0.15 else 25)), False, 1)


def neighbours(rng: Generator, number: int) -> Drawn:
    """A small exact model with many rows, where the tests must tell a target's child from a target.

    In half of the environments a child is hit too, by more or by much less than its parent.
    """
    n, sizes = int(between(rng, 3, 14)), parts.lengths(rng, (150, 2000), (100, 1500))
    edges = parts.acyclic(rng, n, rng.uniform(1.5, 3.5))
    slopes = edges * rng.uniform(0.5, 1.1, (n, n)) * rng.choice([-1, 1, 1], (n, n))
    hit, blocks = parts.targets(rng, len(sizes), 0.3 + edges.any(1), 0), []
    for size, struck in zip(sizes, hit, strict=True):
        if (children := np.flatnonzero(struck @ edges)).size and rng.random() < 0.5:
            struck[rng.choice(children)] = True
        shifts = between(rng, 1, 12, n) * rng.choice([-1, 1], n) * struck
        blocks.append(_propagate(rng.standard_normal((size, n)) + shifts, slopes, None))
    return Drawn(blocks, hit, edges)


def flawed(rng: Generator, number: int) -> Drawn:
    """With hidden causes, feedback, curves, noisy readings, and drift in everything."""
    return _structural(rng, int(between(rng, 5, 80)), True, 0.2)


def tiny(rng: Generator, number: int) -> Drawn:
    """A control of a few rows, and environments of as few."""
    sizes = parts.lengths(rng, (4, 20), (2, 12))
    return _structural(rng, int(between(rng, 3, 40)), rng.random() < 0.3, 0.1, sizes)


def blatant(rng: Generator, number: int) -> Drawn:
    """A step, a ramp, more noise or a few spikes in a small model, of up to 100,000 deviations."""
    n, control = int(between(rng, 3, 12)), int(between(rng, 3, 300 if rng.random() < 0.5 else 12))
    rows = control if rng.random() < 0.4 else int(between(rng, 1, 200))
    edges = parts.acyclic(rng, n, rng.uniform(1, 2.5))
    edges |= np.eye(n, k=1, dtype=bool) & (rng.random(n) < rng.random())
    own, hit = rng.standard_normal((control + rows, n)), parts.targets(rng, 2, np.ones(n), 0.05)
    for target in np.flatnonzero(hit[1]):
        spikes = rng.permutation(rows) <= between(rng, 0.01, 0.2) * rows
        courses = 1, 1, np.arange(1, rows + 1) / rows, rng.standard_normal(rows), 2 * spikes
        size = between(rng, 4, 1e5 if rng.random() < 0.45 else 30) * rng.choice([-1, 1])
        own[control:, target] += size * courses[rng.integers(len(courses))]
    slopes = edges * rng.uniform(0.5, 1.1, (n, n)) * rng.choice([-1, 1, 1, 1], (n, n))
    return Drawn(parts.split(_propagate(own, slopes, None), [control, rows]), hit, edges)


def misread(rng: Generator, number: int) -> Drawn:
    """Some columns are read with much noise, or only past a threshold, or not at all in a fault.

    Their children follow the true value, often closely.
    """
    n, sizes = int(between(rng, 3, 16)), parts.lengths(rng, (40, 1500), (15, 500))
    drawn = _structural(rng, n, False, 0.1, sizes, least=0.07)
    x = (np.vstack(drawn.blocks) - drawn.blocks[0].mean(0)) / drawn.blocks[0].std(0)
    flawed = rng.random(n) < rng.uniform(0.1, 0.5) + 0.3 * drawn.hit.any(0)
    kind = rng.choice(4, p=[0.55, 0.15, 0.15, 0.15])
    if kind == 0:
        x += rng.standard_normal(x.shape) * between(rng, 0.2, 2, n) * flawed
    elif kind < 3:  # A queue that is empty in calm times, or an alarm.
        way = np.where((x * np.repeat(drawn.hit, sizes, 0)).sum(0) < 0, -1, 1)
        past = (way * x - (way * x)[: sizes[0]].max(0) * rng.choice([0.3, 1], n)).clip(0)
        x[:, flawed] = (past if kind == 1 else past > 0)[:, flawed]
    else:
        for block, struck in zip(parts.split(x, sizes), drawn.hit, strict=True):
            block[np.outer(rng.random(len(block)) < rng.uniform(0.4, 1.6), struck)] = np.nan
    return drawn._replace(blocks=parts.split(x, sizes))


def regimes(rng: Generator, number: int) -> Drawn:
    """The paper's linear model with few rows: the same targets have new variances everywhere."""
    n, environments, rows = (int(between(rng, *ends)) for ends in ((4, 16), (5, 18), (18, 150)))
    edges = parts.acyclic(rng, n, rng.uniform(1.5, 3))
    slopes = edges * rng.uniform(0.5, 1, (n, n)) * rng.choice([-1, 1], (n, n))
    hit = np.tile(rng.permutation(n) <= rng.integers((n + 1) // 2), (environments, 1))
    late = np.arange(environments)[:, None] >= environments // 2
    variances = np.where(hit, rng.uniform(1, 5, hit.shape) + 4 * late, rng.uniform(1, 3, n))
    blocks = [_propagate(rng.normal(0, own**0.5, (rows, n)), slopes, None) for own in variances]
    return Drawn(blocks, hit, edges)


def quiet(rng: Generator, number: int) -> Drawn:
    """Nothing changed, though the rows may wander."""
    sizes, n = parts.lengths(rng, (30, 1500), (20, 700)), int(between(rng, 3, 40))
    edges = parts.acyclic(rng, n, between(rng, 0.1, 3))
    own = parts.noise(rng, sum(sizes), n, rng.choice([0, 0.5, 1, 1]))
    x = _propagate(own, edges * rng.uniform(-1.2, 1.2, (n, n)), None)
    return Drawn(parts.split(x, sizes), np.zeros((len(sizes), n), bool), edges)


def _structural(
    rng: Generator,
    n: int,
    flawed: bool,
    several: float,
    sizes: list[int] | None = None,
    least: float = 0.5,
) -> Drawn:
    sizes = sizes or parts.lengths(rng, (max(30, n), 1500), (1, 700) if flawed else (2, 700))
    edges = parts.acyclic(rng, n, rng.uniform(1, 4))
    slopes = edges * rng.uniform(0.2, rng.uniform(0.8, 2 if flawed else 1.2), (n, n))
    slopes *= np.where(rng.random((n, n)) < rng.choice([0, 0.5]), -1, 1)
    feedback = flawed and rng.random() < 0.25
    if feedback:
        slopes -= slopes.T * (rng.random((n, n)) < 0.3) * rng.uniform(0.1, 0.8)
    own = parts.noise(rng, sum(sizes), n, sometimes(rng, 0.4 if flawed else 0.1, 0.2, 1))
    scale = between(rng, rng.choice([0.05, 0.3, 0.6]) if flawed else least, 1, n)
    scale[~edges.any(0)] = 1
    outside = np.zeros_like(own)
    for _ in range(flawed * rng.integers(3)):
        cause = parts.noise(rng, len(own), 1, 0.3)
        cause += np.repeat(rng.normal(size=len(sizes)), sizes)[:, None] * sometimes(
            rng, 0.5, 0.05, 1
        )
        outside += (
            cause * rng.normal(size=n) * (rng.random(n) < rng.random()) * between(rng, 0.1, 1)
        )
    drift = flawed * sometimes(rng, 0.75, 0.01, 0.3) * between(rng, 0.3, 2, n)
    outside += np.repeat(rng.standard_t(3, (len(sizes), n)), sizes, axis=0) * drift
    hit = parts.targets(rng, len(sizes), np.ones(n), several)
    knee = between(rng, 1, 30, n) if flawed and not feedback and rng.random() < 0.4 else None
    level, kinds = between(rng, 1, 20, n), rng.choice(7, 2, p=_KINDS)
    blocks = []
    for e, extra, struck in zip(*(parts.split(v, sizes) for v in (own, outside)), hit, strict=True):
        now = slopes.copy()
        for t in np.flatnonzero(struck):
            size = between(rng, 4 / np.sqrt(len(e)), 1e4 if rng.random() < 0.12 else 10)
            _intervene(rng, rng.choice(kinds), size, level[t], e[:, t], now[:, t])
        blocks.append(_propagate((e + extra) * scale, now, knee))
    if not flawed:
        return Drawn(blocks, hit, edges)
    return _read(rng, Drawn(blocks, hit, slopes != 0))


def _intervene(
    rng: Generator, kind: int, size: float, level: float, own: np.ndarray, slopes: np.ndarray
) -> None:
    """Change one variable's noise and slopes in place."""
    sign = rng.choice([-1, 1])
    if kind == 0:
        own += sign * size
    elif kind == 1:
        own += sign * size * parts.course(rng, len(own))
    elif kind == 2:
        own *= (1 + size) ** (1 if len(own) < 50 else rng.choice([1, 1, -1]))
    elif kind == 3:  # It is set from outside.
        own[:], slopes[:] = own * rng.choice([0, 0.2, 0.5, 1]) + sign * size, 0
    elif kind == 4:  # A gain on the whole variable, which lies `level` above zero.
        gain = np.exp(sign * between(rng, 0.2, 2))
        own[:], slopes[:] = (own + level) * gain - level, slopes * gain
    elif kind == 5:  # It is kept to one half of its range.
        own[:] = sign * np.abs(own)
    else:  # A few rows are far out, together or apart.
        count, start = 1 + int(between(rng, 0.01, 0.2) * len(own)), rng.integers(len(own))
        rows = rng.permutation(len(own)) if rng.random() < 0.5 else np.roll(range(len(own)), start)
        own[rows[:count]] += sign * (5 + 3 * size)


def _propagate(own: np.ndarray, slopes: np.ndarray, knee: np.ndarray | None) -> np.ndarray:
    if knee is None:
        return own @ np.linalg.inv(np.eye(len(slopes)) - slopes)
    for child in np.flatnonzero(slopes.any(0)):
        own[:, child] += knee[child] * np.arcsinh(own @ slopes[:, child] / knee[child])
    return own


def _read(rng: Generator, drawn: Drawn) -> Drawn:
    """Through imperfect instruments, which miss some variables."""
    n, sizes = drawn.hit.shape[1], [len(block) for block in drawn.blocks]
    x = np.vstack(drawn.blocks) / (drawn.blocks[0].std(0) + 1e-9)
    x += rng.standard_normal(x.shape) * sometimes(rng, 0.65, 0.02, 1) * between(rng, 0.2, 1.5, n)
    x += np.repeat(rng.standard_t(3, (len(sizes), n)), sizes, axis=0) * sometimes(
        rng, 0.3, 0.01, 0.2
    )
    if rng.random() < 0.25:
        x = np.exp(8 * np.tanh(x * between(rng, 0.2, 1.2) / 8))
    coarse = rng.random(n) < sometimes(rng, 0.3, 0.1, 0.6)
    x[:, coarse] = np.round(x[:, coarse] * between(rng, 0.2, 3, coarse.sum()))
    seen = (rng.random(n) < rng.uniform(0.6, 1.4)) | (np.arange(n) < 3)
    seen |= drawn.hit.any(0) & (rng.random() < 0.9)
    order = np.argsort(~seen, kind="stable")
    return Drawn(parts.split(x[:, seen], sizes), drawn.hit[:, seen], drawn.edges[order][:, order])
