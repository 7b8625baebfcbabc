"""Perturbed gene expression: single cells, and a few replicates in bulk."""

import numpy as np
from numpy.random import Generator

from benchmarks import screens
from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes


def cells(rng: Generator, number: int) -> Drawn:
    """Sparse counts of uneven depth. Some cells escape, and a target sets off whole programmes."""
    n, sizes = int(between(rng, 12, 220)), parts.lengths(rng, (200, 1500), (25, 500))
    rows, base = sum(sizes), rng.normal(rng.uniform(-2, 1.5), rng.uniform(1, 2), n).clip(-6, 5)
    hit = parts.targets(rng, len(sizes), np.exp(base.clip(max=0) * rng.uniform(0.3, 1.5)))
    edges = parts.acyclic(rng, n, between(rng, 0.3, 4))
    slopes = edges * rng.normal(0.1, 0.35, (n, n))
    count = rng.integers(1, 7)
    loadings = rng.normal(0.4, 0.5, (count, n)) * (rng.random((count, n)) < between(rng, 0.05, 0.7))
    own = rng.standard_normal((rows, n)) * between(rng, 0.05, 0.6) * between(rng, 0.5, 1.5, n)
    programmes = rng.standard_normal((rows, count)) * between(rng, 0.15, 0.8, count)
    later = np.zeros((rows, n))
    way, reach = rng.choice([-1, 1], p=[0.8, 0.2]), between(rng, 0.1, 1.2)
    stress = rng.normal(size=count) * sometimes(rng, 0.6, 0.05, 1)
    pieces = (parts.split(values, sizes) for values in (own, programmes, later))
    for e, programme, slow, struck in zip(*pieces, hit, strict=True):
        reached = (rng.random(len(e)) < rng.uniform(0.5, 1.2))[:, None]
        slow += rng.standard_t(4, n) * between(rng, 0.003, 0.06)
        for t in np.flatnonzero(struck):
            e[:, t] += reached[:, 0] * way * between(rng, 0.25, 3 if way < 0 else 4)
            pull = rng.normal(size=count) * (rng.random(count) < 0.4) + way * loadings[:, t]
            programme += reached * (pull * reach * rng.random() + stress * rng.random())
            # A protein has effects that its transcript's scatter between cells does not show.
            slow += (
                reached
                * rng.normal(size=n)
                * (rng.random(n) < between(rng, 0.005, 0.2))
                * reach
                / 2
            )
    logs = own @ np.linalg.inv(np.eye(n) - slopes) + programmes @ loadings + later + base
    depth = rng.standard_normal(rows) * rng.uniform(0.1, 0.6)
    depth += np.repeat(rng.normal(size=len(sizes)), sizes) * between(rng, 0.01, 0.2)
    rates = np.exp((logs + depth[:, None]).clip(max=10))
    x = rng.poisson(rates * rng.gamma(shape := between(rng, 1, 30), 1 / shape, rates.shape))
    if rng.random() < 0.3:
        x = np.log1p(x / np.exp(depth[:, None] * rng.integers(2)) * between(rng, 0.5, 5))
    return Drawn(parts.split(x.astype(float), sizes), hit, edges)


def screen(rng: Generator, number: int) -> Drawn:
    """The screen of the benchmark, in small: a knockdown moves twenty other genes."""
    ranges = (60, 250), (1, 6), (500, 1500), (60, 300)
    data = screens.screen(rng, *(int(between(rng, *ends)) for ends in ranges))
    labels, counts = data.obs["knockdown"], data.X.toarray()
    blocks = [counts[labels == label] for label in labels.cat.categories]
    hit = np.array([data.var_names == label for label in labels.cat.categories])
    return Drawn(blocks, hit, np.zeros((data.n_vars,) * 2, bool))


def tallies(rng: Generator, number: int) -> Drawn:
    """A few columns of counts whose rates follow a causal graph, at a depth that may differ."""
    n, sizes = int(between(rng, 5, 30)), parts.lengths(rng, (60, 600), (30, 300))
    edges, hit = (
        parts.acyclic(rng, n, rng.uniform(0.5, 3)),
        parts.targets(rng, len(sizes), np.ones(n)),
    )
    slopes = edges * rng.uniform(0.3, 1, (n, n)) * rng.choice([-1, 1, 1], (n, n))
    own = rng.standard_normal((sum(sizes), n)) * between(rng, 0.15, 0.6)
    own += np.repeat(hit * between(rng, 0.5, 2) * rng.choice([-1, 1]), sizes, axis=0)
    depth = rng.normal(np.repeat(rng.normal(size=len(sizes)), sizes) / 2, 0.3) * (
        rng.random() < 0.7
    )
    logs = own @ np.linalg.inv(np.eye(n) - slopes) + rng.normal(rng.uniform(0.5, 3.5), 1, n)
    x = rng.poisson(np.exp(logs + depth[:, None]).clip(max=1e6))
    return Drawn(parts.split(x.astype(float), sizes), hit, edges)


