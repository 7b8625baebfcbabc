"""Sheets from files, whose format is told by their content. Each reader is imported on demand."""

import codecs
import io
import os
import shutil
import sys
from collections.abc import Hashable, Sequence
from contextlib import ExitStack, suppress
from difflib import get_close_matches
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from zipfile import ZipFile

from litjax._core.errors import InputError, listing
from litjax._tables.delimited import read_delimited
from litjax._tables.formats import READERS, read_folder
from litjax._tables.request import IN_MEMORY, Request
from litjax._tables.sheet import Sheet
from litjax._tables.workbook import read_workbook

_SMALL_FILE = 4 << 20  # Bytes. Thousands of these must not all stay open.
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")
_EXTRAS = {"openpyxl": "excel", "anndata": "anndata", "h5py": "anndata"}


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
        if is_path and source != "-" and Path(source).expanduser().is_dir():
            return {0: read_folder(Path(source).expanduser(), origin)}
        with ExitStack() as opened:
            return _read(_open(source, opened, request.encoding), opened, request, origin, single)
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        path, hint = Path(origin), "Check the path."
        with suppress(OSError, IndexError):
            nearest = get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.75)[0]
            hint = f"Did you mean {path.with_name(nearest)}?"
        raise InputError(f"The file {origin} does not exist. {hint}") from error
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        remedy = "Check that the file is whole, or export it again."
        if isinstance(error, OSError) and error.errno:
            remedy = "Check its permissions, and that TMPDIR has room for three times its size."
        elif isinstance(error, ImportError) and error.name in _EXTRAS:
            remedy = f"Install it: pip install 'litjax[{_EXTRAS[error.name]}]'"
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
    from xopen import xopen

    size = raw.seek(0, io.SEEK_END)
    raw.seek(0)
    stream: IO[bytes] = opened.enter_context(xopen(raw, "rb", threads=0))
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
