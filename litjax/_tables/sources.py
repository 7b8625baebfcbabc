"""Every accepted form of `data` as sheets. A file's format is told by its first bytes."""

import codecs
import io
import os
import shutil
import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence, ValuesView
from contextlib import ExitStack
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from zipfile import ZipFile

from pandas.api.typing import DataFrameGroupBy

from litjax._core.errors import InputError, listing
from litjax._tables import limits
from litjax._tables.delimited import read_delimited
from litjax._tables.formats import READERS, read_folder
from litjax._tables.frames import as_array, to_sheet
from litjax._tables.names import is_name
from litjax._tables.request import IN_MEMORY, Request
from litjax._tables.sheet import Sheet
from litjax._tables.workbook import read_workbook

_SMALL_FILE = 4 << 20  # Bytes. Thousands of these must not all stay open.
_PACKED = {".gz": b"\x1f\x8b", ".bz2": b"BZh", ".xz": b"\xfd7zXZ", ".zst": b"\x28\xb5\x2f\xfd"}
_EXTRAS = {"openpyxl": "litjax[excel]", "anndata": "litjax[anndata]", "h5py": "litjax[anndata]"}


def gather(data: Any, request: Request) -> tuple[list[Sheet], list[Hashable], str]:
    """The tables in `data`, the title of each, and their source."""
    data = list(data) if isinstance(data, Iterator | ValuesView) and not _is_file(data) else data
    parts = None if _is_file(data) else _parts(data)
    limits.check("environments", len(parts or ()))
    sheets: list[Sheet] = []
    titles: list[Hashable] = []
    files: list[str] = []
    for title, part in [(0, data)] if parts is None else parts:
        if _is_file(part):
            found = _open_file(part, request, single=parts is not None)
            own = [title] if len(found) == 1 else [f"{title}/{page}" for page in found]
            titles += own if parts else found
            sheets += found.values()
            files += [Path(part).name] if isinstance(part, str | os.PathLike) else []
            continue
        try:
            sheet = to_sheet(part, request)
        except InputError as error:
            raise InputError(f"Environment {title!r}: " * bool(parts) + str(error)) from error
        sheets.append(replace(sheet, origin=f"environment {title!r}") if parts else sheet)
        titles.append(title)
    if request.layer is not None and any(sheet.form != "anndata" for sheet in sheets):
        raise InputError("`layer` applies only to AnnData and h5ad files. Leave it out.")
    if len({sheet.form == "prometheus" for sheet in sheets}) > 1:
        raise InputError("Prometheus replies cannot be joined with other tables. Export all alike.")
    if not any(sheet.rows for sheet in sheets):
        raise InputError("The data are empty: there are no rows. Pass a row for each sample.")
    source = ", ".join("standard input" if name == "-" else name for name in files)
    return sheets, titles, source or type(data).__name__


def stems(paths: Sequence[Any]) -> list[Hashable]:
    """Label files by their names without extensions, with folders where those are the same."""
    bare = [
        p.with_suffix("") if p.suffix.lower() in (*_PACKED, ".zip") else p for p in map(Path, paths)
    ]
    labels = ["stdin" if str(path) == "-" else path.stem for path in bare]
    folders = [path.absolute().parent.name for path in bare]
    if len(set(labels)) == len(labels):
        return list(labels)
    if len(set(labels)) == 1 and len(set(folders)) == len(folders):
        return list(folders)
    return [f"{folder}/{label}" for folder, label in zip(folders, labels, strict=True)]


def _parts(data: Any) -> list[tuple[Hashable, Any]] | None:
    """The titled members of a collection of tables, or None if `data` is one table."""
    if isinstance(data, DataFrameGroupBy):
        return list(data)
    if isinstance(data, Mapping):
        return None if data and all(map(_is_flat, data.values())) else list(data.items())
    if isinstance(data, list | tuple):
        if data and all(isinstance(part, str | os.PathLike) for part in data):
            return list(zip(stems(data), data, strict=True))
        return None if data and all(map(_is_flat, data)) else list(enumerate(data))
    return list(enumerate(as_array(data))) if len(getattr(data, "shape", ())) == 3 else None


