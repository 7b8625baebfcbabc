"""Batches, donors, loads, depth and unknown onsets, on simulations.

`python -m benchmarks.context [--runs N]` prints two Markdown tables.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

import litjax

FIRST_SEED = 70_000  # Clear of the seeds that the tests use.
ROWS, VARIABLES = 300, 10
LABELS = np.repeat(["control", "one", "two"], ROWS)


def _mixing(rng: Generator, strength: float = 1.0) -> np.ndarray:
    """From noises to variables, in a random linear model of mean degree 2."""
    shape = (VARIABLES, VARIABLES)
    slopes = np.triu(rng.random(shape) < 2 / (VARIABLES - 1), 1) * rng.uniform(0.5, 1, shape)
    return np.linalg.inv(np.eye(VARIABLES) - strength * slopes * rng.choice([-1, 1], shape))


def _noises(rng: Generator, size: float) -> tuple[np.ndarray, int]:
    """Standard noises, with one target moved by `size` in the environment "one"."""
    noises, target = rng.standard_normal((len(LABELS), VARIABLES)), rng.integers(VARIABLES)
    noises[LABELS == "one", target] += size * rng.choice([-1, 1])
    return noises, int(target)


def _frame(values: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values).rename(columns="x{}".format).assign(**more)


def batches(rng: Generator, hit: bool, counts: bool = False) -> tuple[pd.DataFrame, int]:
    """Three batches, which the environments share unevenly. Each moves half of the columns."""
    noises, target = _noises(rng, 1.5 * hit)
    batch = np.concatenate([rng.choice(3, ROWS, p=np.roll([0.7, 0.2, 0.1], i)) for i in range(3)])
    effects = rng.normal(size=(3, VARIABLES)) * (rng.random(VARIABLES) < 0.5)
    x = noises @ _mixing(rng, 0.5 if counts else 1) + effects[batch]
    x = rng.poisson(20 * np.exp(0.4 * x)) if counts else x
    return _frame(x, environment=LABELS, batch=np.array(list("ABC"))[batch]), target


def loads(rng: Generator, hit: bool) -> tuple[pd.DataFrame, int]:
    """A load that drives every column, and is higher in the later environments."""
    noises, target = _noises(rng, 1.5 * hit)
    load = rng.standard_normal(len(LABELS)) + np.repeat([0, 1, 2], ROWS)
    x = (noises + np.outer(load, rng.normal(size=VARIABLES))) @ _mixing(rng)
    return _frame(x, environment=LABELS, load=load), target


def depths(rng: Generator, hit: bool, shares: bool = False) -> tuple[pd.DataFrame, int]:
    """Counts of uneven depth, which doubles in one environment and triples in the other."""
    noises, target = _noises(rng, 3.0 * hit)
    depth = rng.lognormal(0, 0.3, len(LABELS)) * np.repeat([1, 2, 3], ROWS)
    rates = np.exp(0.3 * noises @ _mixing(rng, 0.5) + rng.normal(2.5, 1, VARIABLES))
    x = rates / rates.sum(1, keepdims=True) if shares else rng.poisson(rates * depth[:, None])
    return _frame(x, environment=LABELS), target


def donors(
    rng: Generator, hit: bool, count: int, kind: str = "nested", share: float = 1.0
) -> tuple[pd.DataFrame, int]:
    """Donors who are half a deviation apart in a `share` of the columns. Rows are mixed.

    They are "nested" in the environments, "shared" by them, or "renumbered" from 1 in each.
    """
    noises, target = _noises(rng, 2.5 * hit)
    number = rng.integers(count, size=len(LABELS))
    donor = number + (kind != "shared") * np.repeat([0, count, 2 * count], ROWS)
    moved = rng.permutation(VARIABLES) < share * VARIABLES
    own = 0.5 * (rng.normal(size=(3 * count, VARIABLES)) * moved)[donor]
    x = (noises + own) @ _mixing(rng) if rng.random() < 0.5 else noises @ _mixing(rng) + own
    names = number + 1 if kind == "renumbered" else [f"d{i}" for i in donor]
    return _frame(x, environment=LABELS, donor=names), target


def grades(rng: Generator, hit: bool, noise: float = 0.0) -> tuple[pd.DataFrame, int]:
    """A grade of two or three levels, read with `noise` from the target or a variable below it."""
    (noises, target), mixing = _noises(rng, rng.uniform(1.5, 4) * hit), _mixing(rng)
    x = noises @ mixing
    seen = x[:, rng.choice(np.flatnonzero(np.abs(mixing[target]) > 0.4))]
    seen = seen + noise * rng.standard_normal(len(seen))
    grade = np.digitize(seen, np.quantile(seen, np.sort(rng.uniform(0.2, 0.8, rng.integers(1, 3)))))
    return _frame(x, environment=LABELS, grade=np.array(["low", "mid", "high"])[grade]), target


CASES: dict[str, tuple[Callable[..., tuple[pd.DataFrame, int]], dict[str, Any]]] = {
    "Uneven batches": (batches, {}),
    "Uneven batches, counts": (partial(batches, counts=True), {}),
    "3 donors an environment": (partial(donors, count=3), {}),
    "5 donors an environment": (partial(donors, count=5), {}),
    "10 donors an environment": (partial(donors, count=10), {}),
    "5 donors, who differ in one column": (partial(donors, count=5, share=0.1), {}),
    "5 donors, numbered from 1 in each": (partial(donors, count=5, kind="renumbered"), {}),
    "5 donors in all environments": (partial(donors, count=5, kind="shared"), {}),
    "A grade that follows the target": (grades, {}),
    "A noisy grade": (partial(grades, noise=1.0), {}),
    "A rising load": (loads, {"covariates": ["load"]}),
    "Depth doubled and tripled": (depths, {"size_factor": "total"}),
    "Shares of a whole": (partial(depths, shares=True), {"size_factor": "total"}),
}


def series(
    rng: Generator, hit: bool, memory: float, tails: float = 100, ramp: int = 1
) -> tuple[pd.DataFrame, int]:
    """600 rows. From a row between 150 and 500, one noise moves by 3 deviations, within `ramp`."""
    own = rng.standard_t(tails, (700, VARIABLES))
    noises = lfilter([np.sqrt(1 - memory**2)], [1, -memory], own, axis=0)[100:]
    onset, time = int(rng.integers(150, 500)), np.arange(600)
    size = 3 * ramp**0.5 * hit * rng.choice([-1, 1])
    noises[:, rng.integers(VARIABLES)] += size * ((time - onset + 1) / ramp).clip(0, 1)
    return _frame(noises @ _mixing(rng), time=time), onset


SERIES = {
    "Independent rows": partial(series, memory=0),
    "Heavy tails (t3)": partial(series, memory=0, tails=3),
    "AR(1) at 0.5": partial(series, memory=0.5),
    "AR(1) at 0.9": partial(series, memory=0.9),
    "AR(1) at 0.5, rising over 30 rows to 16 deviations": partial(series, memory=0.5, ramp=30),
}


def adjusted(name: str, runs: int) -> list[str]:
    """False alarms, F1 with a target as well, and how many intervals of unchanged shifts hold 0."""
    (draw, keyword), results = CASES[name], []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        run = partial(litjax.locate, environment="environment", control="control", **keyword)
        quiet = run(draw(np.random.default_rng(seed), False)[0])
        frame, target = draw(np.random.default_rng(seed), True)
        found, long = run(frame).targets, quiet.to_long_frame()
        covered = (long["shift_low"] * long["shift_high"] <= 0).mean()
        f1 = 2 * (f"x{target}" in found) / (len(found) + 1)
        results.append([bool(quiet.targets), f1, covered])
    alarms, f1, covered = np.mean(results, axis=0)
    return [
        ", ".join(f"`{key}`" for key in keyword),
        f"{alarms:.1%}",
        f"{f1:.2f}",
        f"{covered:.0%}",
    ]


def onsets(name: str, runs: int) -> list[str]:
    """False alarms, and how often the onset is found within 2% of the series' length."""
    results = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        run = partial(litjax.locate, time="time", onset="auto")
        quiet = run(SERIES[name](np.random.default_rng(seed), False)[0])
        frame, onset = SERIES[name](np.random.default_rng(seed), True)
        found = run(frame).onset
        near = found is not None and abs(found - onset) <= 0.02 * len(frame)
        results.append([quiet.onset is not None, near])
    return [f"{share:.1%}" for share in np.mean(results, axis=0)]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    for header, measure, names in (
        (["Only this differs", "Keyword", "Alarms", "F1", "Coverage"], adjusted, CASES),
        (["Series", "Alarms when quiet", "Onset within 2%"], onsets, SERIES),
    ):
        print("\n|", " | ".join(header), "|\n|" + " --- |" * len(header))
        for name in names:
            print("|", " | ".join([name, *measure(name, runs)]), "|", flush=True)


if __name__ == "__main__":
    main()
