"""Sheets from files, whose format is told by their content. Each reader is imported on demand."""

import os
from collections.abc import Hashable, Sequence
from contextlib import ExitStack
from difflib import get_close_matches
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import pyarrow as pa

from litjax._core.errors import InputError, listing
from litjax._tables.delimited import read_delimited
from litjax._tables.frames import cells_of, choose_layer, from_annotated
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet
from litjax._tables.streams import as_text, open_bytes, peek

_PACKED = (".gz", ".bz2", ".xz", ".zip")
_PARQUET, _HDF5 = b"PAR1\x15", b"\x89HDF"
_SMALL_FILE = 4 << 20  # Bytes. Thousands of these must not all stay open.


def stems(paths: Sequence[Any]) -> list[Hashable]:
    """Label files by their names without extensions, with folders where those are the same."""
    labels = []
    for path in map(Path, paths):
        unpacked = path.with_suffix("") if path.suffix.lower() in _PACKED else path
        labels.append("stdin" if str(path) == "-" else unpacked.stem)
    if len(set(labels)) < len(labels):
        folders = [Path(path).absolute().parent.name for path in paths]
        if len(set(labels)) == 1 and len(set(folders)) == len(folders):
            return list(folders)
        return [f"{folder}/{label}" for folder, label in zip(folders, labels, strict=True)]
    return list(labels)


def open_file(source: Any, request: Request, single: bool = False) -> dict[Hashable, Sheet]:
    """The tables in a file. Only a workbook has several, and not if `single`."""
    is_path = isinstance(source, str | os.PathLike)
    origin = "standard input" if source == "-" else os.fspath(source) if is_path else "the stream"
    if "\n" in origin:
        raise InputError("Expected a file's path, not its text. Wrap the text in io.StringIO.")
    try:
        with ExitStack() as stack:
            stream, size = stack.enter_context(open_bytes(source))
            if not peek(stream).startswith((_PARQUET, _HDF5)):
                return _read_rows(stream, size, request, origin, single)
            # These formats are read later, a column at a time.
            if size < _SMALL_FILE:
                stream = BytesIO(stream.read())
            else:
                request.spool.enter_context(stack.pop_all())
            is_parquet = peek(stream).startswith(_PARQUET)
            return {0: _parquet(stream, origin) if is_parquet else _h5ad(stream, request, origin)}
    except FileNotFoundError as error:
        raise _not_found(origin) from error
    except IsADirectoryError as error:
        raise InputError(f"{origin} is a folder. List the files in it instead.") from error
    except PermissionError as error:
        raise InputError(f"{origin} may not be read. Check its permissions.") from error
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read {origin}: {cause}. Check that the file is whole, or export it again."
        ) from error


def _read_rows(
    stream: IO[bytes], size: int, request: Request, origin: str, single: bool
) -> dict[Hashable, Sheet]:
    start = peek(stream)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{origin} is an old or password-protected Excel file. Save it as plain xlsx or CSV."
        )
    if start.startswith(b"PK\x03\x04"):
        archive = ZipFile(stream)
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if "xl/workbook.xml" in members:
            from litjax._tables.workbook import read_workbook

            book = _extra("openpyxl", "excel").load_workbook(stream, read_only=True, data_only=True)
            return read_workbook(book, request, origin, single)
        if len(members) != 1:
            raise InputError(
                f"{origin} is an archive of {listing(members)}. Unpack it, or save it as CSV."
            )
        stream = archive.open(members[0])
    with as_text(stream, origin) as text:
        return {0: read_delimited(text, size, request, origin)}


def _parquet(stream: IO[bytes], origin: str) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    schema = file.schema_arrow
    indices = [
        i for i in (schema.pandas_metadata or {}).get("index_columns", []) if i in schema.names
    ]
    names = [name for name in schema.names if name not in indices]

    def load(name: str) -> Any:
        try:
            return cells_of(file.read([name], use_threads=False).column(0).to_pandas())
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"Column {name!r} of {origin} is damaged. Export it again.") from error

    labels: dict[Hashable, Any] = {name: load(name) for name in indices if "__" not in name}
    rows = file.metadata.num_rows
    return Sheet(list(names), rows, lambda j: load(names[j]), origin, annotations=labels)


def _h5ad(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    read_element = _extra("anndata", "anndata").io.read_elem
    file = request.spool.enter_context(import_module("h5py").File(stream))
    if "obs" not in file or "var" not in file:
        raise InputError(f"{origin} is HDF5 but not AnnData. Save it as h5ad, Parquet or CSV.")
    layer = choose_layer(request.layer, list(file.get("layers", ())), "X" in file)
    matrix = file["X" if layer is None else f"layers/{layer}"]
    sheet = from_annotated(
        lambda: read_element(matrix), read_element(file["obs"]), read_element(file["var"]).index
    )
    sheet.origin = origin
    return sheet


def _extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading this file needs {module}. Install it: pip install 'litjax[{extra}]'"
        ) from error


def _not_found(origin: str) -> InputError:
    path = Path(origin)
    try:
        nearest = get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.75)
    except OSError:
        nearest = []
    hint = f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."
    return InputError(f"The file {origin} does not exist. {hint}")
