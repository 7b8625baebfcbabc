"""A sweep's folder. Every file appears whole or not at all, and scores are never rewritten.

`manifest.json` lists the tasks. `parts/TASK/START.parquet` holds the scores of consecutive repeats
from `START` on, so a task is done as far as its parts join up. The rest is derived from these.
"""

import json
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from litjax import __version__, _files
from litjax._core.errors import InputError
from litjax.sweep.config import Config
from litjax.sweep.scoring import SCORES
from litjax.sweep.tasks import Task, check_labels

FORMAT = 1
MANIFEST = "manifest.json"
_LOCK, _UNFINISHED = ".lock", ".unfinished"
_UNSEALED = b"litjax-crc32:00000000"  # In a footer, until the file's checksum replaces it.


def folder_at(out: Any) -> Path:
    """The path that a user means by `out`."""
    if not isinstance(out, str | os.PathLike) or out == "":
        raise InputError(f"A sweep's folder must be a path, not {out!r}.")
    return Path(out).expanduser().absolute()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """`_files.replacing` in a locked folder, with the remedy for a failure."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _files.replacing(path, _UNFINISHED) as file:
            yield file
    except OSError as error:
        remedy = "Finished work is kept: put that right, then run the same command to resume"
        raise OSError(error.errno, f"{error.strerror or error}. {remedy}", str(path)) from error


def check_vacant(folder: Path) -> None:
    """Refuse to start a sweep among files that are not a sweep's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file. Give a new or an empty folder.")
    names = {entry.name for entry in folder.iterdir()} if folder.exists() else set()
    if MANIFEST not in names and names - {_LOCK, _UNFINISHED, ".DS_Store", "lost+found"}:
        raise InputError(
            f"{str(folder)!r} holds files but no {MANIFEST}. Give a new or an empty folder."
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. With `flock`, the system frees it however the process ends."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another sweep is running in {str(folder)!r}. Wait for it, or use another folder. "
            f"If none is, the file system has no flock: delete {lock.lock_file!r}."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {str(folder)!r}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of an existing sweep."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] <= FORMAT:
            tasks_of(manifest)  # This and the next line raise where something is missing.
            _ = manifest["seed"], manifest["draw"], manifest["runs"][-1]["finished"]
            return manifest
    except OSError as error:
        raise InputError(f"Cannot open a sweep at {str(path)!r}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{str(path)!r} is not a sweep's manifest. Restore it, or use another folder."
        ) from None
    raise InputError(
        f"{str(folder)!r} has format {manifest['format']}, and this release reads up to {FORMAT}. "
        "Upgrade litjax."
    )


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    """Replace the manifest."""
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=1).encode() + b"\n")


def tasks_of(manifest: dict[str, Any]) -> dict[str, Task]:
    """A folder's tasks by name."""
    return {name: Task(**fields) for name, fields in manifest["tasks"].items()}


def extended(folder: Path, config: Config) -> dict[str, Any]:
    """The manifest that the folder has once the config is added to it. Writes nothing."""
    fixed = {"seed": config.seed, "draw": config.draw}
    manifest: dict[str, Any] = {"format": FORMAT, **fixed, "config": {}, "runs": [], "tasks": {}}
    if (folder / MANIFEST).exists():
        manifest = read_manifest(folder)
    for key, value in fixed.items():
        if manifest[key] != value:
            raise InputError(
                f"{str(folder)!r} was run with {key} = {manifest[key]!r}, and the config has "
                f"{value!r}. Change it back, or use another folder."
            )
    check_labels([*tasks_of(manifest).values(), *config.tasks])
    tasks = manifest["tasks"] | {task.name: vars(task) for task in config.tasks}
    metrics = sorted({*manifest.get("metrics", ()), *config.metrics})
    return manifest | {"config": config.given, "tasks": tasks, "metrics": metrics}


def warn_of_other_release(manifest: dict[str, Any]) -> None:
    """Say so if scores in the folder come from methods that may since have changed."""
    others = sorted({run["versions"]["litjax"] for run in manifest["runs"]} - {__version__})
    if others:
        warnings.warn(
            f"This folder has scores from litjax {', '.join(others)}, and the methods of "
            f"{__version__} may answer differently. Use a new folder to keep them apart.",
            stacklevel=2,
        )


def _part(folder: Path, task: str, start: int) -> Path:
    return folder / "parts" / task / f"{start:010d}.parquet"


def _sealed(content: bytes) -> bytes:
    """Parquet's own checksums leave out the footer. This one covers every byte."""
    return content.replace(_UNSEALED, b"litjax-crc32:%08x" % zlib.crc32(content))


def write_part(folder: Path, task: str, start: int, scores: pa.Table) -> None:
    """Add the scores of the repeats from `start` on."""
    draft = pa.BufferOutputStream()
    pq.write_table(scores.replace_schema_metadata({"seal": _UNSEALED}), draft, compression="zstd")
    with replacing(_part(folder, task, start)) as file:
        file.write(_sealed(draft.getvalue().to_pybytes()))


def read_parts(folder: Path, task: str) -> Iterator[pa.Table]:
    """A task's scores from repeat 0 on. A missing or damaged part ends them, to be run again."""
    start = 0
    while (path := _part(folder, task, start)).exists():
        content = path.read_bytes()
        # The parts of litjax 0.1.0 have no seal, and pass.
        if content != _sealed(re.sub(rb"litjax-crc32:[0-9a-f]{8}", _UNSEALED, content)):
            return
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            table = file.read(use_threads=False).replace_schema_metadata()
            # Before version 27, pyarrow misreads a column that has lost its codec or its nulls.
            stored = file.metadata.row_group(0)
            kinds = {
                (field.name, field.type.to_pandas_dtype())
                for at, field in enumerate(table.schema)
                if field.nullable and stored.column(at).compression == "ZSTD"
            }
        except (OSError, ValueError, IndexError, NotImplementedError, pa.ArrowException):
            return
        if not (table.num_rows and kinds >= SCORES.items()):
            return
        yield table
        start += table.num_rows


def scores_of(folder: Path, task: str, repeat: int) -> dict[str, Any]:
    """All that is stored of one repeat, or nothing."""
    for table in read_parts(folder, task):
        if repeat < table.num_rows:
            return table.slice(repeat, 1).to_pylist()[0]
        repeat -= table.num_rows
    return {}


def repeats_done(folder: Path, task: str) -> int:
    """How many of a task's repeats are in the folder."""
    return sum(table.num_rows for table in read_parts(folder, task))
