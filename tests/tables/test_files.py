"""A file as people save it gives the clean file's table, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from litjax import InputError
from litjax._tables import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def spelled(frame, spell, **options):
    numbers = frame.drop(columns="condition").map(spell, na_action="ignore")
    return csv(frame.assign(**numbers), **options)


def feather(frame):
    buffer = io.BytesIO()
    frame.to_feather(buffer)
    return buffer.getvalue()


def aligned(frame):
    return frame.map(lambda cell: f'"{cell}"' if isinstance(cell, str) else cell).to_string(
        index=False, header=[f'"{name}"' for name in frame]
    )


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
    "utf-32": lambda f: csv(f).encode("utf-32"),
    "latin-1": lambda f: csv(f).encode("latin-1"),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "no final newline": lambda f: csv(f).rstrip(),
    "title": lambda f: "Run 7, by condition\n\nOperator,Kim\nDate,2024\n" + csv(f),
    "long title": lambda f: "".join(f"key {n},some,words\n" for n in range(30)) + "\n" + csv(f),
    "header as a comment": lambda f: "# run 3\n# " + csv(f),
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
    "trailing separator": lambda f: csv(f).replace("\n", ",\n"),
    "trailing separator below": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "units": lambda f: csv(f).replace("\n", "\n,uM,l/s,1\u00d7\n", 1),
    "total": lambda f: csv(f) + "Total,1,2,3\n",
    "total without the unit": lambda f: spelled(f, "{} kg".format) + "Total,1,2,3\n",
    "padded title and index": lambda f: "Results,,,,\n" + csv(f, index=True),
    "summaries": lambda f: csv(f) + "\nMean,1,2,3\nSt. Dev.,1,2,3\n%CV,1,2,3\nn,9,9,9\nThe end\n",
    "footer": lambda f: csv(f) + "\nExported on Monday\n",
    "line breaks in text": lambda f: csv(f.assign(note='a, "b"\nc')),
    "thousands": lambda f: spelled(f, "{:,}".format),
    "german": lambda f: spelled(f, lambda x: f"{x:_}".replace(".", ",").replace("_", "."), sep=";"),
    "percent": lambda f: spelled(f, "{}%".format),
    "unit without a space": lambda f: spelled(f, "{}ms".format),
    "exponents and commas": lambda f: spelled(f, lambda x: f"{x:.6E}".replace(".", ","), sep=";"),
    "overall mean": lambda f: csv(f) + "Overall mean (n=60),1,2,3\n",
    "minus sign": lambda f: csv(f).replace("-", "\u2212"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "bzip2": lambda f: bz2.compress(csv(f).encode()),
    "xz": lambda f: lzma.compress(csv(f).encode()),
    "zip": lambda f: zipped(csv(f)),
    "zstd": lambda f: pa.compress(csv(f).encode(), "zstd", asbytes=True),
    "feather": feather,
    "aligned": aligned,
    "numbers above": lambda f: "1,2.5,3,4\n5,6.5,7,8\n" + csv(f),
    "row count": lambda f: csv(f) + "(60 rows)\n",
    "currency": lambda f: spelled(f, "${}".format).replace("$-", "-$").replace("$", "", 1),
    "parquet": lambda f: f.to_parquet(),
    "parquet with an index": lambda f: f.set_index("condition").to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_table(form, frame, save, assert_holds):
    frame.loc[30, "mek"] = np.nan
    assert_holds(read(save(SAVED[form](frame)), "condition"), frame)


@pytest.mark.parametrize("form", [form for form in SAVED if "parquet with" not in form])
def test_same_columns_with_a_file_per_environment(form, frame, save, assert_holds):
    """Here no column's name is given, so nothing points to the header."""
    paths = [save(SAVED[form](frame), name) for name in ("normal.csv", "incident.csv.gz")]
    twice = pd.concat([frame.assign(condition=label) for label in ("normal", "incident")])
    assert_holds(read(paths), twice)


