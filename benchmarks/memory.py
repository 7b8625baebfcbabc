"""The peak memory of `litjax sweep` on a million models, against a sweep a tenth that size.

Run `python -m benchmarks.memory` on Linux or macOS. Each sweep is a new process with an empty
compilation cache, and the peak is its largest resident size, compiling and figures included.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.timing import CELL, launch, table


def measure(models: int, draw: str) -> tuple[float, float, pd.Series]:
    """A sweep's peak in megabytes, its seconds from start to exit, and its summary."""
    with tempfile.TemporaryDirectory() as name:
        out, began = Path(name, "out"), time.perf_counter()
        child = launch({"repeats": models, "draw": draw, "grid": CELL}, out)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit("The sweep failed.")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return peak, seconds, pd.read_csv(out / "summary.csv").iloc[0]


def main() -> None:
    """Print both sweeps' peaks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1_000_000)
    parser.add_argument("--draw", choices=["moments", "rows"], default="moments")
    arguments = parser.parse_args()
    runs = [measure(count, arguments.draw) for count in (arguments.models // 10, arguments.models)]
    table(
        [f"models, {arguments.draw}", "peak MB", "times the first", "seconds", "F1", "failed"],
        [
            (f"{row['repeats']:,}", peak, peak / runs[0][0], seconds, row["f1"], row["failed"])
            for peak, seconds, row in runs
        ],
    )


if __name__ == "__main__":
    main()
