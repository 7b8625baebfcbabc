"""Incidents in services that call each other. A callee is a cause of its callers' latency."""

import numpy as np
from numpy.random import Generator

from benchmarks import cases
from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes


def _calls(rng: Generator, count: int) -> np.ndarray:
    """`[callee, caller]`: how often. Each service but the last has a caller, often close by."""
    edges = parts.acyclic(rng, count, rng.uniform(0.3, 1.5))
    for callee in range(count - 1):
        edges[callee, min(callee + int(between(rng, 1, count)), count - 1)] = True
    often = np.where(rng.random(edges.shape) < 0.4, 1, between(rng, 0.05, 2, edges.shape))
    return edges * often


def _wander(rng: Generator, rows: int, count: int, low: float, high: float) -> np.ndarray:
    """Positive levels near 1, with rare bursts."""
    x = np.exp(parts.noise(rng, rows, count, 0.6).clip(-5, 5) * between(rng, low, high, count))
    bursts = rng.random(x.shape) < sometimes(rng, 0.7, 0.001, 0.03)
    return x * (1 + bursts * rng.exponential(10 * high, x.shape) * rng.random(count) ** 2)


def _faults(rng: Generator, hit: np.ndarray, sizes: list[int]) -> np.ndarray:
    """`(rows, services)`: the course of each environment's faults."""
    faults = np.zeros((sum(sizes), hit.shape[1]))
    for rows, struck in zip(parts.split(faults, sizes), hit, strict=True):
        for service in np.flatnonzero(struck):
            rows[:, service] = parts.course(rng, len(rows))
    return faults


def _upwards(rng: Generator, own: np.ndarray, calls: np.ndarray, sizes: list[int]) -> np.ndarray:
    """Each service's own part and its callees'. The mix of calls varies, also between incidents."""
    varied, total = sometimes(rng, 0.8, 0.01, 0.4), own.copy()
    for caller in np.flatnonzero(calls.any(0)):
        mix = rng.standard_normal(len(own)) + np.repeat(rng.normal(size=len(sizes)), sizes)
        total[:, caller] += total @ calls[:, caller] * np.exp(mix * varied * rng.random() ** 2)
    return total


def one_metric(rng: Generator, number: int) -> Drawn:
    """The latency or the availability of each service. Those that are seldom called have gaps."""
    n, sizes = (
        int(between(rng, 5, 50)),
        parts.lengths(rng, (40, 1000), (2, 8 if rng.random() < 0.5 else 300)),
    )
    rows, calls = sum(sizes), _calls(rng, n)
    hit = parts.targets(rng, len(sizes), np.ones(n))
    faults = _faults(rng, hit, sizes)
    # A caller may time its own calls, and then its fault shows in what it reports of a callee.
    timed = (calls > 0) * (rng.random(n) < sometimes(rng, 0.4, 0.1, 0.7))[:, None]
    seen = faults @ timed.T * between(rng, 0.1, 1, n)
    if rng.random() < 0.65:
        usual = between(rng, 0.02, 1, n)
        own = _wander(rng, rows, n, 0.02, 0.5) * _wander(rng, rows, 1, 0.01, 0.2) * usual
        size = between(rng, 0.5, 100) * between(rng, 0.5, 2, n) * usual ** rng.integers(2)
        x = _upwards(rng, own + faults * size, calls, sizes) + seen * size
    else:
        rare = rng.random((rows, n)) < between(rng, 0.001, 0.3, n) * (rng.random(n) < rng.random())
        own = rare * rng.exponential(0.03, (rows, n)) + faults * (size := between(rng, 0.02, 1))
        x = _upwards(rng, own, calls.clip(max=1), sizes) + seen * size
        x = x.clip(max=1) * rng.choice([-1, 1])
    x = x * np.exp(rng.standard_normal(x.shape) * between(rng, 0.001, 0.1))
    if rng.random() < 0.5:
        x[rng.random(x.shape) < rng.random(n) ** 2 * (rng.random(n) < 0.5) * (faults == 0)] = np.nan
    return Drawn(parts.split(x, sizes), hit, calls > 0)