def test_a_file_of_many_blocks(frame, save, assert_holds, said):
    """It outgrows memory, and is cut inside quoted text."""
    frame = frame.loc[frame.index.repeat(50)].reset_index(drop=True)
    frame.loc[2975, "mek"] = np.nan
    written = frame.astype({"mek": object}).fillna("oops").assign(note="a note\n" * 4 + "x" * 4000)
    text = csv(written[:1500]) + "\n,,,,\n" + csv(written[1500:])
    raw = read(save(text), "condition")
    assert_holds(raw, frame)
    line = text[: text.index("oops")].count("\n") + 1
    assert f"'oops' in line {line} of" in said(raw)


NAMES = {
    "cp1252": ["Größe", "conc µM", "°C", "price €", "año", "m²", "contrôle", "Ø mm"],
    "cp1251": ["давление", "Скорость, км"],
    "cp1250": ["ciśnienie", "průtok"],
    "cp1253": ["θερμοκρασία"],
    "cp932": ["流量センサー", "電圧 電流"],
    "gbk": ["温度 压力"],
    "cp949": ["온도 압력"],
}


@pytest.mark.parametrize(("encoding", "name"), [(e, n) for e in NAMES for n in NAMES[e]])
def test_a_guessed_encoding_is_named(name, encoding, frame, save, said):
    text = csv(frame.rename(columns={"mek": name}).replace("drug é", "drug"))
    raw = read(save(text.encode(encoding)), "condition")
    assert next(iter(raw.columns)) == name
    assert "encoding was guessed" in said(raw)
    raw = read(save(text), "condition")
    assert (next(iter(raw.columns)), raw.notes) == (name, [])


def test_encoding_overrides_the_guess(frame, save, assert_holds):
    path = save(csv(frame).encode("mac_roman"))
    raw = read(path, "condition", encoding="mac_roman")
    assert_holds(raw, frame)
    assert raw.notes == []
    with pytest.raises(InputError, match=r"is not all utf-8\. Set `encoding`"):
        read(path, "condition", encoding="utf-8")
    with pytest.raises(InputError, match="Unknown `encoding` 'japanese'"):
        read(path, "condition", encoding="japanese")


def test_only_a_packed_file_needs_xopen(frame, save, assert_holds, monkeypatch):
    monkeypatch.setitem(sys.modules, "xopen", None)
    for content in (csv(frame), frame.to_parquet()):
        assert_holds(read(save(content), "condition"), frame)
    with pytest.raises(InputError, match="pip install 'xopen'"):
        read(save(gzip.compress(csv(frame).encode())), "condition")


def test_a_header_of_numbers_may_repeat(frame, save, assert_holds):
    frame.columns = ["condition", "405", "488", "561"]
    assert_holds(read(save(csv(frame[:25]) + csv(frame[25:])), "condition"), frame)


def test_the_top_row_of_a_header_gives_the_groups(frame, save):
    names = [("https://a:80", "cpu", "p50"), ("https://a:80", "cpu", "p99"), ("db", "cpu", "p50")]
    nested = frame.set_index("condition").set_axis(pd.MultiIndex.from_tuples(names), axis=1)
    raw = read(save(csv(nested, index=True)), "condition")
    assert raw.groups == {":".join(name): name[0] for name in names}


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [("a", "b", "c"), (1, 2, 3)])
def test_a_label_may_equal_the_name_of_its_column(index, names, frame, save, assert_holds):
    frame = frame.replace("drug é", "condition").set_axis(["condition", *map(str, names)], axis=1)
    assert_holds(read(save(csv(frame, index=index)), "condition"), frame)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("labels", ["index", "column", "files"])
@pytest.mark.parametrize("levels", [None, ["service", "metric"]])
def test_a_header_of_several_rows(suffix, labels, levels, frame, tmp_path, assert_holds):
    names = [("api", "cpu"), ("api", "disk"), ("db", "cpu")]
    nested = frame.set_index("condition")
    nested.columns = pd.MultiIndex.from_tuples(names, names=levels)
    parts = {"all": nested if labels == "index" else nested.reset_index()}
    if labels == "files":
        parts = {label: part.reset_index(drop=True) for label, part in nested.groupby("condition")}
    paths = [tmp_path / f"{name}.{suffix}" for name in parts]
    for path, part in zip(paths, parts.values(), strict=True):
        (part.to_csv if suffix == "csv" else part.to_excel)(path)
    table = read(paths, None if labels == "files" else "condition", columns=map(":".join, names))
    assert_holds(table, frame.set_axis(["condition", *map(":".join, names)], axis=1))


