"""Sheets from objects in memory: arrays, frames and AnnData."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from litjax._core.errors import InputError, listing, unknown
from litjax._tables.matrices import columns, stored
from litjax._tables.names import fold
from litjax._tables.request import Request
from litjax._tables.sheet import Sheet


def to_sheet(data: Any, request: Request) -> Sheet:
    """Wrap one table without copying its numbers."""
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data, request)
    if hasattr(data, "obs") and hasattr(data, "var_names"):
        matrices: dict[str | None, Any] = {}
        if data.isbacked or data.X is not None:
            matrices[None] = (lambda: data.X, data.var_names)
        if data.raw is not None:
            matrices["raw"] = (lambda: data.raw.X, data.raw.var_names)
        matrices |= {n: (lambda n=n: data.layers[n], data.var_names) for n in data.layers if n}
        return from_annotated(matrices, data.obs, request)
    try:
        if isinstance(data, Mapping):
            return _from_pandas(pd.DataFrame({n: list(own) for n, own in data.items()}), request)
        if isinstance(data, list | tuple) and data and isinstance(data[0], Mapping):
            return _from_pandas(pd.DataFrame(list(data)), request)
        if hasattr(type(data), "schema"):
            return _from_other_frame(data)
        array = data if hasattr(data, "tocsc") else as_array(data)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"This {type(data).__name__} is not a table ({' '.join(str(error).split())}). "
            "Give all rows the same length, and all columns, or pass a pandas frame."
        ) from error
    if array.dtype.names and array.ndim == 1:
        return _from_pandas(pd.DataFrame(array), request)
    if array.ndim != 2:
        found = f"an array of shape {array.shape}" if array.ndim else f"{array.item()!r:.60}"
        raise InputError(
            f"Expected a table of samples by variables, but found {found}. "
            "Pass a frame, a 2-D array or a file's path."
        )
    names = list(range(array.shape[1]))
    texts = names if array.dtype.kind in "OUT" else ()
    return Sheet(
        names, array.shape[0], columns(lambda: array), texts, form="array", stored=stored(array)
    )


def as_array(data: Any) -> np.ndarray:
    """`data` as a NumPy array, with NaN for masked values."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "fiu":
        return np.ma.filled(data.astype(float), np.nan)
    return np.asarray(data)


def from_annotated(matrices: dict[str | None, Any], obs: pd.DataFrame, request: Request) -> Sheet:
    """One of an AnnData's matrices. Each has a loader and its columns' names; `X` is under None."""
    layer, layers = request.layer, [name for name in matrices if name is not None]
    if layer is not None and layer not in layers:
        raise unknown("layer", layer, layers or ["(there is none)"])
    if layer not in matrices:
        layers = [name for name in layers if name != "raw"] or layers
        if len(layers) != 1:
            raise InputError(f"The AnnData has no X. Set `layer` to one of: {listing(layers)}.")
        layer = layers[0]
    load, names = matrices[layer]
    matrix = load()
    sheet = Sheet(
        list(names), len(obs), columns(lambda: matrix), form="anndata", stored=stored(matrix)
    )
    return _annotate(sheet, obs, request)


def _annotate(sheet: Sheet, about: pd.DataFrame, request: Request) -> Sheet:
    """With the columns of `about`. One named like a variable counts only if a keyword names it."""
    known = set(sheet.names)
    used = dict.fromkeys(name for name in about if name not in known or fold(name) in request.keys)
    names = sheet.names + [name for name in used if name not in known]
    return replace(
        sheet,
        names=names,
        column=lambda j: about[names[j]].array if names[j] in used else sheet.column(j),
        annotations=used,
        index=about.index,
    )


def _from_pandas(frame: pd.DataFrame, request: Request) -> Sheet:
    levels = {n: frame.index.get_level_values(n) for n in frame.index.names if n is not None}
    types = set(frame.dtypes)
    plain = len(types) == 1 and all(isinstance(t, np.dtype) and t.kind in "fiu" for t in types)
    # Indexing pandas is slow for thousands of columns.
    column = columns(frame.to_numpy) if plain else lambda j: frame.iloc[:, j].array
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OU"]
    sheet = Sheet(list(frame), len(frame), column, texts)
    return _annotate(sheet, pd.DataFrame(levels, frame.index), request)


def _from_other_frame(data: Any) -> Sheet:
    import narwhals as nw

    is_batch = isinstance(data, pa.RecordBatch | pa.RecordBatchReader)
    frame = nw.from_native(pa.table(data) if is_batch else data)
    eager = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    names, texts = eager.columns, [n for n, dtype in eager.schema.items() if not dtype.is_numeric()]
    return Sheet(names, len(eager), lambda j: eager.get_column(names[j]).to_pandas().array, texts)
