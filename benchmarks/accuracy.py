"""Accuracy and false alarms with default options: `python -m benchmarks.accuracy [PART ...]`.

The parts are `solve`, `locate` and `alarms`. Each prints one Markdown table. Finished rows are kept
in the folder `--keep`, so that the same command resumes.
"""

import argparse
import hashlib
import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import litjax
from benchmarks import cases
from litjax import simulate

FIRST_SEED = 50_000  # Clear of the seeds that the tests use.
Row = tuple[str, Callable[[], list[str]]]


def f1(found: Any, truth: np.ndarray) -> float:
    """F1 of the positions `found` against a mask."""
    total = len(found) + truth.sum()
    return 2 * truth[list(found)].sum() / total if total else 1.0


def solved(name: str, runs: int, **options: Any) -> float:
    """The mean F1 of `solve` on a setting."""
    total = 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        data = getattr(simulate, name)(jax.random.key(seed), **options)
        total += f1(np.flatnonzero(litjax.solve(data.x).targets), np.asarray(data.targets))
    return total / runs


def solve_rows(scale: float) -> Iterator[Row]:
    """F1 of `solve`. A row with several cells gives their range."""
    grid = [{"variables": n, "environments": d} for n in (5, 8, 12) for d in (8, 16, 32)]
    pair = {"variables": 200, "environments": 2, "samples": 500, "targets": 5, "change": "variance"}
    rows: list[tuple[str, str, int, list[dict[str, Any]]]] = [
        ("linear", "5, 8, 12 variables by 8, 16, 32 environments", 40, grid),
        ("nonlinear", "the same nine cells", 40, grid),
        ("linear", "50 variables", 40, [{"variables": 50}]),
        ("linear", "50 rows", 200, [{"samples": 50}]),
        ("linear", "20 rows", 200, [{"samples": 20}]),
        ("linear", "2 environments of 500 rows, 5 of 200 variances doubled", 40, [pair]),
        ("screen", "1,000 rows", 200, [{}]),
        ("screen", "100 rows", 200, [{"samples": 100}]),
        ("screen", "hard interventions", 200, [{"change": "hard"}]),
        ("screen", "changed slopes", 200, [{"change": "slopes"}]),
        ("linear", "500 variables, drawn moments", 40, [{"variables": 500, "draw": "moments"}]),
    ]

    def measure(name: str, runs: int, cells: list[dict[str, Any]]) -> list[str]:
        means = [solved(name, runs, **options) for options in cells]
        return [str(runs), " to ".join(sorted({f"{min(means):.3f}", f"{max(means):.3f}"}))]

    for name, label, runs, cells in rows:
        yield f"`{name}`, {label}", partial(measure, name, math.ceil(scale * runs), cells)


def located(case: Callable[[int], cases.Case], runs: int) -> list[str]:
    """Means over the environments of `runs` tables."""
    results = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        blocks, hit = case(seed)
        spread = np.where(blocks[0].std(0) > 0, blocks[0].std(0), np.inf)
        for label, found in litjax.locate(blocks, control=0).by_environment.items():
            plain = (np.abs(blocks[label].mean(0) - blocks[0].mean(0)) / spread).argmax()
            ours, theirs = hit[label, found.ranking[0]], hit[label, plain]
            results.append([ours, theirs, theirs and not ours, f1(found.targets, hit[label])])
    return [str(runs), *(f"{mean:.3f}" for mean in np.mean(results, axis=0))]


def locate_rows(scale: float) -> Iterator[Row]:
    """Each environment against the control, by `locate`."""
    incident = partial(cases.shifts, variables=30, lengths=[1000, 3], size=4)
    screen = partial(cases.shifts, variables=2000, lengths=[5000] + [100] * 200, size=1)
    for label, case, runs in [
        ("3 rows shifted by 4 deviations, 30 variables, control of 1,000", incident, 500),
        ("2,000 variables, 200 environments of 100 rows, control of 5,000", screen, 3),
        ("Skewed counts, 300 rows", cases.knockdowns, 40),
        ("Bursty latencies, 20 rows", cases.outages, 40),
        ("Bursty latencies, 300 rows", partial(cases.outages, rows=300), 40),
        ("A fault that cascades through 8 services, 300 rows", cases.cascades, 200),
    ]:
        yield label, partial(located, case, math.ceil(scale * runs))


def alarms(name: str, scale: float, **options: Any) -> list[str]:
    """How often `locate` reports anything when nothing changed, and its F1 when something did."""
    case = partial(cases.setting, name=name, variables=12, **options)
    raised, power = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + math.ceil(300 * scale)):
        report = litjax.locate(case(seed, targets=0)[0], control=0)
        p = report.to_long_frame()["p_value"]
        raised.append([bool(report.targets), (p < 0.01).mean(), (p < 0.1).mean()])
    for seed in range(FIRST_SEED, FIRST_SEED + math.ceil(40 * scale)):
        blocks, hit = case(seed)
        power.append(f1(litjax.locate(blocks, control=0).targets, hit.any(0)))
    return [*(f"{share:.1%}" for share in np.mean(raised, axis=0)), f"{np.mean(power):.2f}"]


def alarm_rows(scale: float) -> Iterator[Row]:
    """`screen` with 12 variables and 6 environments of 500 rows, unless labelled otherwise."""
    even = [500] * 6
    for label, name, options in [
        ("Gaussian", "screen", {"lengths": even}),
        ("t5", "screen", {"lengths": even, "noise": "t5"}),
        ("Exponential", "screen", {"lengths": even, "noise": "exponential"}),
        ("Log-normal", "screen", {"lengths": even, "noise": "lognormal"}),
        ("Poisson counts", "counts", {"lengths": even}),
        ("A quarter of the values missing", "screen", {"lengths": even, "missing": 0.25}),
        ("AR(1) at 0.9", "screen", {"lengths": even, "autocorrelation": 0.9}),
        ("`linear`, 16 environments of 20 rows", "linear", {"lengths": [20] * 16}),
        ("2,000, 500, 100, 30, 10 and 3 rows", "screen", {"lengths": [2000, 500, 100, 30, 10, 3]}),
    ]:
        yield label, partial(alarms, name, scale, **options)


PARTS: dict[str, tuple[Callable[[float], Iterator[Row]], list[str]]] = {
    "solve": (solve_rows, ["Problem", "Runs", "F1"]),
    "locate": (
        locate_rows,
        ["Table", "Runs", "Target first", "Marginal ranking", "Only it is right", "F1"],
    ),
    "alarms": (alarm_rows, ["Rows", "Any target", "p < 0.01", "p < 0.1", "F1 with changes"]),
}


def main() -> None:
    """Print the tables that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--keep", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of runs")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    arguments.keep.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        rows, header = PARTS[part]
        print("\n|", " | ".join(header), "|\n|" + " --- |" * len(header))
        for label, measure in rows(arguments.scale):
            name = hashlib.sha256(f"{label} {arguments.scale}".encode()).hexdigest()[:16]
            path = arguments.keep / f"{name}.json"
            if not path.exists():
                path.write_text(json.dumps([label, *measure()]))
            print("|", " | ".join(json.loads(path.read_text())), "|", flush=True)


if __name__ == "__main__":
    main()
