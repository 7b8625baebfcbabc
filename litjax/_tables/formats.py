"""Files that store typed columns: Parquet, Feather, h5ad and the JSON of Prometheus."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError
from litjax._tables import limits
from litjax._tables.decoding import as_text
from litjax._tables.frames import from_annotated, from_arrow, to_sheet
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _parquet(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    rows = file.metadata.num_rows
    return from_arrow(file.schema_arrow, rows, lambda n: file.read([n], use_threads=False), origin)


def _feather(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    from pyarrow.feather import read_table

    file = pa.ipc.open_file(stream)
    rows = len(read_table(stream, [0], use_threads=False))
    return from_arrow(file.schema, rows, lambda n: read_table(stream, [n], False, False), origin)


def read_folder(path: Path, origin: str) -> Sheet:
    """Parquet files as one table, with a column for each key of folders such as `key=value`."""
    from pyarrow import dataset

    keys = dataset.HivePartitioning.discover(infer_dictionary=True)
    try:
        parts = dataset.dataset(path, partitioning=keys)
        schemas = [part.physical_schema for part in parts.get_fragments()]
        schema = pa.unify_schemas([parts.schema, *schemas], promote_options="permissive")
    except pa.ArrowInvalid as error:
        raise InputError(f"{origin} is a folder, but not of Parquet. List its files.") from error
    parts = parts.replace_schema(schema)
    return from_arrow(schema, parts.count_rows(), lambda name: parts.to_table([name]), origin)


def _h5ad(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    import anndata
    import h5py

    file, load = request.opened.enter_context(h5py.File(stream)), anndata.io.read_elem
    if "obs" not in file or "var" not in file:
        raise InputError(f"{origin} is HDF5 but not AnnData. Save it as h5ad, Parquet or CSV.")
    paths = {None: "X", "raw": "raw/X"} | {n: f"layers/{n}" for n in file.get("layers", ())}
    matrices = {
        name: (
            lambda at=at: load(file[at]),
            load(file["raw/var" if at == "raw/X" else "var"]).index,
        )
        for name, at in paths.items()
        if at in file
    }
    return from_annotated(matrices, load(file["obs"]), request.layer)._replace(origin=origin)


def _prometheus(stream: IO[bytes], request: Request, origin: str) -> Sheet:
    """The answer to a range query, as a long table with a column for each label."""
    content = stream.read(limits.LIMITS["bytes of JSON"][0] + 1)
    limits.check("bytes of JSON", len(content))
    brackets = np.frombuffer(content.translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    limits.check("levels of nesting", int(steps.cumsum(dtype=np.int32).max(initial=0)))
    text = as_text(content, origin, request.encoding)
    try:
        answer = json.loads(text)
        series = answer.get("data", answer)["result"]
        points = pd.DataFrame([point for one in series for point in one["values"]])
        labels = pd.DataFrame([one["metric"] for one in series], dtype="category")
        labels = labels.loc[labels.index.repeat([len(one["values"]) for one in series])]
        labels["time"] = pd.to_datetime((1000 * points[0].to_numpy()).round(), unit="ms")
        labels["value"] = points[1].to_numpy(float)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{origin} holds JSON or markup, and no series of a Prometheus range query. "
            "Save it as CSV."
        ) from error
    return to_sheet(labels)._replace(origin=origin, form="prometheus")


# By the bytes that a file starts with.
READERS: dict[Any, Callable[[IO[bytes], Request, str], Sheet]] = {
    b"PAR1\x15": _parquet,
    b"ARROW1\0": _feather,
    b"\x89HDF": _h5ad,
    (b"{", b"[{", b"[[", b"<?xml", b"<!DOCTYPE", b"<html"): _prometheus,
}