def test_a_folder_of_partitioned_parquet(frame, tmp_path, assert_holds):
    frame.to_parquet(tmp_path / "parts", partition_cols=["condition"])
    assert_holds(read(tmp_path / "parts", "condition"), frame)
    frame[:20].drop(columns="condition").assign(extra=np.sqrt(range(20))).to_parquet(
        tmp_path / "parts" / "condition=heat" / "later.parquet"
    )
    assert list(read(tmp_path / "parts", "condition").columns)[-1] == "extra"
    (tmp_path / "parts" / "_delta_log").mkdir()
    with pytest.raises(InputError, match="Delta Lake"):
        read(tmp_path / "parts", "condition")


def test_partitions_stay_as_written(frame, tmp_path, assert_holds):
    frame["condition"] = np.repeat(["01", "1", "2"], 20)
    frame.to_parquet(tmp_path / "parts", partition_cols=["condition"])
    assert_holds(read(tmp_path / "parts", "condition"), frame)


SUMMARIES = {
    "beside the label": lambda word, label: (word, label),
    "as the label": lambda word, label: ("", word),
    "after the label": lambda word, label: ("", f"{label} {word}"),
    "in the name": lambda word, label: (f"{label}_{word}", label),
    "without a label": lambda word, label: (word, None),
}


@pytest.mark.parametrize("words", [["Total"], ["Mean", "SD", "n"], ["SD"], ["Summe"]])
@pytest.mark.parametrize("place", SUMMARIES)
def test_summaries_of_each_group_are_skipped(words, place, frame, save, assert_holds, said):
    rows = []
    for label, part in frame.groupby("condition"):
        rows += [(f"s{index}", *row) for index, *row in part.itertuples()]
        rows += [(*SUMMARIES[place](word, label), 1.5, 2.5, 3) for word in words]
    mixed = pd.DataFrame(rows, columns=["sample", *frame])
    path = save(csv(mixed))
    far = mixed.assign(a=1, b=2, c=3).iloc[:, [*range(1, 8), 0]]
    last = save(csv(far), "last.csv")
    for data, first in [(mixed, "row 20"), (path, "line 22"), (far, "row 20"), (last, "line 22")]:
        table = read(data, "condition", columns=list(frame))
        assert_holds(table, frame)
        assert f"Mean: {first} of" in said(table)
        assert "is missing" not in said(table)


@pytest.mark.parametrize("form", ["total", "empty rows", "repeated header", "summaries"])
def test_labels_per_row_are_needed_only_for_samples(form, frame, save, assert_holds):
    assert_holds(read(save(SAVED[form](frame)), frame["condition"]), frame)


def test_an_environment_may_be_named_like_a_summary(frame, assert_holds):
    frame["condition"] = np.repeat(["low", "average", "a", "b", "total"], [20, 20, 9, 8, 3])
    assert_holds(read(frame.assign(rating=["mean", "max"] * 30), "condition"), frame)


def test_a_rare_level_may_be_named_like_a_summary(frame, assert_holds):
    states = [
        "SD" if row % 15 == 3 else ["ND", "TX", "CA", "NY", "WA"][row % 5] for row in range(60)
    ]
    assert_holds(read(frame.assign(state=states), "condition"), frame)


def test_a_mean_follows_each_set_of_replicates(frame, assert_holds):
    frame.insert(1, "replicate", ["1", "2", "3", "Mean"] * 15)
    samples = frame[frame["replicate"] != "Mean"].drop(columns="replicate")
    assert_holds(read(frame, "condition", ignore="replicate"), samples)


