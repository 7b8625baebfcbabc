"""Sheets from objects in memory: arrays, frames and AnnData."""

from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError, listing, unknown
from litjax._tables.sheet import Cells, Sheet


def to_sheet(data: Any, layer: str | None = None) -> Sheet:
    """Wrap one table without copying its numbers."""
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data)
    if hasattr(data, "obs") and hasattr(data, "var_names"):
        layers = [name for name in data.layers if name is not None]
        has_main = data.isbacked or data.X is not None
        chosen = choose_layer(layer, layers, has_main)
        return from_annotated(
            lambda: data.X if chosen is None else data.layers[chosen], data.obs, data.var_names
        )
    if isinstance(data, Mapping):
        return _from_columns(data)
    if hasattr(data, "tocsc"):
        return Sheet(list(range(data.shape[1])), data.shape[0], _columns(lambda: data), named=False)
    if isinstance(data, pa.RecordBatch | pa.RecordBatchReader):
        return _from_other_frame(pa.table(data))
    if hasattr(type(data), "schema"):
        return _from_other_frame(data)
    if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
        return _from_pandas(pd.DataFrame(list(data)))
    return _from_array(as_array(data))


def as_array(data: Any) -> np.ndarray:
    """`data` as a NumPy array, with NaN for masked values."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "fiu":
        return np.ma.filled(data.astype(float), np.nan)
    try:
        return np.asarray(data)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"The data do not form an array ({error}). Give every row the same length."
        ) from error


def cells_of(series: pd.Series) -> Cells:
    """A pandas column, as a NumPy array if it holds plain numbers."""
    plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu"
    return series.to_numpy() if plain else series


def choose_layer(layer: str | None, layers: list[str], has_main: bool) -> str | None:
    """The AnnData layer to read, or None for `X`."""
    if layer is not None and layer not in layers:
        raise unknown("layer", layer, layers or ["(there is none)"])
    if layer is not None or has_main:
        return layer
    if len(layers) != 1:
        raise InputError(f"The AnnData has no X. Set `layer` to one of: {listing(layers)}.")
    return layers[0]


def from_annotated(load: Callable[[], Any], obs: pd.DataFrame, names: pd.Index) -> Sheet:
    """A matrix, loaded on first use, whose rows are annotated by `obs`."""
    labels = dict(obs.items())
    return Sheet(
        list(names), len(obs), _columns(load), annotations=labels, index=obs.index, has_layers=True
    )


def _columns(load: Callable[[], Any]) -> Callable[[int], Cells]:
    """Fetch the columns of a matrix. A sparse one is never dense as a whole."""

    @cache
    def matrix() -> Any:
        loaded = load()
        if hasattr(loaded, "to_memory"):
            loaded = loaded.to_memory()
        return loaded.tocsc() if hasattr(loaded, "tocsc") else np.asarray(loaded)

    def column(position: int) -> np.ndarray:
        source = matrix()
        if isinstance(source, np.ndarray):
            return source[:, position]
        stored = slice(*source.indptr[position : position + 2])
        return np.bincount(source.indices[stored], source.data[stored], source.shape[0])

    return column


def _from_array(array: np.ndarray) -> Sheet:
    if array.dtype.names and array.ndim == 1:
        return _from_pandas(pd.DataFrame(array))
    if array.ndim != 2:
        found = f"an array of shape {array.shape}" if array.ndim else f"{array.item()!r:.60}"
        raise InputError(
            f"Expected a table of samples by variables, but found {found}. "
            "Pass a frame, a 2-D array or a file's path."
        )
    return Sheet(list(range(array.shape[1])), len(array), lambda j: array[:, j], named=False)


def _from_columns(columns: Mapping[Hashable, Any]) -> Sheet:
    lengths = {name: len(cells) for name, cells in columns.items()}
    first = next(iter(lengths))
    for name, length in lengths.items():
        if length != lengths[first]:
            raise InputError(
                f"Column {name!r} has {length} rows and {first!r} has {lengths[first]}. "
                "Give every column the same length."
            )
    return _from_pandas(pd.DataFrame({name: list(cells) for name, cells in columns.items()}))


def _from_pandas(frame: pd.DataFrame) -> Sheet:
    levels = [name for name in frame.index.names if name is not None]
    labels = {name: pd.Series(frame.index.get_level_values(name)) for name in levels}
    types = set(frame.dtypes)
    if len(types) == 1 and all(isinstance(t, np.dtype) and t.kind in "fiu" for t in types):
        column = _columns(frame.to_numpy)  # Indexing pandas is slow for thousands of columns.
    else:

        def column(position: int) -> Cells:
            return cells_of(frame.iloc[:, position])

    return Sheet(list(frame.columns), len(frame), column, annotations=labels, index=frame.index)


def _from_other_frame(data: Any) -> Sheet:
    import narwhals as nw

    try:
        frame = nw.from_native(data)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read this {type(data).__name__} ({' '.join(str(error).split())}). "
            "Convert it to a pandas frame."
        ) from error
    eager = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    names = eager.columns
    return Sheet(
        list(names), len(eager), lambda j: cells_of(eager.get_column(names[j]).to_pandas())
    )
