"""How a model's cost grows with variables, environments and rows.

Run `python -m benchmarks.growth`. It compiles a program for each cell, and takes some minutes.
"""

import argparse
import math

from benchmarks.timing import CELL, machine, swept, table

STEPS = {"variables": (6, 24, 48), "environments": (4, 64), "samples": (500, 50_000)}
NUMBERS = 3e8  # Each cell draws at least this many, which takes a few seconds.


def cost(cell: dict[str, int], draw: str) -> float:
    """CPU milliseconds for one model."""
    rows = cell["samples"] if draw == "rows" else 3 * cell["variables"] ** 2
    numbers = cell["variables"] * cell["environments"] * rows
    return 1e3 * swept(cell, draw, math.ceil(NUMBERS / numbers))[0].cpu


def main() -> None:
    """Print each cell's cost, and its ratio to that of the first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", choices=["rows", "moments"], default="rows")
    draw = parser.parse_args().draw
    cells = [CELL, *(CELL | {name: size} for name, sizes in STEPS.items() for size in sizes)]
    costs = [cost(cell, draw) for cell in cells]
    print(machine(), end="\n\n")
    table(
        [*CELL, f"CPU ms a model, {draw}", "times the first"],
        [(*cell.values(), own, own / costs[0]) for cell, own in zip(cells, costs, strict=True)],
    )


if __name__ == "__main__":
    main()
