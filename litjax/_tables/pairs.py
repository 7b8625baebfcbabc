"""Small files of two columns of names, such as a graph's edges."""

import csv
import os
from pathlib import Path

from litjax._core.errors import InputError
from litjax._tables.delimited import as_text
from litjax._tables.names import fold


def read_pairs(
    path: str | os.PathLike[str], header: tuple[str, str], what: str, forms: str, bare: bool = False
) -> list[tuple[str, str]]:
    """The two columns of this `header`. A `bare` file may have any header, or none."""
    try:
        text = as_text(Path(path).expanduser().read_bytes(), "it")
        lines = [line for line in text.splitlines() if line.strip(",; \t")]
        mark = csv.Sniffer().sniff(lines[0], ",;\t").delimiter
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=mark)]
        names = [fold(name) for name in rows[0]]
        if bare and not set(header) <= set(names):
            return [(first, second) for first, second in rows[names[-1] == header[1] :] if first]
        if not set(header) <= set(names):
            raise ValueError(f"its header is {lines[0][:60]!r}")
        first, second = map(names.index, header)
        return [(row[first], row[second]) for row in rows[1:] if row[first] and row[second]]
    except (OSError, IndexError, ValueError, csv.Error) as error:
        raise InputError(
            f"Cannot read {what} from {os.fspath(path)!r} ({getattr(error, 'strerror', error)}). "
            f"Give {forms} with the header {','.join(header)}."
        ) from error
