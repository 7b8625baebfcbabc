"""Every form of `data` gives the same table, and bad input gives a message that names the cause."""

import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from litjax import InputError
from litjax._tables import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def annotated(frame, convert=np.asarray):
    numbers = frame.drop(columns="condition")
    # Older AnnData cannot write the string type of pandas 3.
    labels = pd.Categorical(frame["condition"], pd.Index(frame["condition"].unique(), object))
    rows = pd.Index(map(str, frame.index), object)
    return anndata.AnnData(
        convert(numbers.to_numpy(float)),
        obs=pd.DataFrame({"condition": labels}, rows),
        var=pd.DataFrame(index=numbers.columns.astype(object)),
    )


FORMS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow-backed": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(object),
    "strings": lambda frame: frame.astype(str),
    "labels in the index": lambda frame: frame.set_index("condition"),
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "arrow batch": pa.RecordBatch.from_pandas,
    "columns": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_dict("records"),
    "structured": lambda frame: frame.to_records(index=False),
    "stacked": lambda frame: [frame[:30], frame[30:]],
    "anndata": annotated,
    "sparse anndata": lambda frame: annotated(frame, sparse.csr_matrix),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_table(form, frame, assert_holds):
    frame.loc[7, "mek"] = np.nan
    frame.loc[9, "cells"] = 0
    assert_holds(read(FORMS[form](frame), "condition"), frame)


def test_labels_per_row_keep_order_and_type():
    x = np.random.default_rng(0).normal(size=(60, 2))
    labels = np.tile([7, 3, 5], 20)
    for data, given in [(x, labels), (x.tolist(), list(labels)), (x, pl.Series(labels))]:
        raw = read(data, given)
        assert list(raw.labels) == list(labels)
        assert [type(label) for label in raw.labels.categories] == [int] * 3
        np.testing.assert_array_equal(raw.columns[1], x[:, 1])


def test_labels_indexed_in_another_order_are_refused(frame, assert_holds):
    numbers, labels = frame.drop(columns="condition"), frame["condition"]
    cells = annotated(frame)
    for data, given in [(numbers, labels), (cells, cells.obs["condition"])]:
        assert_holds(read(data, given), frame)
        with pytest.raises(InputError, match="in another order"):
            read(data, given[::-1])
    assert_holds(read(numbers.set_axis(range(100, 160)), labels), frame)


def test_labels_among_columns_with_two_levels(frame):
    frame.columns = pd.MultiIndex.from_arrays([frame.columns, ["", "a", "b", "c"]])
    assert list(read(frame, "condition").labels.categories) == ["control", "drug é", "heat"]


def test_a_table_per_environment_is_matched_by_name(frame, assert_holds):
    parts = {label: part.drop(columns="condition") for label, part in frame.groupby("condition")}
    parts["heat"] = parts["heat"].iloc[:, ::-1].rename(columns={"mek": " MEK"})
    assert_holds(read(parts), frame)
    assert_holds(read(frame.groupby("condition")), frame)
    assert_holds(read(parts.values(), parts.keys()), frame)


def test_arrays_are_named_by_position():
    x = np.random.default_rng(0).normal(size=(3, 20, 2))
    for data in (x, list(x), x.tolist(), dict(enumerate(x))):
        raw = read(data)
        assert (list(raw.columns), list(raw.labels.categories)) == ([0, 1], [0, 1, 2])
        np.testing.assert_array_equal(np.c_[*raw.columns.values()], x.reshape(60, 2))
    masked = read(np.ma.masked_greater(x, 1.5))
    np.testing.assert_array_equal(np.isnan(masked.columns[0]), x[..., 0].ravel() > 1.5)


def test_layers(frame, tmp_path, assert_holds):
    data = annotated(frame, sparse.csr_matrix)
    data.layers["doubled"] = 2 * data.X
    data.write_h5ad(tmp_path / "cells.h5ad")
    doubled = frame.assign(**{name: 2 * frame[name] for name in data.var_names})
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for source in (data, tmp_path / "cells.h5ad", backed):
        assert_holds(read(source, "condition"), frame)
        assert_holds(read(source, "condition", layer="doubled"), doubled)
        with pytest.raises(InputError, match="Did you mean 'doubled'"):
            read(source, "condition", layer="double")
    with pytest.raises(InputError, match="only to AnnData"):
        read(frame, "condition", layer="doubled")


def test_raw_has_its_own_variables(frame, tmp_path, assert_holds):
    data = annotated(frame)
    data.raw = data
    data = data[:, :2].copy()
    data.X = -data.X
    data.write_h5ad(tmp_path / "cells.h5ad")
    for source in (data, tmp_path / "cells.h5ad"):
        assert_holds(read(source, "condition", layer="raw"), frame)
        assert list(read(source, "condition").columns) == ["mek", "flow rate"]


