"""Time and peak memory of reading a large CSV, beside `pandas.read_csv` on the same file.

python -m benchmarks.reading [--megabytes 1000] [--columns 40] [--locate]

Each measurement is a fresh process that has already started JAX, as `locate` would have. The exit
status is 1 if a goal is missed.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ENVIRONMENTS = ("control", "heat", "cold", "drug")
BLOCK_ROWS = 20_000
MEMORY_GOAL = 2000  # Megabytes, for a file of up to 1000.
GROWTH_GOAL = 12  # "About ten" times the time for ten times the rows.


def write_csv(path: Path, megabytes: float, columns: int) -> None:
    """Six significant digits a cell. One block of rows is repeated, since formatting is slow."""
    values = np.random.default_rng(0).normal(size=(BLOCK_ROWS, columns))
    with path.open("w") as file:
        file.write(",".join(["environment", *(f"x{j}" for j in range(columns))]) + "\n")
        for number, label in enumerate(ENVIRONMENTS):
            shifted = values + (np.arange(columns) == number) * number
            template = label + ",%.6g" * columns + "\n"
            block = "".join(template % tuple(row) for row in shifted.tolist())
            repeats, rest = divmod(int(megabytes * 1e6 / len(ENVIRONMENTS)), len(block))
            file.writelines([block] * repeats)
            file.write(block[: block.rfind("\n", 0, rest) + 1])


def measure(job: str, path: str) -> None:
    """Run one job in this process, and print its CPU seconds and peak megabytes."""
    import jax.numpy as jnp
    import pandas as pd

    import litjax
    from litjax._tables import read

    jnp.zeros(1).block_until_ready()
    start = time.process_time()
    if job == "pandas":
        pd.read_csv(path)
    elif job == "read":
        sum(map(len, read(path, "environment").columns.values()))  # Each is parsed when fetched.
    else:
        litjax.locate(path, "environment", control="control")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps([time.process_time() - start, peak * unit / 1e6]))


def main() -> int:
    parser = argparse.ArgumentParser(description="Time and peak memory of reading a large CSV.")
    parser.add_argument("--megabytes", type=float, default=1000)
    parser.add_argument("--columns", type=int, default=40)
    parser.add_argument("--locate", action="store_true", help="also run the whole analysis")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(*options.measure)
        return 0

    jobs = ["pandas", "read", *["locate"] * options.locate]
    sizes = (options.megabytes / 10, options.megabytes)
    seconds, peaks = {}, {}
    print("| file (MB) | job | CPU seconds | against pandas | peak memory (MB) |")
    print("| ---: | --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for size in reversed(sizes):
            write_csv(path, size, options.columns)
            for job in jobs:
                command = [sys.executable, "-m", "benchmarks.reading", "--measure", job, str(path)]
                output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
                seconds[job, size], peaks[job, size] = json.loads(output)
                ratio = seconds[job, size] / seconds["pandas", size]
                print(
                    f"| {size:.0f} | {job} | {seconds[job, size]:.1f} | {ratio:.2f} "
                    f"| {peaks[job, size]:.0f} |",
                    flush=True,
                )
    growth = max(seconds[job, sizes[1]] / seconds[job, sizes[0]] for job in jobs[1:])
    peak = max(peaks[job, sizes[1]] for job in jobs[1:])
    print(f"\nTen times the rows took {growth:.1f} times as long (goal: at most {GROWTH_GOAL}).")
    print(f"Peak memory was {peak:.0f} MB (goal: under {MEMORY_GOAL} for a file of 1000 MB).")
    return int(growth > GROWTH_GOAL or (options.megabytes <= 1000 and peak >= MEMORY_GOAL))


if __name__ == "__main__":
    sys.exit(main())
