"""Changes in few rows, and from a flat or short control: `python -m benchmarks.changes [RUNS]`.

Each kind maps a generator and a size, in deviations of the target's noise, to a control and a
treated block. Column 1 is the target. Columns 0 to 3 are a chain, and the rest are bystanders.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

import litjax

TARGET = 1
Kind = Callable[[Generator, float], list[np.ndarray]]


def chain(noises: np.ndarray) -> np.ndarray:
    """The values of `(rows, variables)` noises."""
    values = noises.copy()
    for child in (1, 2, 3):
        values[:, child] += 0.8 * values[:, child - 1]
    return values


def moved(
    rng: Generator, size: float, rows: tuple[int, int], course: str = "step", hit: int | None = None
) -> list[np.ndarray]:
    """A step, a ramp or more noise, in all the treated rows or in `hit` of them."""
    control, treated = (rng.normal(size=(length, 5)) for length in rows)
    at = np.sort(rng.permutation(rows[1])[:hit])
    courses = {"step": 1, "ramp": (at + 1) / rows[1], "noise": rng.normal(size=len(at))}
    treated[at, TARGET] += size * courses[course]
    return [chain(control), chain(treated)]


def backlog(rng: Generator, size: float, rows: tuple[int, int]) -> list[np.ndarray]:
    """A queue beside the chain is 0 in the control, and then grows."""
    queue = np.zeros(rows[0]), rng.poisson(size, rows[1]).cumsum()
    return [np.insert(chain(rng.normal(size=(len(own), 5))), TARGET, own, 1) for own in queue]


def replicates(rng: Generator, size: float, rows: tuple[int, int]) -> list[np.ndarray]:
    """A few samples of 500 unrelated columns, whose spreads differ as log intensities' do."""
    level, spread = rng.uniform(4, 12, 500), 0.3 / np.sqrt(rng.chisquare(6, 500) / 6)
    blocks = [rng.normal(level, spread, (length, 500)) for length in rows]
    blocks[1][:, TARGET] += size * spread[TARGET]
    return blocks


# Each kind, with the size at which it is scored.
KINDS: dict[str, tuple[Kind, float]] = {
    "5% of 200 rows": (partial(moved, rows=(200, 200), hit=10), 8),
    "5% of 1,000 rows": (partial(moved, rows=(1000, 1000), hit=50), 8),
    "4 of 150 rows": (partial(moved, rows=(150, 150), hit=4), 20),
    "One row, control of 300": (partial(moved, rows=(300, 1)), 30),
    "A ramp, control of 30": (partial(moved, rows=(30, 100), course="ramp"), 20),
    "A ramp, control of 6": (partial(moved, rows=(6, 60), course="ramp"), 100),
    "More noise, 10 rows a side": (partial(moved, rows=(10, 10), course="noise"), 100),
    "A backlog, 100 rows a side": (partial(backlog, rows=(100, 100)), 3),
    "A backlog, 12 rows a side": (partial(backlog, rows=(12, 12)), 3),
    "6 rows a side": (partial(moved, rows=(6, 6)), 6),
    "3 replicates of 500 columns": (partial(replicates, rows=(3, 3)), 15),
    "4 replicates of 500 columns": (partial(replicates, rows=(4, 4)), 10),
    "One row of 500 columns, control of 5": (partial(replicates, rows=(5, 1)), 20),
}


def scores(kind: Kind, size: float, seed: int) -> list[float]:
    """F1, whether the targets are exact and the first is right, and an alarm with no change."""
    found, quiet = (
        litjax.locate(kind(np.random.default_rng(seed), own), control=0) for own in (size, 0)
    )
    f1 = 2 * (TARGET in found.targets) / (1 + len(found.targets))
    return [f1, f1 == 1, found.ranking[0] == TARGET, bool(quiet.targets)]


def main() -> None:
    """Print a Markdown table."""
    runs = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Change | Deviations | F1 | Exact | Target first | Alarms without it |")
    print("|" + " --- |" * 6)
    for label, (kind, size) in KINDS.items():
        means = np.mean([scores(kind, size, 50_000 + run) for run in range(runs)], axis=0)
        print(f"| {label} | {size} |", " | ".join(f"{mean:.2f}" for mean in means), "|", flush=True)


if __name__ == "__main__":
    main()
