"""Write a report to a file, whole or not at all."""

import io
import json
import os
from collections.abc import Callable, Collection
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from litjax._core.errors import InputError, printable
from litjax._files import replacing
from litjax.report import page, stored
from litjax.report.record import Record

_FORMULA = ("=", "+", "-", "@")  # A spreadsheet runs a cell that starts with one of these.


def to_json(report: Record) -> str:
    """`to_dict` as strict JSON, in ASCII."""
    return json.dumps(stored.write(report), allow_nan=False, separators=(",", ":")) + "\n"


def check(path: str | os.PathLike[str], suffixes: Collection[str] = ()) -> Path:
    """Refuse a path that `save` could not write, before any work is spent. Follows links."""
    given, suffixes = Path(path), suffixes or _WRITERS
    if given.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell what to write to {str(given)!r}. End its name in {', '.join(suffixes)}."
        )
    target = Path(os.path.realpath(os.path.expanduser(given)))
    if not os.path.isdir(target.parent):
        cause = "its folder does not exist. Create the folder"
    elif os.path.exists(target) and not os.path.isfile(target):
        cause = "it is not a plain file. Choose another name"
    elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if os.path.exists(p)):
        cause = "it or its folder is read-only. Choose another place"
    else:
        return target
    raise InputError(f"Cannot write {str(given)!r}: {cause}.")


def save(report: Record, path: str | os.PathLike[str], long: bool) -> None:
    """Write the form that the path's suffix names."""
    check(path)
    form = _WRITERS[Path(path).suffix.lower()]
    if long and form is not _csv:
        raise InputError(f"Only a .csv file can be long, not {os.fspath(path)!r}.")
    write(path, _csv(report, long) if long else form(report))


def write(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the target, then rename, so that a failure leaves an earlier file whole."""
    try:
        with replacing(check(path)) as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror or error}. "
            "Any earlier file is untouched. Free some space or choose another place."
        ) from error


def encoded(text: str) -> bytes:
    """As UTF-8, even with a lone surrogate from a file's name."""
    return text.encode("utf-8", "backslashreplace")


def _csv(report: Record, long: bool = False) -> bytes:
    return csv(report.to_long_frame() if long else report.to_frame().reset_index())


def csv(frame: Any) -> bytes:
    """A frame for a spreadsheet. Its cells are made inert in place."""
    for key in frame.select_dtypes(exclude="number"):
        frame[key] = [_inert(cell) for cell in frame[key]]
    text = frame.to_csv(index=False, lineterminator="\r\n")
    # Without a byte-order mark, spreadsheets read UTF-8 as a local code page.
    return encoded(text if text.isascii() else "\ufeff" + text)


def _inert(cell: object) -> object:
    """Text that neither a terminal nor a spreadsheet acts on."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, Real | None) else _inert(str(cell))
    return "'" * cell.lstrip().startswith(_FORMULA) + printable(cell)


def _picture(kind: str, report: Record) -> bytes:
    from matplotlib.figure import Figure

    from litjax.report.figure import draw

    buffer = io.BytesIO()
    draw(report, Figure).savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


_WRITERS: dict[str, Callable[[Record], bytes]] = {
    ".html": lambda report: encoded(page.render("report.html", report=report)),
    ".json": lambda report: encoded(to_json(report)),
    ".csv": _csv,
    **{f".{kind}": partial(_picture, kind) for kind in ("png", "svg", "pdf")},
}
