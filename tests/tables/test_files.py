"""A file as people save it gives the clean file's table, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from litjax import InputError
from litjax._tables import delimited, limits, read, spool

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def spelled(frame, spell, **options):
    numbers = frame.drop(columns="condition").map(spell, na_action="ignore")
    return csv(frame.assign(**numbers), **options)


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data.csv", text)
    return buffer.getvalue()


SAVED = {
    "clean": csv,
    "tabs": lambda f: csv(f, sep="\t"),
    "bars": lambda f: csv(f, sep="|"),
    "spaces": lambda f: csv(f, sep=" ", na_rep="NA"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: csv(f).encode("utf-16-be"),
    "latin-1": lambda f: csv(f).encode("latin-1"),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "no final newline": lambda f: csv(f).rstrip(),
    "title": lambda f: "Run 7, by condition\n\nOperator,Kim\nDate,2024\n" + csv(f),
    "padded title": lambda f: "Results,,,\n,,,\n" + csv(f),
    "separator line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "comments": lambda f: "# a, b, c, d, e\n" + csv(f) + "# end\n",
    "empty rows": lambda f: csv(f).replace("\nheat", "\n\n,,,\n  \nheat") + "\n\n",
    "stray spaces": lambda f: csv(f).replace(",", " , ").replace("\n", " \n"),
    "space before quotes": lambda f: csv(f, quoting=1).replace(",", ", "),
    "NA": lambda f: csv(f, na_rep="NA"),
    "#N/A": lambda f: csv(f, na_rep="#N/A"),
    "index": lambda f: csv(f, index=True),
    "index without a header cell": lambda f: csv(f, index=True, index_label=False),
    "repeated header": lambda f: csv(f[:25]) + "\ufeff" + csv(f[25:]),
    "trailing separator": lambda f: csv(f, lineterminator=",\n"),
    "trailing separator below": lambda f: csv(f, lineterminator=",\n").replace(",\n", "\n", 1),
    "units": lambda f: csv(f).replace("\n", "\n,uM,l/s,1\u00d7\n", 1),
    "total": lambda f: csv(f) + "Total,1,2,3\n",
    "summaries": lambda f: csv(f) + "\nMean,1,2,3\nSt. Dev.,1,2,3\n%CV,1,2,3\nn,9,9,9\nThe end\n",
    "footer": lambda f: csv(f) + "\nExported on Monday\n",
    "line breaks in text": lambda f: csv(f.assign(note='a, "b"\nc')),
    "thousands": lambda f: spelled(f, "{:,}".format),
    "german": lambda f: spelled(f, lambda x: f"{x:_}".replace(".", ",").replace("_", "."), sep=";"),
    "percent": lambda f: spelled(f, "{}%".format),
    "unit without a space": lambda f: spelled(f, "{}ms".format),
    "minus sign": lambda f: csv(f).replace("-", "\u2212"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "bzip2": lambda f: bz2.compress(csv(f).encode()),
    "xz": lambda f: lzma.compress(csv(f).encode()),
    "zip": lambda f: zipped(csv(f)),
    "parquet": lambda f: f.to_parquet(),
    "parquet with an index": lambda f: f.set_index("condition").to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_table(form, frame, save, assert_holds):
    frame.loc[30, "mek"] = np.nan
    assert_holds(read(save(SAVED[form](frame)), "condition"), frame)


@pytest.mark.parametrize("form", [form for form in SAVED if "parquet with" not in form])
def test_same_columns_with_a_file_per_environment(form, frame, save):
    """Here no column's name is given, so nothing points to the header."""
    paths = [save(SAVED[form](frame), name) for name in ("normal.csv", "incident.csv.gz")]
    table = read(paths, control="incident")
    assert (table.environments, table.control) == (("normal", "incident"), 1)
    assert table.variables == ("mek", "flow rate", "cells")
    assert [len(values) for values in table.values] == [60, 60]


@pytest.mark.parametrize("form", ["clean", "line breaks in text", "repeated header", "empty rows"])
def test_blocks_and_the_disk_change_nothing(form, frame, save, assert_holds, monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 300)
    monkeypatch.setattr(delimited, "_MAX_BLOCK", 100)
    monkeypatch.setattr(spool, "_IN_MEMORY", 0)
    frame.loc[50, "mek"] = np.nan
    text = SAVED[form](frame.astype({"mek": object}).fillna("oops"))
    table = read(save(text), "condition")
    assert_holds(table, frame)
    line = text[: text.index("oops")].count("\n") + 1
    assert any(f"'oops' in column 'mek', line {line} of" in w for w in table.warnings)


def test_labels_stay_as_written(frame, save):
    frame["condition"] = np.repeat(["NA", "01", "1", "None"], 15)
    table = read(save(csv(frame)), "condition", control=1)
    assert (table.environments, table.control) == (("NA", "01", "1", "None"), 2)


def test_a_control_given_as_a_number(frame, save):
    frame["condition"] = np.repeat([0.5, 1.0], 30)
    assert read(save(csv(frame, sep=";", decimal=",")), "condition", control=1).control == 1


def test_a_header_may_look_like_missing_values(frame, save):
    path = save(csv(frame.drop(columns="condition").set_axis(["Na", "K", "None"], axis=1)))
    assert read({"a": path, "b": path}).variables == ("Na", "K", "None")


def test_data_that_look_like_a_numbered_header_are_kept(save):
    flags = pd.DataFrame(np.random.default_rng(0).integers(2, size=(40, 2)))
    path = save(csv(flags))
    assert len(read({"a": path, "b": path}).values[0]) == 40


def test_standard_input_and_streams(frame, assert_holds, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(csv(frame).encode("utf-16"))))
    assert_holds(read("-", "condition"), frame)
    assert_holds(read(io.StringIO(csv(frame)), "condition"), frame)


