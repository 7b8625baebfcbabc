"""A holding place for a file's text, which turns its rows into columns without filling memory."""

from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, TypeAlias

import pyarrow as pa

from litjax._core.errors import InputError

_IN_MEMORY = 64 << 20  # Bytes. Files of everyday size never touch the disk.

# An array itself, or its length, its start on disk and the sizes of its three buffers.
Ticket: TypeAlias = pa.Array | tuple[int, int, tuple[int, ...]]


class Spool(ExitStack):
    """Keeps arrays of text in memory at first, and then in an unnamed temporary file.

    Leaving its context closes that file, and any other that was entered into it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._held = 0
        self._file: IO[bytes] | None = None

    def put(self, text: pa.Array) -> Ticket:
        """Store an array that is not a slice of another."""
        if self._held < _IN_MEMORY:
            self._held += text.get_total_buffer_size()
            return text
        buffers = [buffer or b"" for buffer in text.buffers()]
        try:
            self._file = self._file or self.enter_context(TemporaryFile(buffering=0))  # noqa: SIM115
            start = self._file.seek(0, 2)
            rest = memoryview(b"".join(buffers))
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise InputError(
                f"A large file needs temporary disk space ({error.strerror}). "
                "Set TMPDIR to a folder with room for twice the file."
            ) from error
        return len(text), start, tuple(map(len, buffers))

    def get(self, ticket: Ticket) -> pa.Array:
        """Fetch a stored array."""
        if isinstance(ticket, pa.Array):
            return ticket
        assert self._file is not None
        length, start, sizes = ticket
        self._file.seek(start)
        valid, offsets, data = (pa.py_buffer(self._file.read(size)) for size in sizes)
        return pa.Array.from_buffers(pa.string(), length, [valid or None, offsets, data])