def test_labels_stay_as_written(frame, save, assert_holds):
    frame["condition"] = np.repeat(["NA", "01", "1", "None"], 15)
    assert_holds(read(save(csv(frame)), "condition"), frame)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_merged_cells_label_their_blocks(suffix, frame, tmp_path, assert_holds):
    frame.insert(1, "dose", np.tile(np.repeat(["low", "high"], 10), 3))
    merged, path = frame.assign(row=range(60)), tmp_path / f"a.{suffix}"
    if suffix == "xlsx":
        merged.set_index(["condition", "dose", "row"]).to_excel(path)
    else:
        for name in ("condition", "dose"):
            merged[name] = merged[name].where(merged[name] != merged[name].shift())
        merged.to_csv(path, index=False)
    both = frame.assign(condition=frame["condition"] + "/" + frame["dose"]).drop(columns="dose")
    assert_holds(read(path, ["condition", "dose"], ignore="row"), both)
    raw = read(path, "condition", context="dose")
    assert list(raw.columns["dose"]) == list(frame["dose"])


def test_a_header_may_look_like_missing_values(frame, save):
    path = save(csv(frame.drop(columns="condition").set_axis(["Na", "K", "None"], axis=1)))
    assert list(read({"a": path, "b": path}).columns) == ["Na", "K", "None"]


def test_data_that_look_like_a_numbered_header_are_kept(save):
    flags = pd.DataFrame(np.random.default_rng(0).integers(2, size=(40, 2)))
    path = save(csv(flags))
    assert len(read({"a": path, "b": path}).labels) == 80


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
        columns = read(paths).columns
        assert tuple(columns) == names
        np.testing.assert_allclose(np.c_[*columns.values()], x.reshape(40, 3))


def test_single_columns_and_numbered_headers(frame, save):
    path = save(csv(frame[["mek"]]).replace(".", ","))
    np.testing.assert_array_equal(read({"a": path, "b": path}).columns["mek"][:60], frame["mek"])
    path = save(csv(frame.drop(columns="condition").set_axis(range(3), axis=1)))
    assert list(read({"a": path, "b": path}).columns) == ["0", "1", "2"]


