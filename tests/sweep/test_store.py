import errno
import json
import os
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from litjax import InputError, sweep
from litjax.sweep import models, store


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != ".lock"}


@pytest.fixture
def copied(whole, tmp_path):
    return Path(shutil.copytree(whole.folder, tmp_path / "out"))


def test_a_sweep_grown_in_any_order_equals_one_run_at_once(run_toy, toys, whole):
    run_toy(repeats=50, methods="guess", grid=toys.CONFIG["grid"] | {"variables": 4})
    grown = run_toy(methods=["guess", "gap"], grid=toys.CONFIG["grid"] | {"variables": [4, 3]})
    toys.assert_same(grown, whole)
    assert [run["scored"] for run in grown.manifest["runs"]] == [50, 4 * 203 - 50]


def test_a_finished_or_smaller_config_scores_nothing_and_loses_nothing(run_toy, copied, whole):
    again = run_toy(repeats=5, methods="gap")
    assert len(again.manifest["runs"]) == 1
    pd.testing.assert_frame_equal(again.to_frame(), whole.to_frame())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 4}, "seed = 3"),
        ({"draw": "moments"}, "draw = 'rows'"),
        ({"methods": [{"name": "gap", "method": "guess"}]}, "stands for both"),
    ],
)
def test_a_conflicting_config_harms_nothing(run_toy, copied, changes, words):
    before = contents(copied)
    with pytest.raises(InputError, match=words):
        run_toy(**changes)
    assert contents(copied) == before


def test_a_second_run_is_refused_while_the_first_holds_the_folder(run_toy, copied):
    before = contents(copied)
    with FileLock(copied / ".lock"), pytest.raises(InputError, match=r"Another.*delete.*\.lock"):
        run_toy(repeats=300)
    assert contents(copied) == before


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("summary.csv", "mine", "holds files"),
        ("manifest.json", '{"name": "an app"}', "not a sweep's manifest"),
        ("manifest.json", '{"format": 2}', "Upgrade litjax"),
    ],
)
def test_a_folder_of_something_else_is_left_alone(run_toy, tmp_path, name, text, words):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(text)
    with pytest.raises(InputError, match=words):
        run_toy()
    assert {p.name: p.read_text() for p in (tmp_path / "out").iterdir()} == {name: text}


def test_a_full_disk_is_named_and_the_same_call_resumes(
    run_toy, toys, whole, tmp_path, monkeypatch
):
    room = [None] * 4  # The manifest, a part of each method, and one more of the first.

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*resume"):
            run_toy()
    assert "did not finish" in str(sweep.load(tmp_path / "out"))
    toys.assert_same(run_toy(), whole)


def test_a_damaged_part_is_scored_again(run_toy, toys, copied, whole):
    short, flipped, *_ = sorted(copied.glob("parts/*/0000000000.parquet"))
    short.write_bytes(short.read_bytes()[:-20])
    flipped.write_bytes(flipped.read_bytes().replace(b"top1", b"top0", 1))
    again = run_toy()
    assert again.manifest["runs"][-1]["scored"] == 2 * 203
    toys.assert_same(again, whole)


@pytest.mark.parametrize("sealed", [True, False])
def test_no_flipped_bit_in_a_footer_changes_a_score(whole, tmp_path, sealed):
    source = whole.folder if sealed else Path(__file__).with_name("stored")
    content = min(source.glob("parts/*/0000000000.parquet")).read_bytes()
    (path := tmp_path / "parts" / "task" / "0000000000.parquet").parent.mkdir(parents=True)
    path.write_bytes(content)
    (expected,) = store.read_parts(tmp_path, "task")
    footer = int.from_bytes(content[-8:-4], "little") + 8
    for place in range(len(content) - footer, len(content)):
        damaged = bytearray(content)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        for table in store.read_parts(tmp_path, "task"):
            assert table.to_string(preview_cols=99) == expected.to_string(preview_cols=99)
            assert table.to_pandas().equals(expected.to_pandas())


def test_a_repeats_key_is_the_cells_folded_with_the_repeat():
    words = models.cell_words(0, {"setting": "linear"})
    expected = jax.random.fold_in(words, 5)
    np.testing.assert_array_equal(jax.random.key_data(models.keys(words, 5)[0]), expected)


@pytest.mark.filterwarnings("ignore:This folder has scores from")
def test_a_folder_of_format_1_opens_and_extends_with_the_same_models(toys, tmp_path, undrawn):
    folder = Path(shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "old"))
    stored = pd.read_parquet(folder / "results.parquet")
    pd.testing.assert_frame_equal(sweep.load(folder).to_frame()[stored.columns], stored)
    config = json.loads((folder / "manifest.json").read_text())["config"]
    more = config | {"repeats": 20, "methods": ["gap", {"method": "gap", "name": "again"}]}
    rows = sweep.run(more, folder, progress=False, **toys.PLUGINS).to_frame()
    old, new = (rows[rows["method"] == name].reset_index(drop=True) for name in ("gap", "again"))
    assert len(old) == 20
    pd.testing.assert_frame_equal(old.loc[:11, stored.columns], stored)
    pd.testing.assert_frame_equal(old[["f1", "recall"]], new[["f1", "recall"]])
    assert list(old["seconds"].isna()) == [True] * 12 + [False] * 8


def test_scores_of_another_release_are_pointed_out(run_toy, copied):
    manifest = json.loads((copied / "manifest.json").read_text())
    manifest["runs"][0]["versions"]["litjax"] = "0.0.1"
    (copied / "manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match=r"from litjax 0\.0\.1.*may answer differently"):
        run_toy()