def replicates(rng: Generator, number: int) -> Drawn:
    """A few samples of many columns of unequal scatter, in which a target moves few others."""
    n, sizes = int(between(rng, 30, 400)), parts.lengths(rng, (3, 9), (1, 6))
    hit, spread = parts.targets(rng, len(sizes), np.ones(n)), between(rng, 0.08, 0.35)
    effects = hit * between(rng, 4, 20, hit.shape) * spread * rng.choice([-1, -1, 1])
    followers = rng.uniform(-0.6, 0.6, hit.shape) * (
        rng.random(hit.shape) < sometimes(rng, 0.5, 0.005, 0.1)
    )
    effects = np.where(hit, effects, followers * np.abs(effects).max(1, keepdims=True))
    logs = rng.normal(np.repeat(effects, sizes, axis=0), spread * rng.lognormal(0, 0.3, n))
    if rng.random() < 0.5:
        logs += rng.normal(rng.uniform(3, 6), 1.5, n) + rng.normal(0, 0.4, (len(logs), 1))
        logs = rng.poisson(np.exp(logs.clip(max=15))).astype(float)
    return Drawn(parts.split(logs, sizes), hit, np.zeros((n, n), bool))


def bulk(rng: Generator, number: int) -> Drawn:
    """Steady levels under saturating regulation. A target is cut, silenced or driven up."""
    n, sizes = int(between(rng, 8, 150)), parts.lengths(rng, (3, 200), (1, 12))
    edges, hit = (
        parts.acyclic(rng, n, rng.uniform(1.5, 5)),
        parts.targets(rng, len(sizes), np.ones(n)),
    )
    slopes = edges * rng.uniform(0.3, 2, (n, n)) * rng.choice([-1, 1, 1], (n, n))
    logs = parts.noise(rng, sum(sizes), n) * between(rng, 0.02, 0.4) * between(rng, 0.4, 2, n)
    way, size = rng.choice([-1, 1], p=[0.85, 0.15]), between(rng, 0.5, 5)
    logs += np.repeat(hit * way * size * between(rng, 0.6, 1.5, hit.shape), sizes, axis=0)
    knee = between(rng, 0.3, 3, n)
    for child in np.flatnonzero(edges.any(0)):
        logs[:, child] += knee[child] * np.tanh(
            np.expm1(logs.clip(max=2)) @ slopes[:, child] / knee[child]
        )
    for _ in range(rng.integers(3)):  # Growth rate, batch: what differs between any two cultures.
        cause = rng.standard_normal(len(logs)) + np.repeat(rng.normal(size=len(sizes)), sizes)
        logs += np.outer(cause, rng.standard_t(3, n)) * between(rng, 0.01, 0.15)
    x = np.exp(logs.clip(-9, 5)) * between(rng, 0.02, 1, n)
    x *= np.exp(rng.standard_normal(x.shape) * between(rng, 0.01, 0.25))
    if rng.random() < 0.45:  # Counts of reads. A target that is driven up may have been silent.
        silent = (rng.random(n) < 0.05) | hit.any(0) & (way > 0) & (rng.random(n) < 0.5)
        x *= np.where(silent & ~np.repeat(hit, sizes, axis=0), between(rng, 1e-5, 1e-2, n), 1)
        rates = (
            x * between(rng, 30, 3000) * rng.lognormal(0, 1, n) * rng.lognormal(0, 0.3, (len(x), 1))
        )
        return Drawn(parts.split(rng.poisson(rates).astype(float), sizes), hit, edges)
    x = (x + rng.standard_normal(x.shape) * sometimes(rng, 0.6, 0.002, 0.04)).clip(0)
    return Drawn(parts.split(np.log(x + 0.005) if rng.random() < 0.4 else x, sizes), hit, edges)