def _is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) or callable(getattr(type(data), "read", None))


def _is_flat(data: Any) -> bool:
    """Whether `data` is one row or one column."""
    if isinstance(data, Mapping):
        return all(map(is_name, data.values()))
    if isinstance(data, list | tuple | range):
        return len(data) > 0 and is_name(data[0])
    return len(getattr(data, "shape", ())) == 1


def _open_file(source: Any, request: Request, single: bool) -> dict[Hashable, Sheet]:
    """The tables in a file. Only a workbook has several."""
    is_path = isinstance(source, str | os.PathLike)
    origin = "standard input" if source == "-" else os.fspath(source) if is_path else "the stream"
    if "\n" in origin:
        raise InputError("Expected a file's path, not its text. Wrap the text in io.StringIO.")
    try:
        if is_path and source != "-" and Path(source).expanduser().is_dir():
            return {0: read_folder(Path(source).expanduser(), origin)}
        with ExitStack() as opened:
            return _read(_open(source, opened, request.encoding), opened, request, origin, single)
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        nearest = get_close_matches(origin, map(str, Path(origin).parent.glob("*")), 1, 0.9)
        hint = f"Did you mean {nearest[0]}?" if nearest else "Check the path."
        raise InputError(f"The file {origin} does not exist. {hint}") from error
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        remedy = "Check that the file is whole, or export it again."
        if isinstance(error, OSError) and error.errno:
            remedy = "Check its permissions, and that TMPDIR has room for three times its size."
        elif isinstance(error, ImportError) and error.name:
            remedy = f"Install it: pip install {_EXTRAS.get(error.name, error.name)!r}"
        raise InputError(f"Cannot read {origin}: {cause}. {remedy}") from error


def _open(source: Any, opened: ExitStack, encoding: str | None) -> IO[bytes]:
    """A stream of bytes that can seek, and that has no name to suggest a format."""
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Standard input is empty. Pipe a table in, or give a file's path.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(source, str | os.PathLike):
        source = opened.enter_context(Path(source).expanduser().open("rb"))
        if source.seekable():
            source.raw.name = ""
            return source
    copy = opened.enter_context(SpooledTemporaryFile(IN_MEMORY))  # noqa: SIM115
    writer = codecs.getwriter(encoding or "utf-8")(copy, "surrogateescape")
    shutil.copyfileobj(source, writer if isinstance(source.read(0), str) else copy)
    return copy


def _read(
    raw: IO[bytes], opened: ExitStack, request: Request, origin: str, single: bool
) -> dict[Hashable, Sheet]:
    stream, size = raw, raw.seek(0, io.SEEK_END)
    raw.seek(0)
    if (start := raw.read(_SMALL_FILE)).startswith(tuple(_PACKED.values())):
        from xopen import xopen

        raw.seek(0)
        stream = opened.enter_context(xopen(raw, "rb", threads=0))
        start = stream.read(_SMALL_FILE)
    if small := len(start) < _SMALL_FILE:
        stream = io.BytesIO(start)
    stream.seek(0)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if start.startswith(b"PK\x03\x04"):
        archive = ZipFile(stream)
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if "xl/workbook.xml" in members:
            return read_workbook(stream, request, origin, single)
        if len(members) != 1:
            raise InputError(f"{origin} is an archive of {listing(members)}. Unpack it.")
        stream = archive.open(members[0])
    for magic, reader in READERS.items():
        if start[:100].removeprefix(codecs.BOM_UTF8).lstrip().startswith(magic):
            if not small:  # Its columns are read later, one at a time.
                request.opened.enter_context(opened.pop_all())
            return {0: reader(stream, request, origin)}
    return {0: read_delimited(stream, lambda: raw.tell() / (size or 1), request, origin)}
