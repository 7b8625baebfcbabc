import csv
import errno
import json
import os
import re
import warnings
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from litjax import InputError, Report, locate
from litjax.report.histograms import histogram


def reopened(report):
    return Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False)))


def test_text_gives_the_answer_first(report):
    lines = str(report).splitlines()
    assert lines[0] == "3 targets among 6 variables: far, mek, mek_copy"
    assert lines[2].split() == ["environment", "variable", "probability", "p-value", "reason"]
    assert [line.split()[:2] for line in lines[3:7]] == [
        ["noisy", "far"],
        ["drug", "mek"],
        ["drug", "mek_copy"],
        [],
    ]
    assert re.search(r"stayed near \S+ but varied (2\.\d|3[.\d]*) times as much", lines[3])
    assert re.search(r"rose from (499|50\d) to 5[23]\d, .*; erk followed", lines[4])
    for line in ("Moved, but explained: erk (by mek)", "No target in: sham"):
        assert line in lines
    assert lines[-2].startswith("Warning: Indistinguishable")
    assert lines[-1].startswith("Note: Constant")


def test_with_groups_the_answer_is_the_group_and_then_its_variable(chain):
    report = chain(["a:up", "db:cpu", "api:ms", "mail:ms", "a:flat", "db:idle"], groups=":")
    lines = str(report).splitlines()
    assert set(lines[0].removeprefix("2 targets among 4 groups: ").split(", ")) == {
        "db (cpu)",
        "mail (ms)",
    }
    assert any(re.match(r"drug +db \(>?9\d%\) +cpu ", line) for line in lines)


def test_long_names_shorten_a_list(chain):
    report = chain([letter * 50 for letter in "abcdef"])
    assert str(report).splitlines()[0].endswith("b and 1 more")


def test_text_holds_no_control_character(hostile):
    assert all(line.isprintable() for line in str(hostile).split("\n"))
    assert r"a\nb\x1b[2J" in str(hostile)


def test_a_saved_report_is_the_same_report(chain):
    report = chain(groups={"mek": "mapk"}, resamples=2)
    saved = report.to_dict()
    assert json.loads(json.dumps(saved)) == saved
    assert saved["format"] == 1 and saved["by_environment"]["noisy"]["targets"] == ["far"]
    again = reopened(report)
    assert again == report != chain()
    assert again.by_environment == report.by_environment != chain().by_environment
    assert (str(again), again.to_html()) == (str(report), report.to_html())
    pd.testing.assert_frame_equal(again.to_frame(), report.to_frame())


def test_names_keep_their_types(chain):
    names = (np.int64(0), ("a", 1), 2.5, "3", True, pd.Timestamp("2020-01-01"))
    again = reopened(chain(names, (0, 1, "1", ("x", 2))))
    assert again.variables == (0, ("a", 1), 2.5, "3", True, "2020-01-01 00:00:00")
    assert list(again.by_environment) == [1, "1", ("x", 2)]
    assert again.by_environment["1"].targets == ("3",) and again.control == 0
    assert ("a", 1) in list(again.to_frame().index)


def test_format_1_always_opens(tmp_path):
    report = Report.from_dict(json.loads(Path(__file__).with_name("format_1.json").read_text()))
    assert report.targets == ("mek", "mek_copy", "far")
    assert report.by_environment["drug"].explained == {"erk": ("mek",)}
    assert report.to_frame().loc["mek", "shift"] == 30
    assert report.group_targets == ("mapk", "far")
    assert report.to_html().count("<svg") == 4 and "90%" in str(report)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "Upgrade"),
        ({"format": None}, "no saved report"),
        ({"targets": ["ghost"]}, "damaged"),
        ({"movement": [1]}, "damaged"),
        ({"by_environment": 3}, "damaged"),
        ({"variables": reduce(lambda inner, _: [inner], range(5000), [])}, "deep"),
        ({"options": {"a": reduce(lambda inner, _: {"a": inner}, range(5000), {})}}, "deep"),
    ],
)
def test_other_dictionaries_are_refused(report, change, words):
    with pytest.raises(InputError, match=words):
        Report.from_dict(report.to_dict() | change)


def test_csv_holds_no_formula_and_keeps_numbers(hostile, tmp_path):
    hostile.save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", encoding="utf-8-sig", newline="") as file:
        rows = {row["variable"]: row for row in csv.DictReader(file)}
    assert len(rows) == 6 and "'-x" in rows and r"a\nb\x1b[2J" in rows
    assert not any(cell.startswith(("=", "+", "@")) for r in rows.values() for cell in r.values())
    assert float(rows["é&lt;"]["shift"]) == pytest.approx(-60, rel=0.05)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_leaves_the_earlier_file(report, tmp_path, monkeypatch, step):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "r.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, step, full)
    with pytest.raises(InputError, match="No space"):
        report.save(path)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_saving_keeps_links_and_permissions(report, tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.JSON"
    real.touch(mode=0o600)
    link.symlink_to(real)
    report.save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert json.loads(real.read_text()) == report.to_dict()


@pytest.mark.parametrize(
    ("name", "words"), [("r.txt", r"\.html"), ("no/r.csv", "folder"), ("d.csv", "plain file")]
)
def test_unwritable_paths(report, tmp_path, name, words):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=words):
        report.save(tmp_path / name)


def test_plot_draws_names_as_text(hostile, tmp_path):
    figure = hostile.plot()
    heat = figure.axes[0]
    names = [label.get_text() for label in heat.get_xticklabels()]
    marked = {names[int(x)] for x, _ in heat.collections[0].get_offsets()}
    pyplot.close(figure)
    assert r"$\bad{$" in names and marked == {"=1+1", "é&lt;", r"a\nb\x1b[2J"}
    hostile.save(tmp_path / "r.png")  # Read as mathematics, that name would raise here.
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_a_name_that_no_font_can_draw_gives_one_plain_warning(chain, tmp_path):
    report = chain(["\u6e29\u5ea6", "\U00013001", *"abcd"])
    with warnings.catch_warnings(record=True, action="always") as raised:
        report.save(tmp_path / "r.png")
    assert len(raised) <= 1 and all("No installed font" in str(one.message) for one in raised)


def test_an_empty_answer_has_every_form(tmp_path):
    report = reopened(locate(np.random.default_rng(0).normal(size=(2, 50, 1)), control=0))
    assert str(report).startswith("No target among 1 variable\n")
    for suffix in ("html", "csv", "svg"):
        report.save(tmp_path / f"r.{suffix}")
    assert len(list(tmp_path.iterdir())) == 3


def test_histograms_keep_every_row_on_an_axis_that_outliers_do_not_set():
    rows = np.append(np.linspace(0, 1, 999), [1e9, np.nan])
    found = histogram(rows, np.full(3, 2.0))
    assert (sum(found.reference), found.changed[-1], found.high) == (1000, 3, 2)
    flat = histogram(np.ones(5), np.full(2, np.nan))
    assert flat.low < 1 < flat.high and sum(flat.changed) == 0


def test_a_large_screen_stays_readable(screen):
    assert len(str(screen).splitlines()) < 60 and len(str(screen)) < 6000
    assert len(screen.to_html()) < 3e6 and len(screen._repr_html_()) < 2e5
    assert screen.by_environment["guide_199"].targets in (
        pair := ("gene_398", "gene_399"),
        pair[::-1],
    )
    assert screen.to_frame().shape[0] == 420
