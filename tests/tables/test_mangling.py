"""For any mangled table, the numbers equal the clean ones, or a message names the place."""

import csv
import io
import re

import numpy as np
import pytest

from litjax import InputError


def draw(rng):
    """A header and rows of text with the labels in some column, and the numbers that they hold."""
    rows, width = 3 * rng.integers(12, 45), rng.integers(2, 7)
    scales = 10.0 ** rng.integers(0, 4, width)
    numbers = (rng.normal(4, 1, (rows, width)) * scales).round(2)
    table = [[f"x{j}" for j in range(width)], *([f"{x:.2f}" for x in row] for row in numbers)]
    at = rng.integers(min(width, 3) + 1)
    for row, label in zip(
        table, ["group", *np.repeat(["a", "group", "c"], rows // 3)], strict=True
    ):
        row.insert(at, str(label))
    return table, at, numbers


# From a number's text to what is left of it.
CELLS = {
    "word": lambda cell: "error",
    "prefix": lambda cell: "<" + cell,
    "suffix": lambda cell: f"{float(cell) / 1000:.5f} K",
    "unit": lambda cell: cell + "ms",
    "percent": lambda cell: cell + "%",
    "NUL": lambda cell: cell[0] + "\0" + cell[1:] + "0",
    "two points": lambda cell: cell + ".1",
    "decimal comma": lambda cell: cell.replace(".", ","),
    "spaces": lambda cell: f"  {cell}\t",
    "infinity": lambda cell: "inf",
}
# From a row, the header and the position of the label to the rows that take its place.
ROWS = {
    "cut": lambda row, header, at: [row[:-1]],
    "commented": lambda row, header, at: [["# " + row[0], *row[1:-1]]],
    "extra cell": lambda row, header, at: [[*row, "7"]],
    "empty cell at the end": lambda row, header, at: [[*row, ""]],
    "no label": lambda row, header, at: [[*row[:at], "", *row[at + 1 :]]],
    "total": lambda row, header, at: [[*row[:at], "Total", *row[at + 1 :]], row],
    "header": lambda row, header, at: [header, row],
    "reversed header": lambda row, header, at: [header[::-1], row],
    "remark": lambda row, header, at: [["see notes"], row],
    "empty row": lambda row, header, at: [[], [""] * len(row), row],
    "all missing": lambda row, header, at: [[c if j == at else "NA" for j, c in enumerate(row)]],
}
KINDS = [*CELLS, *ROWS, "above the header", "open quote", "two open quotes"]
# These lose nothing, so a refusal is as wrong as a misreading.
HARMLESS = {"decimal comma", "spaces", "empty cell at the end", "total", "header", "remark"}
HARMLESS |= {"empty row"}


def mangle(kind, rng):
    """A file, the line that was mangled, and the clean numbers."""
    table, at, numbers = draw(rng)
    row = int(rng.integers(1, len(table) - 3))
    column = rng.choice([j for j in range(len(table[0])) if j != at])
    if kind in CELLS:
        table[row][column] = CELLS[kind](table[row][column])
    elif kind in ROWS:
        table[row : row + 1] = ROWS[kind](table[row], table[0], at)
    elif kind == "above the header":
        table, row = [*table[1:3], table[0], *table[3:]], 0
    else:
        for line in (row, row + 3) if kind == "two open quotes" else (row,):
            table[line][column] = "@" + table[line][column]
    text = io.StringIO()
    ending, mark = rng.choice(["\n", "\r\n", "\r"]), rng.choice(list(",;\t|"))
    csv.writer(text, delimiter=str(mark), lineterminator=str(ending)).writerows(table)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    return io.BytesIO(text.getvalue().replace("@", '"').encode(encoding)), row + 1, numbers


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_changes_silently(kind, load, said):
    for seed in range(10):
        file, line, clean = mangle(kind, np.random.default_rng([seed, KINDS.index(kind)]))
        try:
            raw = load(file, "group")
        except InputError as error:
            message = str(error)
        else:
            found = np.c_[*raw.columns.values()]
            if found.shape == clean.shape and np.allclose(found, clean, rtol=1e-12):
                continue
            message = said(raw)
        assert kind not in HARMLESS, (seed, message)
        assert re.search(rf"line {line}\b", message), (seed, message)
