"""Machines: a plant under feedback control, and a controller's on/off signals."""

import numpy as np
from numpy.random import Generator

from experiments.ranker import parts
from experiments.ranker.parts import Drawn, between, sometimes


def plant(rng: Generator, number: int) -> Drawn:
    """Coupled slow states, some held by a valve or by a pump that switches, under a daily cycle.

    A fault disturbs a state, falsifies its sensor or jams its actuator. The targets are the state's
    reading and its actuator, since a good controller moves the whole change onto the latter.
    """
    n, sizes = int(between(rng, 5, 35)), parts.lengths(rng, (150, 1200), (20, 400))
    edges, hit = (
        parts.acyclic(rng, n, rng.uniform(1.5, 4)),
        parts.targets(rng, len(sizes), np.ones(n)),
    )
    coupling = edges * rng.uniform(0.2, 1, (n, n)) * rng.choice([-1, 1], (n, n))
    coupling /= np.abs(coupling).sum(0).clip(1)
    coupling -= coupling.T * (rng.random((n, n)) < 0.3) * rng.uniform(0, 0.5)
    speed, steered = between(rng, 0.02, 1, n), rng.random(n) < rng.uniform(0.15, 0.6)
    switched = steered & (rng.random(n) < rng.choice([0, 0.9]))
    pumped = coupling * switched[:, None] * rng.choice([0, 3])
    gain, error = between(rng, 0.2, 0.8, n) * steered, between(rng, 0.02, 1, n)
    shape, warm = (max(sizes) + 150, len(sizes), n), 150
    phase = np.arange(shape[0])[:, None, None] / between(rng, 2, 50) + rng.uniform(
        0, 7, (len(sizes), 1)
    )
    push = parts.noise(rng, shape[0] * shape[1], n, 0.3).reshape(shape[1], -1, n).swapaxes(0, 1)
    push = push * between(rng, 0.2, 1, n) + np.sin(phase + rng.normal(size=n)) * sometimes(
        rng, 0.5, 0.2, 2
    ) * rng.random(n)
    push += rng.standard_t(4, shape[1:]) * sometimes(rng, 0.5, 0.01, 0.15)
    false, jammed = rng.standard_normal(shape) * error * np.sqrt(speed), np.full(shape, np.nan)
    for d, t in np.argwhere(hit):
        course = np.pad(parts.course(rng, sizes[d]), (warm, max(sizes) - sizes[d]))
        size, kind = between(rng, 1, 20) * rng.choice([-1, 1]), rng.integers(3 + 2 * steered[t])
        if kind < 2:
            push[:, d, t] += (
                course * size * (1 if kind else parts.noise(rng, shape[0], 1, 0.7)[:, 0])
            )
        elif kind == 2:
            false[:, d, t] += course * size / 2
        else:
            jammed[course > 0, d, t] = np.sign(size) * (1.5 if switched[t] else abs(size) / 3)
    state, sum_, acting = np.zeros((3, *shape[1:]))
    readings, actions = np.zeros((2, *shape))
    for time in range(shape[0]):
        readings[time] = seen = state + false[time]
        sum_ = (sum_ + 0.15 * speed * gain * seen).clip(-15, 15)
        flipped = np.where(
            np.abs(seen) > 0.8, -1.5 * np.sign(seen), np.where(acting > 0, 1.5, -1.5)
        )
        acting = np.where(switched, flipped, -gain * seen - sum_)
        actions[time] = acting = np.where(np.isnan(jammed[time]), acting, jammed[time])
        state = (
            state + speed * (state @ coupling + acting @ pumped + acting + push[time] - state)
        ).clip(-200, 200)
    flows = (actions > 0) * (1 + 0.05 * readings + 0.02 * rng.standard_normal(shape))
    actions += rng.standard_normal(shape) * between(rng, 0.001, 0.1, n) * ~switched
    x = np.concatenate([readings, actions[..., steered], flows[..., switched]], axis=-1)[warm:]
    for column in np.flatnonzero(rng.random(n) < sometimes(rng, 0.3, 0.1, 0.4)):  # Slow analysers.
        x[..., column] = x[np.arange(len(x)) // 4 * 4, :, column]
    owner = np.concatenate([np.arange(n), np.flatnonzero(steered), np.flatnonzero(switched)])
    links = (owner == owner[:, None]) | np.pad(coupling != 0, (0, len(owner) - n))
    return Drawn([x[:size, d] for d, size in enumerate(sizes)], hit[:, owner], links)


def logic(rng: Generator, number: int) -> Drawn:
    """Signals that switch with a working cycle, and others that stay put until a fault arrives."""
    n, sizes = (
        int(between(rng, 10, 70)),
        parts.lengths(rng, (50, 600), (20, 400))[: rng.choice([2, 2, 5])],
    )
    rows, edges = sum(sizes), parts.acyclic(rng, n, rng.uniform(1.5, 3.5))
    busy, stages = rng.random(n) < rng.uniform(0.2, 0.75), rng.integers(3, 25)
    inputs = ~edges.any(0)  # Faults enter through sensors, and what follows them is mostly alarms.
    busy &= inputs | (rng.random(n) < rng.random())
    appeal = (
        (between(rng, 0.1, 1) + ~busy) * (0.03 + edges.any(1)) * (between(rng, 0.01, 0.5) + inputs)
    )
    hit = parts.targets(rng, len(sizes), appeal, 0.35)
    stage = np.cumsum(rng.random(rows) < stages * between(rng, 0.7, 10) / rows) % stages
    x = (rng.random((stages, n)) < between(rng, 0.05, 0.5, n))[stage] & busy
    x = np.column_stack([np.roll(column, rng.geometric(0.6)) for column in x.T])
    x ^= np.cumsum(rng.random((rows, n)) < between(rng, 0.02, 3, n) / rows, 0) % 2 > 0.5 + (
        rng.random(n) < 0.6
    )
    delays = rng.geometric(rng.uniform(0.2, 1), (n, n)) - 1.0
    delays += (
        (rng.random((n, n)) < 0.3) * busy[:, None] * rng.integers(30, size=(n, n))
    )  # Timeouts.
    for block, struck in zip(parts.split(x, sizes), hit, strict=True):
        start = np.where(
            struck, rng.random(n) * sometimes(rng, 0.7, 0.1, 0.8) * len(block) // 1, np.inf
        )
        passes = edges & (rng.random((n, n)) < rng.uniform(0.6, 1.2))
        for child in range(n):
            start[child] = min(
                start[child], np.where(passes[:, child], start + delays[:, child], np.inf).min()
            )
        end = np.where(rng.random(n) < 0.15, start + rng.random(n) * len(block) + 2, np.inf)
        time = np.arange(len(block))[:, None]
        if rng.random() < 0.4 and start.min() < len(block) - 1:  # The machine stops.
            halt = rng.integers(start.min(), len(block))
            block[halt:] = block[halt]
        block[:] = np.where((time >= start) & (time < end), ~busy | (rng.random(n) < 0.5), block)
    x = x * rng.choice([-1.0, 1], n)
    analogue = rng.random(n) < sometimes(rng, 0.7, 0.05, 0.5)
    x[:, analogue] += (parts.noise(rng, rows, n, 0.7) * between(rng, 0.01, 1, n))[:, analogue]
    return Drawn(parts.split(x, sizes), hit, edges)
