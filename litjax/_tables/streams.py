"""From a path or a stream to bytes without compression, and from those to text."""

import codecs
import io
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from litjax._core.errors import InputError

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PIPE_IN_MEMORY = 32 << 20  # Bytes.
_CONTROLS = bytes([*range(9), *range(14, 26)])
_TEXT_SHARE = 0.97  # Text has a stray control byte at most; in random bytes they are 8%.
_SAMPLE = 4096  # Bytes that are enough to tell an encoding.


@contextmanager
def open_bytes(source: Any) -> Iterator[tuple[IO[bytes], int]]:
    """Yield a seekable stream and its size in bytes, which is too low if it was compressed."""
    with ExitStack() as stack:
        if hasattr(source, "read"):
            stream = _copy(source, stack)
        elif source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Standard input is empty. Pipe a table in, or give a file's path.")
            stream = _copy(getattr(sys.stdin, "buffer", sys.stdin), stack)
        else:
            stream = stack.enter_context(Path(source).expanduser().open("rb"))
            stream = stream if stream.seekable() else _copy(stream, stack)
        size = stream.seek(0, io.SEEK_END)
        start = peek(stream)
        for magic, module in _COMPRESSIONS.items():
            if start.startswith(magic):
                stream = stack.enter_context(import_module(module).open(stream))
        yield stream, size


def peek(stream: IO[bytes]) -> bytes:
    """The first bytes of a stream, which is left at its start."""
    stream.seek(0)
    start = stream.read(_SAMPLE)
    stream.seek(0)
    return start


def as_text(stream: IO[bytes], origin: str) -> IO[str]:
    """Decode a stream, with every kind of line ending as a newline."""
    start = peek(stream)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None:
        # UTF-16 without a mark has a zero in every other byte of plain text.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif len(start.translate(None, _CONTROLS)) < _TEXT_SHARE * len(start):
            raise InputError(
                f"{origin} is not a table in a known format. Save it as CSV, Parquet, xlsx or h5ad."
            )
    if encoding:
        return io.TextIOWrapper(stream, encoding)
    return io.TextIOWrapper(stream, "utf-8-sig", errors="litjax.western")


def _western(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252, which includes Latin-1's letters."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("litjax.western", _western)


def _copy(source: IO[Any], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(SpooledTemporaryFile(_PIPE_IN_MEMORY))  # noqa: SIM115
    if isinstance(source.read(0), str):
        shutil.copyfileobj(source, codecs.getwriter("utf-8")(copy, "surrogateescape"))
    else:
        shutil.copyfileobj(source, copy)
    return copy