def test_files_of_bare_numbers_lose_no_row(tmp_path):
    x = np.random.default_rng(0).normal(size=(2, 20, 3))
    for header, names in [("", (0, 1, 2)), ("a b c", ("a", "b", "c"))]:
        paths = [tmp_path / "one.txt", tmp_path / "two.txt"]
        for path, rows in zip(paths, x, strict=True):
            np.savetxt(path, rows, header=header)
        table = read(paths)
        assert table.variables == names
        np.testing.assert_allclose(
            np.stack(table.values) * table.scale + table.centre, x, atol=1e-6
        )


def test_single_columns_and_numbered_headers(frame, save):
    text = csv(frame[["mek"]]).replace(".", ",")
    assert read({"a": save(text)} | {"b": save(text)}).centre == frame["mek"].median()
    numbered = csv(frame.drop(columns="condition").set_axis(range(3), axis=1))
    assert read({"a": save(numbered), "b": save(numbered)}).variables == ("0", "1", "2")


def test_workbooks(frame, tmp_path, assert_holds):
    with pd.ExcelWriter(tmp_path / "one.xlsx") as book:
        pd.DataFrame({"About": ["this"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
    table = read(tmp_path / "one.xlsx", "condition")
    assert_holds(table, frame)
    assert "not 'notes'" in table.warnings[0]
    with pd.ExcelWriter(tmp_path / "many.xlsx") as book:
        for label, part in frame.groupby("condition"):
            part.drop(columns="condition").to_excel(book, sheet_name=label, index=False)
    assert_holds(read(tmp_path / "many.xlsx"), frame)


def test_a_missing_extra_gives_the_install_line(frame, tmp_path, monkeypatch):
    frame.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'litjax\[excel\]'"):
        read(tmp_path / "a.xlsx", "condition")


REFUSED = {
    "is empty": lambda f: "\n \n",
    "header but no rows": lambda f: csv(f[:0]),
    "Line 62 of .* has 5 cells": lambda f: csv(f) + "heat,1,5,2,3\n",
    "quote that opens in line 22": lambda f: csv(f).replace("drug", '"drug', 1),
    "'cells' has '.,...' in line 2 .* decimals or thousands": lambda f: spelled(
        f[["condition", "cells"]], "{:,}".format
    ),
    "'cells' has '1.001' in line 3 .* beside '999', thousands": lambda f: csv(
        f[["condition"]].assign(cells=["999", "1.001"] * 30), sep=";"
    ),
    "'cells' has '1.2 K' in line 3 .* but '950' in line 2": lambda f: csv(
        f.assign(cells=["950", "1.2 K", "1.3 K"] * 20)
    ),
    "'mek' is infinite.* line 62": lambda f: csv(f) + "heat,Inf,2,3\n",
    "Cannot read .* file is whole": lambda f: gzip.compress(csv(f).encode())[:-40],
    "Cannot read .* export it again": lambda f: f.to_parquet()[:-40],
    "not a table in a known format": lambda f: np.random.default_rng(0).bytes(2000),
    "line 22 .* another order": lambda f: csv(f[:20]) + csv(f[20:].iloc[:, [0, 2, 1, 3]]),
    "JSON": lambda f: f.to_json(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message, frame, save):
    with pytest.raises(InputError, match=message):
        read(save(REFUSED[message](frame)), "condition")


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        ("950 ms", "1.2 s", r"'ms' in .*a\.csv but 's' in .*b\.csv"),
        ("12%", "0.12", "'%' in .* but none in"),
        ("950", "1.200", r"'1\.200' in line 2 of .*b\.csv"),
    ],
)
def test_files_on_different_scales_are_refused(one, other, message, save):
    paths = [
        save("x,y\n" + f"{cell},1\n" * 9, f"{n}.csv") for n, cell in [("a", one), ("b", other)]
    ]
    with pytest.raises(InputError, match=message):
        read(paths)


def test_three_decimals_alone_are_decimals(frame, save, assert_holds):
    frame = frame[["condition"]].assign(x=np.r_[100, (frame["cells"][1:] - 1000) / 1000])
    assert_holds(read(save(csv(frame, sep=";", float_format="%.3f")), "condition"), frame)


def test_a_sample_may_be_named_like_a_summary(frame, save):
    frame.insert(0, "sample", [*(f"s{i}" for i in range(59)), "SD"])
    assert len(read(save(csv(frame)), "condition").values[-1]) == 20


def test_a_header_that_is_one_name_short_is_named(frame, save):
    table = read(save(csv(frame, index=True, index_label=False)), "condition")
    assert "one name short" in table.warnings[0]


def test_bad_paths(save, tmp_path):
    save("")
    with pytest.raises(InputError, match=r"does not exist. Did you mean .*data\.csv"):
        read(tmp_path / "date.csv", "condition")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path, "condition")


def test_a_cut_file_is_named(frame, save):
    table = read(save(csv(frame) + "heat,0.5"), "condition")
    assert "fewer cells than the header: 1, starting with line 62" in table.warnings[0]


def test_a_file_past_the_limit_is_refused_from_its_head(frame, save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 3000)
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 300)
    monkeypatch.delattr(delimited, "_blocks")
    with pytest.raises(InputError, match="limit is 3,000 cells"):
        read(save(csv(pd.concat([frame] * 50))), "condition")


def test_columns_bring_a_wide_file_within_the_limit(frame, save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VARIABLES", 2)
    path = save(csv(frame))
    with pytest.raises(InputError, match="3 columns"):
        read(path, "condition")
    assert read(path, "condition", columns=["mek", "cells"]).variables == ("mek", "cells")
