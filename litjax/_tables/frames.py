"""Sheets from objects in memory: arrays, frames and AnnData."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError, listing, unknown
from litjax._tables.sheet import Sheet


def to_sheet(data: Any, layer: str | None = None) -> Sheet:
    """Wrap one table without copying its numbers."""
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data)
    if hasattr(data, "obs") and hasattr(data, "var_names"):
        matrices: dict[str | None, Any] = {}
        if data.isbacked or data.X is not None:
            matrices[None] = (lambda: data.X, data.var_names)
        if data.raw is not None:
            matrices["raw"] = (lambda: data.raw.X, data.raw.var_names)
        matrices |= {n: (lambda n=n: data.layers[n], data.var_names) for n in data.layers if n}
        return from_annotated(matrices, data.obs, layer)
    try:
        if isinstance(data, Mapping):
            return _from_pandas(pd.DataFrame({name: list(cells) for name, cells in data.items()}))
        if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
            return _from_pandas(pd.DataFrame(list(data)))
        if hasattr(type(data), "schema"):
            return _from_other_frame(data)
        array = data if hasattr(data, "tocsc") else as_array(data)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"This {type(data).__name__} is not a table ({' '.join(str(error).split())}). "
            "Give all rows the same length, and all columns, or pass a pandas frame."
        ) from error
    if array.dtype.names and array.ndim == 1:
        return _from_pandas(pd.DataFrame(array))
    if array.ndim != 2:
        found = f"an array of shape {array.shape}" if array.ndim else f"{array.item()!r:.60}"
        raise InputError(
            f"Expected a table of samples by variables, but found {found}. "
            "Pass a frame, a 2-D array or a file's path."
        )
    return Sheet(list(range(array.shape[1])), array.shape[0], _columns(lambda: array), named=False)


def as_array(data: Any) -> np.ndarray:
    """`data` as a NumPy array, with NaN for masked values."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "fiu":
        return np.ma.filled(data.astype(float), np.nan)
    return np.asarray(data)


def from_annotated(matrices: dict[str | None, Any], obs: pd.DataFrame, layer: str | None) -> Sheet:
    """One of an AnnData's matrices. Each has a loader and its columns' names; `X` is under None."""
    layers = [name for name in matrices if name is not None]
    if layer is not None and layer not in layers:
        raise unknown("layer", layer, layers or ["(there is none)"])
    if layer not in matrices:
        layers = [name for name in layers if name != "raw"] or layers
        if len(layers) != 1:
            raise InputError(f"The AnnData has no X. Set `layer` to one of: {listing(layers)}.")
        layer = layers[0]
    load, names = matrices[layer]
    return Sheet(list(names), len(obs), _columns(load), annotations=obs, form="anndata")


def from_arrow(schema: pa.Schema, rows: int, read: Callable[[str], pa.Table], origin: str) -> Sheet:
    """A file whose columns `read` fetches by name."""

    def load(name: str) -> Any:
        try:
            cells = read(name).column(0)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"Column {name!r} of {origin} is damaged. Export it again.") from error
        return cells if cells.type == pa.string() else cells.to_pandas()

    index = [
        i for i in (schema.pandas_metadata or {}).get("index_columns", []) if i in schema.names
    ]
    names = [name for name in schema.names if name not in index]
    labels = pd.DataFrame({name: pd.Series(load(name)) for name in index if "__" not in name})
    return Sheet(names, rows, lambda j: load(names[j]), origin, annotations=labels)


def _columns(load: Callable[[], Any]) -> Callable[[int], np.ndarray]:
    """Fetch the columns of a matrix. A sparse one is never dense as a whole."""

    @cache
    def matrix() -> Any:
        loaded = load()
        loaded = loaded.to_memory() if hasattr(loaded, "to_memory") else loaded
        return loaded.tocsc() if hasattr(loaded, "tocsc") else np.asarray(loaded)

    def column(position: int) -> np.ndarray:
        source = matrix()
        if isinstance(source, np.ndarray):
            return source[:, position]
        stored = slice(*source.indptr[position : position + 2])
        return np.bincount(source.indices[stored], source.data[stored], source.shape[0])

    return column


def _from_pandas(frame: pd.DataFrame) -> Sheet:
    levels = {n: frame.index.get_level_values(n) for n in frame.index.names if n is not None}
    types = set(frame.dtypes)
    plain = len(types) == 1 and all(isinstance(t, np.dtype) and t.kind in "fiu" for t in types)
    # Indexing pandas is slow for thousands of columns.
    column = _columns(frame.to_numpy) if plain else lambda j: frame.iloc[:, j]
    return Sheet(list(frame), len(frame), column, annotations=pd.DataFrame(levels, frame.index))


def _from_other_frame(data: Any) -> Sheet:
    import narwhals as nw

    is_batch = isinstance(data, pa.RecordBatch | pa.RecordBatchReader)
    frame = nw.from_native(pa.table(data) if is_batch else data)
    eager = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    names = eager.columns
    return Sheet(list(names), len(eager), lambda j: eager.get_column(names[j]).to_pandas())
