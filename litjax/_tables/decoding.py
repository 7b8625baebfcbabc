"""From bytes to text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from litjax._core.errors import InputError, unknown
from litjax._tables.repairs import Repairs

PIECE = 1 << 20  # Bytes read at a time.
# A table has too few words to tell more encodings apart: "µM" would be read as Chinese.
_GUESSES = ["cp1252", "cp1251", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decode(stream: IO[bytes], encoding: str | None, origin: str, repairs: Repairs) -> Iterator[str]:
    """The text in pieces, with newlines for line ends. The first past ASCII sets the guess."""
    decoder, line_ends = None, io.IncrementalNewlineDecoder(None, translate=True)
    while piece := stream.read(PIECE):
        last = len(piece) < PIECE
        try:
            if decoder is None and (encoding or b"\0" in piece[:2] or not piece.isascii()):
                encoding = encoding or _guess(piece, origin, repairs)
                decoder = codecs.getincrementaldecoder(encoding)()
            text = decoder.decode(piece, last) if decoder else piece.decode()
        except (LookupError, TypeError):
            raise unknown("encoding", encoding, ["utf_8", *_GUESSES]) from None
        except UnicodeError as error:
            raise InputError(f"{origin} is not all {encoding}. Set `encoding`.") from error
        yield line_ends.decode(text.replace("\ufeff", ""), last)


def as_text(content: bytes, origin: str = "The file", encoding: str | None = None) -> str:
    """The text of a small file."""
    return "".join(decode(io.BytesIO(content), encoding, origin, Repairs()))


def _guess(piece: bytes, origin: str, repairs: Repairs) -> str:
    """UTF-8 if the bytes are that. Otherwise the first of the guesses that garble them least."""
    with suppress(UnicodeError):
        if "\0" not in codecs.utf_8_decode(piece, None, len(piece) < PIECE)[0][:2]:
            return "utf-8"
    from charset_normalizer import from_bytes

    # The library judges a short sample, which must not be all digits.
    start = max(len(re.split(rb"[\0\x80-\xff]", piece, maxsplit=1)[0]) // 4 * 4 - 16, 0)
    found = from_bytes(piece[start:], steps=1, threshold=1, cp_isolation=_GUESSES)
    fits = [(m.chaos, _GUESSES.index(e), m.bom) for m in found for e in m.could_be_from_charset]
    if not fits:
        raise InputError(
            f"{origin} is not a table in a known format. Save it as CSV, Parquet, xlsx or h5ad, "
            "or set `encoding` if it is text."
        )
    _, position, marked = min(fits, key=lambda fit: (not fit[2], fit))
    if not marked:
        repairs.add("encoding", f"{_GUESSES[position]} for {origin}")
    return _GUESSES[position]