def many_metrics(rng: Generator, number: int) -> Drawn:
    """Latency, CPU, memory, traffic and errors. A fault also lowers the load everywhere."""
    n, sizes = (
        int(between(rng, 3, 20)),
        parts.lengths(rng, (15, 700), (2, 8 if rng.random() < 0.55 else 400)),
    )
    rows, calls = sum(sizes), _calls(rng, n)
    hit = parts.targets(rng, len(sizes), np.ones(n))
    kinds = rng.choice(4, len(sizes), p=[0.35, 0.35, 0.2, 0.1])  # Delay, CPU, memory, loss.
    faults, kind = _faults(rng, hit, sizes), np.repeat(kinds, sizes)[:, None]

    def each_incident(low: float, high: float, chance: float = 1.0) -> np.ndarray:
        sizes_ = between(rng, low, high, len(sizes)) * (rng.random(len(sizes)) < chance)
        return np.repeat(sizes_, sizes)[:, None]

    slowed = np.where(np.isin(kind, [0, 3]), each_incident(2, 200), each_incident(0.1, 30, 0.7))
    own = _wander(rng, rows, n, 0.02, 0.4) * (usual := between(rng, 0.05, 1, n))
    latency, calm = (_upwards(rng, v, calls, sizes) for v in (own + faults * slowed * usual, own))
    strain = np.log(latency[:, -1:] / calm[:, -1:]).clip(0) * faults.any(1, keepdims=True)
    load = _wander(rng, rows, 1, 0.02, 0.4) * np.exp(-strain * sometimes(rng, 0.6, 0.03, 0.6))
    load = load * each_incident(1, 1 + between(rng, 0.01, 0.3)) * _wander(rng, rows, n, 0.01, 0.2)
    burning = np.where(kind == 1, each_incident(1, 100), each_incident(0.5, 30, 0.7) * (kind == 2))
    cpu = load ** rng.uniform(0.3, 1, n) * _wander(rng, rows, n, 0.02, 0.3) + faults * burning
    # Memory hardly scatters, but creeps and steps.
    steps = rng.standard_t(2, (rows, n)) * (rng.random((rows, n)) < between(rng, 0.01, 1, n))
    memory = 1 + np.cumsum(steps + rng.normal(0, 0.2, n) * rng.integers(2, size=n), 0) * between(
        rng, 1e-5, 1e-3, n
    )
    memory += rng.standard_normal((rows, n)) * between(rng, 1e-5, 1e-2, n)
    memory += faults * np.where(kind == 2, each_incident(0.3, 20), each_incident(0.003, 0.3, 0.5))
    memory += np.log(latency / calm).clip(0) * between(rng, 1e-4, 0.03, n) * (rng.random(n) < 0.3)
    timeouts = (latency > calm * between(rng, 3, 300, n)) + faults * (kind == 3)
    metrics = [
        (latency, [0, 3]),
        (cpu, [1]),
        (memory, [2]),
        (latency ** rng.uniform(0.8, 1.2) * _wander(rng, rows, n, 0.02, 0.5), [0, 3]),
        (load, []),
        (load * _wander(rng, rows, n, 0.003, 0.1), []),
        (rng.poisson(timeouts * between(rng, 0.3, 10) + between(rng, 1e-4, 0.1, n)), [3]),
    ]
    kept = [metric for place, metric in enumerate(metrics) if place < 3 or rng.random() < 0.5]
    truth = np.hstack([hit & np.isin(kinds, own_kinds)[:, None] for _, own_kinds in kept])
    x = np.hstack([values for values, _ in kept])
    return Drawn(parts.split(x, sizes), truth, calls > 0, np.tile(np.arange(n), len(kept)))


def gross(rng: Generator, number: int) -> Drawn:
    """Faults of hundreds of deviations, which wake counters that were flat."""
    seed, rows = rng.integers(2**32, 2**62), int(between(rng, 10, 400))
    if rng.random() < 0.5:
        blocks, hit = cases.cascades(seed, rng.integers(4, 14), rows + 60)
    else:
        blocks, hit = cases.outages(seed, rng.integers(12, 50), rng.integers(3, 8), rows)
    return Drawn(blocks, hit, np.zeros((hit.shape[1],) * 2, bool))
