"""Files that store typed columns: Parquet, Feather, h5ad and the JSON of Prometheus."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.frames import from_annotated, to_sheet
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

# These keep the files of deleted rows, which only their own logs tell apart.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


def _from_arrow(schema: pa.Schema, rows: int, read: Callable[[str], Any], origin: str) -> Sheet:
    """A file whose columns `read` fetches by name, each as a table."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    names = [name for name in schema.names if not name.startswith("__index_level_")]

    def column(position: int) -> Any:
        try:
            cells = read(names[position]).column(0)
        except (OSError, pa.ArrowException) as error:
            message = f"Column {names[position]!r} of {origin} is damaged. Export it again."
            raise InputError(message) from error
        return cells.to_pandas(types_mapper={pa.string(): pd.ArrowDtype(pa.string())}.get).array

    texts = [field.name for field in schema if not pa.types.is_primitive(field.type)]
    return Sheet(names, rows, column, texts, [n for n in names if n in index], origin=origin)


def _parquet(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    rows = file.metadata.num_rows
    return _from_arrow(file.schema_arrow, rows, lambda n: file.read([n], use_threads=False), origin)


def _feather(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    from pyarrow.feather import read_table

    file = pa.ipc.open_file(stream)
    rows = len(read_table(stream, [0], use_threads=False))
    return _from_arrow(file.schema, rows, lambda n: read_table(stream, [n], False, False), origin)


def read_folder(path: Path, origin: str) -> Sheet:
    """Parquet files as one table, with a column of text for each key of folders like `key=01`."""
    from pyarrow import dataset

    for form in (form for log, form in _LOGS.items() if any(path.glob(log))):
        raise InputError(f"{origin} is a {form} table. Read it with its library, into a frame.")
    keys = {part.name.partition("=")[0]: pa.string() for part in path.rglob("*=*") if part.is_dir()}
    try:
        parts = dataset.dataset(path, partitioning=dataset.HivePartitioning(pa.schema(keys)))
        schemas = [part.physical_schema for part in parts.get_fragments()]
        schema = pa.unify_schemas([parts.schema, *schemas], promote_options="permissive")
    except pa.ArrowInvalid as error:
        raise InputError(f"{origin} is a folder, but not of Parquet. List its files.") from error
    parts = parts.replace_schema(schema)
    return _from_arrow(schema, parts.count_rows(), lambda name: parts.to_table([name]), origin)


def _h5ad(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    import anndata
    import h5py

    file, load = request.opened.enter_context(h5py.File(stream)), anndata.io.read_elem
    if "obs" not in file or "var" not in file:
        raise InputError(f"{origin} is HDF5 but not AnnData. Save it as h5ad, Parquet or CSV.")

    def unread(stored: Any) -> Any:
        return anndata.io.sparse_dataset(stored) if isinstance(stored, h5py.Group) else stored

    paths = {None: "X", "raw": "raw/X"} | {n: f"layers/{n}" for n in file.get("layers", ())}
    names = {at: "raw/var" if at == "raw/X" else "var" for at in paths.values() if at in file}
    matrices = {
        layer: (lambda at=at: unread(file[at]), load(file[names[at]]).index)
        for layer, at in paths.items()
        if at in names
    }
    return replace(from_annotated(matrices, load(file["obs"]), request), origin=origin)


def _prometheus(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    """The answer to a range query, as a long table with a column for each label."""
    content = stream.read(limits.LIMITS["bytes of JSON"][0] + 1)
    limits.check("bytes of JSON", len(content))
    limits.check("lists and objects of JSON", content.count(b"[") + content.count(b"{"))
    try:
        answer = json.loads(content)
        series = answer.get("data", answer)["result"]
        points = pd.DataFrame([point for one in series for point in one["values"]])
        labels = pd.DataFrame([one["metric"] for one in series], dtype="category")
        labels = labels.loc[labels.index.repeat([len(one["values"]) for one in series])]
        labels["time"] = pd.to_datetime((1000 * points[0].to_numpy()).round(), unit="ms")
        labels["value"] = points[1].to_numpy(float)
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{origin} holds JSON or markup, and no series of a Prometheus range query. "
            "Save it as CSV."
        ) from error
    return replace(to_sheet(labels, request), texts=(), origin=origin, form="prometheus")


# By the bytes that a file starts with.
READERS: dict[Any, Callable[[IO[bytes], Request, str], Sheet]] = {
    b"PAR1\x15": _parquet,
    b"ARROW1\0": _feather,
    b"\x89HDF": _h5ad,
    (b"{", b"[{", b"[[", b"<?xml", b"<!DOCTYPE", b"<html"): _prometheus,
}
