"""Excel workbooks, whose worksheets are read like text files."""

import warnings
from collections.abc import Hashable, Iterator
from itertools import chain, islice, zip_longest
from typing import IO, Any
from zipfile import ZipFile

from litjax._tables import limits
from litjax._tables.grid import Grid
from litjax._tables.header import HEAD_ROWS, NUMERIC, find_header
from litjax._tables.names import fold, is_name
from litjax._tables.numbers import UNSAVED
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_BLOCK_CELLS = 500_000


def read_workbook(
    stream: IO[bytes], request: Request, origin: str, single: bool
) -> dict[Hashable, Sheet]:
    """The visible worksheets that hold the table. A `single` file is one environment."""
    from openpyxl import load_workbook

    stale = _survey(ZipFile(stream))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        pages = load_workbook(stream, read_only=True, data_only=True).worksheets
        formulas = load_workbook(stream, read_only=True) if stale else None
        heads = {page: list(islice(_rows(page, formulas), HEAD_ROWS)) for page in pages}
        filled = [page for page in pages if any(map(any, heads[page]))] or pages[:1]
        chosen = [page for page in filled if page.sheet_state == "visible"] or filled
        chosen = [p for p in chosen if any(map(NUMERIC.match, chain(*heads[p])))] or chosen
        keyed = [p for p in chosen if any(request.keys <= {*map(fold, row)} for row in heads[p])]
        if request.onset is not None:
            chosen = keyed or chosen[:1]
        elif request.label_names and keyed:  # A table goes on in sheets with the same header.
            tables = [p for p in keyed if not _is_summary(heads[p], request)] or keyed
            headers = [{*map(fold, find_header(heads[p], request.keys).names)} for p in tables]
            chosen = [page for page, own in zip(tables, headers, strict=True) if own == headers[0]]
            request.note("stacked", chosen[1:], place=lambda page: f"{page.title!r} of {origin}")
        elif single or (request.label_names and is_name(request.environment)):
            chosen = (keyed or chosen)[:1]
        sheets: dict[Hashable, Sheet] = {}
        for page in filled:
            name = origin if len(filled) == 1 else f"sheet {page.title!r} of {origin}"
            if page not in chosen:
                request.note("sheet", [name if page.sheet_state == "visible" else f"hidden {name}"])
                continue
            grid = Grid(heads[page], range(1, HEAD_ROWS + 1), request, name, "row")
            done = grid.header.skip
            rows = islice(_rows(page, formulas), done, None)
            while block := list(islice(rows, 1 + _BLOCK_CELLS // grid.width)):
                # A sheet leaves out a row's last empty cells, so only a lone cell is a short row.
                block = [row + [""] * (grid.width - len(row)) * (len(row) > 1) for row in block]
                grid.add_rows(block, range(done + 1, done + 1 + len(block)))
                done += len(block)
            sheets[page.title] = grid.finish()
    return sheets


def _is_summary(head: list[list[str]], request: Request) -> bool:
    """Whether a short sheet has one row for each label, as a table of means does."""
    header, wanted = find_header(head, request.keys), set(map(fold, request.label_names))
    at = [j for j, name in enumerate(header.names) if fold(name) in wanted]
    labels = [tuple(row[j] for j in at if j < len(row)) for row in head[header.skip :] if any(row)]
    return 1 < len(set(labels)) == len(labels) and len(head) < HEAD_ROWS


def _survey(archive: ZipFile) -> bool:
    """Refuse what openpyxl would load whole. Returns whether formulas await a calculation."""
    formulas = False
    for part in (part for part in archive.infolist() if part.filename.endswith(".xml")):
        limits.check("bytes in one expanded sheet", part.file_size)
        with archive.open(part) as xml:
            while "worksheets/" in part.filename and (piece := xml.read(2 << 20)):
                limits.check("cells in one sheet's row", (b"row" not in piece) * piece.count(b"<c"))
                formulas |= b"</f>" in piece
    return formulas and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")


def _rows(page: Any, formulas: Any) -> Iterator[list[str]]:
    """The saved values. A program that cannot calculate saves a formula with none, or with 0."""
    views = [page] if formulas is None else [page, formulas[page.title]]
    for view in views:
        view.reset_dimensions()  # Some programs store wrong ones, which would cut the table short.
    for number, (row, *written) in enumerate(zip_longest(*(view.values for view in views)), 1):
        limits.check("rows in one sheet", number)
        if written:
            row = [UNSAVED if not a and a != b else a for a, b in zip(row, *written, strict=True)]
        yield ["" if cell is None else str(cell) for cell in row]
