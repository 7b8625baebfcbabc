"""Excel workbooks, whose worksheets are read like text files."""

import warnings
from collections.abc import Hashable, Iterator
from itertools import chain, islice
from typing import Any

from litjax._core.errors import InputError, listing
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS, Header, find_header
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_BLOCK_CELLS = 500_000


def read_workbook(book: Any, request: Request, origin: str, single: bool) -> dict[Hashable, Sheet]:
    """Every visible worksheet with cells, or only one if a column or the file is the label."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        pages = {page.title: page for page in book.worksheets if page.sheet_state == "visible"}
        heads = {title: list(islice(_rows(page), HEAD_ROWS)) for title, page in pages.items()}
        titles = [title for title, head in heads.items() if any(map(any, head))]
        if not titles:
            raise InputError(f"{origin} is empty. Give it a header and a row for each sample.")
        headers = {title: find_header(heads[title], request, origin) for title in titles}
        chosen = titles
        if single or request.label is not None:
            labelled = [t for t in titles if any(map(request.is_label, headers[t].names))]
            chosen = (labelled or titles)[:1]
        sheets: dict[Hashable, Sheet] = {}
        for title in chosen:
            name = origin if len(titles) == 1 else f"sheet {title!r} of {origin}"
            sheets[title] = _read_page(pages[title], headers[title], request, name)
    if len(chosen) < len(titles):
        sheets[chosen[0]].warnings.append(
            f"Only sheet {chosen[0]!r} of {origin} was read, not "
            f"{listing(title for title in titles if title not in chosen)}. "
            "Move a sheet to the front to read it."
        )
    return sheets


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some programs store wrong ones, which would cut the table short.
    for row in page.iter_rows(values_only=True):
        yield ["" if cell is None else str(cell) for cell in row]


def _read_page(page: Any, header: Header, request: Request, origin: str) -> Sheet:
    grid = Grid(header, request, origin, "row")
    blank = [""] * grid.width
    rows = (row + blank[len(row) :] for row in islice(_rows(page), header.skip, None))
    done = header.skip
    for first in rows:
        block = list(chain([first], islice(rows, _BLOCK_CELLS // grid.width)))
        grid.add_rows(block, range(done + 1, done + 1 + len(block)))
        done += len(block)
    return grid.finish()