def test_obs_only_describes_rows(frame, assert_holds):
    data = annotated(frame)
    data.obs = data.obs.assign(lane=np.tile(["a", "b"], 30), depth=np.arange(60.0), mek=0)
    raw = read(data, "condition")
    assert_holds(raw, frame)
    assert (raw.annotations, raw.source) == ({"lane", "depth"}, "AnnData")
    assert list(raw.columns["lane"]) == list(data.obs["lane"])
    assert not read(data, "condition", context="mek").columns["mek"].any()


def test_columns_and_ignore(frame):
    assert list(read(frame, "condition", columns=["cells", "MEK"]).columns) == ["mek", "cells"]
    assert list(read(frame, "condition", ignore="mek").columns) == ["flow rate", "cells"]
    raw = read(frame, "condition", columns="mek", context="Cells")
    assert (list(raw.columns), raw.annotations) == (["mek", "cells"], {"cells"})


def test_a_repeated_name_is_numbered(frame):
    frame.columns = ["condition", "a", "a", "a.1"]
    assert list(read(frame, "condition").columns) == ["a", "a.2", "a.1"]


def test_several_columns_of_labels(frame, assert_holds):
    data = frame.assign(dose=[1, 2] * 30)
    expected = frame.assign(condition=frame["condition"] + ["/1", "/2"] * 30)
    for source in (data, [data[:30], data[30:]]):
        assert_holds(read(source, ["condition", "dose"]), expected)


def test_tables_may_be_labelled_like_variables(frame):
    numbers = frame.drop(columns="condition")
    for labels in (["mek", "cells"], [(0, 1), 0]):
        assert list(read([numbers[:30], numbers[30:]], labels).labels.categories) == labels


def test_labels_typed_differently(frame, assert_holds, said):
    typed = frame.copy()
    typed.loc[[0, 1, 2, 25], "condition"] = ["Control", " control ", "control.", "drug e\u0301"]
    typed.loc[3:9, "condition"] = "CONTROL"
    typed.loc[[40, 41], "condition"] = "HEAT"
    typed.loc[42:48, "condition"] = "Heat"
    raw = read(typed, "Condition")
    assert_holds(raw, frame)
    assert "'Control'" in said(raw)
    frame.loc[5, "condition"] = "contrl"
    assert "single row: 'contrl'" in said(read(frame, "condition"))


@pytest.mark.parametrize(
    "labels", [["AA", "Aa", "aa"], ["Sod1", "SOD1", "sod1"], ["control", "Kras", "KRAS"]]
)
def test_case_may_tell_labels_apart(labels, frame, assert_holds):
    frame["condition"] = np.random.default_rng(0).permutation(np.repeat(labels, 20))
    assert_holds(read(frame, "condition"), frame)


def changed(frame, row, column, value):
    frame.loc[row, column] = value
    return frame


BAD = {
    "set `environment`": read,
    "Did you mean 'condition'": lambda f: read(f, "conditon"),
    "Did you mean 'cells'": lambda f: read(f, "condition", ignore=["cell"]),
    "no numeric column": lambda f: read(f[["condition"]].assign(note="ok"), "condition"),
    "'note' is not numeric": lambda f: read(
        f.assign(note="x"), "condition", columns=["note", "mek"]
    ),
    "'mek' is infinite.*row 31": lambda f: read(changed(f, 31, "mek", -np.inf), "condition"),
    "label is missing in row 4": lambda f: read(changed(f, 4, "condition", None), "condition"),
    "no rows": lambda f: read(f[:0], "condition"),
    "no rows in environment 'b'": lambda f: read({"a": f, "b": f[:0]}),
    "60 rows.*one label per row": lambda f: read(f, [0, 1, 0]),
    "has 3 columns and environment 0 has 2": lambda f: read([np.eye(9, 2), np.eye(9, 3)]),
    "shares no column": lambda f: read([f, f.add_prefix("x")]),
    "Environment 1.*shape \\(9,\\)": lambda f: read([np.eye(9), np.ones(9)]),
    "shape \\(2, 2, 2, 2\\)": lambda f: read(np.ones((2, 2, 2, 2))),
    "same length": lambda f: read([[1, 2], [3]], [0, 1]),
    "found None": lambda f: read(None),
    "not its text": lambda f: read(f.to_csv(), "condition"),
    "are empty": lambda f: read([]),
    "complex": lambda f: read(f.assign(z=1j), "condition"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message, frame):
    with pytest.raises(InputError, match=message) as caught:
        dict(BAD[message](frame).columns)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((2, 50, 20_001), "columns and the limit"),
        ((20_001, 50, 2), "environments and the limit"),
        ((2, 10**12, 10), "cells"),
    ],
)
def test_limits_come_before_any_allocation(shape, message):
    with pytest.raises(InputError, match=message):
        read(np.broadcast_to(1.0, shape))


def test_a_csv_needs_no_heavy_import(frame, tmp_path):
    frame.replace("drug é", "drug").to_csv(tmp_path / "a.csv", index=False)
    script = (
        "import sys; from litjax._tables import read; read(sys.argv[1], 'condition');"
        "print({'jax', 'scipy', 'narwhals', 'anndata', 'openpyxl', 'chardet'} &"
        " set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"
