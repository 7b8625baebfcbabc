"""The time to a first answer, against importing JAX, pandas and SciPy's statistics.

Run `python -m benchmarks.startup`. Every run is a new process with an empty cache.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.real_data import FOLDER

RUNS = 5
IMPORTS = "import jax, pandas, scipy.stats"
LATHE = """
import pathlib, sys, litjax
for path in sorted(pathlib.Path(sys.argv[1]).rglob("data.csv*")):
    litjax.locate(path, "environment", control="control")
"""


def seconds(arguments: list[str]) -> tuple[float, float]:
    """The wall and CPU time of one Python process."""
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], env=variables, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def command(name: str, pattern: str, *flags: str) -> list[str]:
    """`litjax locate` on a file of a set."""
    path = next((FOLDER / name).glob(pattern))
    return [
        "-m",
        "litjax",
        "locate",
        str(path),
        *(flags or ("--env", "environment", "--control", "control")),
    ]


def main() -> None:
    """Print the table."""
    if not (FOLDER / "chambers").exists():
        sys.exit(f"{FOLDER} is absent: set LITJAX_DATA to the folder of public data sets.")
    cells = "papalexi", "cells.csv.gz", "--env", "gene"
    control = "--control", "non-targeting"
    commands = {
        f"`{IMPORTS}`": ["-c", IMPORTS],
        **{
            f"`{name}`": command(name, "data.csv*")
            for name in ("chambers", "tep", "petshop", "boutique")
        },
        "All 53 `lathe` tables": ["-c", LATHE, str(FOLDER / "lathe")],
        "`papalexi`, all cells by gene": command(*cells, *control),
        "The same with no control": command(*cells),
        "The same with replicate and depth": command(
            *cells, *control, "--covariates", "replicate", "--size-factor", "total"
        ),
    }
    runs = [[seconds(arguments) for arguments in commands.values()] for _ in range(RUNS)]
    medians = [
        [statistics.median(run[i][clock] for run in runs) for clock in (0, 1)]
        for i in range(len(commands))
    ]
    print("| Command | Seconds | Times the imports | By CPU time |\n| --- | --- | --- | --- |")
    for name, (wall, cpu) in zip(commands, medians, strict=True):
        print(f"| {name} | {wall:.2f} | {wall / medians[0][0]:.2f} | {cpu / medians[0][1]:.2f} |")


if __name__ == "__main__":
    main()
