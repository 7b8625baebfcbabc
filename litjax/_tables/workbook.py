"""Excel workbooks, whose worksheets are read like text files."""

import re
import warnings
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from litjax._tables import limits
from litjax._tables.decoding import PIECE
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS
from litjax._tables.names import fold, is_name
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_BLOCK_CELLS = 500_000
_ROW, _CELL = re.compile(rb"<(?:\w+:)?row[\s>]"), re.compile(rb"<(?:\w+:)?c[\s/>]")
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def read_workbook(
    stream: IO[bytes], request: Request, origin: str, single: bool
) -> dict[Hashable, Sheet]:
    """Every visible worksheet with cells, or only one if a column or the file is the label."""
    from openpyxl import load_workbook

    _survey(ZipFile(stream), request, origin)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        pages = load_workbook(stream, read_only=True, data_only=True).worksheets
        heads = {page: list(islice(_rows(page), HEAD_ROWS)) for page in pages}
        filled = [page for page in pages if any(map(any, heads[page]))] or pages[:1]
        chosen = [page for page in filled if page.sheet_state == "visible"] or filled
        keyed = [p for p in chosen if any(request.keys <= {*map(fold, row)} for row in heads[p])]
        by_column = request.label_names and (keyed or is_name(request.environment))
        if single or by_column or request.onset is not None:
            chosen = (keyed or chosen)[:1]
        sheets: dict[Hashable, Sheet] = {}
        for page in filled:
            name = origin if len(filled) == 1 else f"sheet {page.title!r} of {origin}"
            if page in chosen:
                sheets[page.title] = _read_page(page, heads[page], request, name)
            else:
                hidden = "" if page.sheet_state == "visible" else "hidden "
                request.repairs.add("sheet", hidden + name)
    return sheets


def _survey(archive: ZipFile, request: Request, origin: str) -> None:
    """Check the XML for what openpyxl would load whole, or would read as an empty cell."""
    for part in (part for part in archive.infolist() if part.filename.endswith(".xml")):
        limits.check("bytes in one expanded sheet", part.file_size)
        run = 0  # Cells since a row last began.
        with archive.open(part) as xml:
            while "worksheets/" in part.filename and (piece := xml.read(PIECE)):
                run = 0 if _ROW.search(piece) else run + len(_CELL.findall(piece))
                limits.check("cells in one sheet's row", run)
                cells = _UNSAVED.findall(piece) if b"<f" in piece else []
                request.repairs.add_rows("formula", cells, lambda c: f"{c.decode()} of {origin}")


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # Some programs store wrong ones, which would cut the table short.
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        limits.check("rows in one sheet", number)
        yield ["" if cell is None else str(cell) for cell in row]


def _read_page(page: Any, head: list[list[str]], request: Request, origin: str) -> Sheet:
    grid = Grid(head, range(1, len(head) + 1), request, origin, "row")
    done = grid.header.skip
    rows = islice(_rows(page), done, None)
    while block := list(islice(rows, 1 + _BLOCK_CELLS // grid.width)):
        # A sheet leaves out a row's last empty cells, so only a lone cell makes a short row.
        block = [row + [""] * (grid.width - len(row)) if len(row) > 1 else row for row in block]
        grid.add(*grid.square(block, done + 1 + np.arange(len(block))))
        done += len(block)
    return grid.finish()