def test_workbooks(frame, tmp_path, assert_holds, said):
    with pd.ExcelWriter(tmp_path / "one.xlsx") as book:
        pd.DataFrame({"About": ["this"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
    table = read(tmp_path / "one.xlsx", "condition")
    assert_holds(table, frame)
    assert "not read: sheet 'notes'" in said(table)
    with pd.ExcelWriter(tmp_path / "many.xlsx") as book:
        pd.DataFrame({"About": ["this"]}).to_excel(book, sheet_name="notes", index=False)
        for label, part in frame.groupby("condition"):
            part.drop(columns="condition").to_excel(book, sheet_name=label, index=False)
    assert_holds(read(tmp_path / "many.xlsx"), frame)


def test_a_table_goes_on_in_sheets_with_its_header(frame, tmp_path, assert_holds, said):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        frame[:25].to_excel(book, sheet_name="one", index=False)
        frame.groupby("condition").mean().to_excel(book, sheet_name="means")
        frame.set_index("condition").add_prefix("log ").to_excel(book, sheet_name="logs")
        frame[25:].iloc[:, ::-1].to_excel(book, sheet_name="two", index=False)
        frame.to_excel(book, sheet_name="old", index=False)
        book.sheets["old"].sheet_state = "hidden"
    raw = read(tmp_path / "a.xlsx", "condition")
    assert_holds(raw, frame)
    assert "hidden sheet 'old'" in said(raw)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_formulas_that_were_never_calculated(engine, frame, tmp_path, load, assert_holds):
    path = tmp_path / "a.xlsx"
    for written in (frame, frame[["condition"]]):
        written.assign(x="=1+1").to_excel(path, index=False, engine=engine)
        with pytest.raises(InputError, match=r"'x' has a formula with no saved value.* row 2 of"):
            load(path, "condition")
    total = pd.DataFrame([["Total", "=SUM(B2:B61)", "=SUM(C2:C61)", None]], columns=frame.columns)
    pd.concat([frame.astype(object), total]).to_excel(path, index=False, engine=engine)
    assert_holds(read(path, "condition"), frame)


def test_formulas_give_their_saved_values(frame, tmp_path, assert_holds):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        frame.to_excel(book, index=False)
        book.sheets["Sheet1"].write_formula("B2", "=1/4", None, 0.25)
    frame.loc[0, "mek"] = 0.25
    assert_holds(read(tmp_path / "a.xlsx", "condition"), frame)


def test_a_missing_extra_gives_the_install_line(frame, tmp_path, monkeypatch):
    frame.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'litjax\[excel\]'"):
        read(tmp_path / "a.xlsx", "condition")


REFUSED = {
    "is empty": lambda f: "\n \n",
    "header but no rows": lambda f: csv(f[:0]),
    "5 cells in line 62": lambda f: csv(f) + "heat,1,5,2,3\n",
    "quote that opens in line 22": lambda f: csv(f).replace("drug", '"drug', 1),
    "'cells' has '.,...' in line 2 .* decimals or thousands": lambda f: spelled(
        f[["condition", "cells"]], "{:,}".format
    ),
    "'cells' has '1.001' in line 3 .* decimals or thousands": lambda f: csv(
        f[["condition"]].assign(cells=["999", "1.001"] * 30), sep=";"
    ),
    "NUL byte in line 22": lambda f: csv(f).replace("drug", "\0", 1),
    "NUL byte in line 1 .*UTF-16": lambda f: csv(f[:20]).encode("utf-16-be"),
    "'cells' has '1,500' in line 4 .* decimals or thousands": lambda f: csv(
        f.assign(cells=["1,5", "2.5", "1,500", "3.5"] * 15)
    ),
    "'mek' is infinite.* line 62": lambda f: csv(f) + "heat,Inf,2,3\n",
    "Cannot read .* file is whole": lambda f: gzip.compress(csv(f).encode())[:-40],
    "Cannot read .* export it again": lambda f: f.to_parquet()[:-40],
    "CSV, Parquet|known format": lambda f: np.random.default_rng(0).bytes(2000),
    "line 22 .* another order": lambda f: csv(f[:20]) + csv(f[20:].iloc[:, [0, 2, 1, 3]]),
    "JSON": lambda f: f.to_json(),
    "holds JSON": lambda f: '{"data":' * 100_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message, frame, save, load):
    with pytest.raises(InputError, match=message):
        load(save(REFUSED[message](frame)), "condition")


def test_three_decimals_alone_are_decimals(frame, save, assert_holds):
    frame = frame[["condition"]].assign(x=np.r_[100, (frame["cells"][1:] - 1000) / 1000])
    assert_holds(read(save(csv(frame, sep=";", float_format="%.3f")), "condition"), frame)


def test_a_sample_may_be_named_like_a_summary(frame, save):
    frame.insert(0, "sample", [*(f"s{i}" for i in range(59)), "SD"])
    assert len(read(save(csv(frame)), "condition").labels) == 60


def test_a_header_that_is_one_name_short_is_named(frame, save, said):
    assert "one name short" in said(
        read(save(csv(frame, index=True, index_label=False)), "condition")
    )


def test_bad_paths(save, tmp_path):
    save("a,b\n1,2\n")
    with pytest.raises(InputError, match=r"does not exist. Did you mean .*data\.csv"):
        read(tmp_path / "date.csv", "condition")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path, "condition")


def test_a_cut_file_is_named(frame, save, said):
    table = read(save(csv(frame) + "heat,0.5"), "condition")
    assert "filled with missing values: line 62 of" in said(table)


def test_columns_bring_a_wide_file_within_the_limit(save):
    rows = np.random.default_rng(0).integers(99, size=(12, 20_001)).astype(str).tolist()
    path = save("\n".join(map(",".join, [[f"x{j}" for j in range(20_001)], *rows])))
    with pytest.raises(InputError, match="20,001 columns"):
        read(path, [0, 1] * 6)
    assert list(read(path, [0, 1] * 6, columns=["x7", "x20000"]).columns) == ["x7", "x20000"]
