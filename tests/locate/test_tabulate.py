"""From a raw frame to environments: the control, the least rows, and the context of each row."""

import io

import numpy as np
import pandas as pd
import pytest

from litjax import InputError
from tests.locate.prepared import read


@pytest.fixture
def frame():
    numbers = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["x", "y"])
    return numbers.assign(condition=np.repeat(["control", "drug", "heat"], 20))


def as_file(frame):
    return io.StringIO(frame.to_csv(index=False))


def test_the_control_is_found_whatever_its_spelling(frame):
    assert read(frame, "condition", control="HEAT").control == 2
    frame["condition"] = np.repeat(["0,5", "01", "1,0"], 20)
    assert read(as_file(frame), "condition", control=0.5).control == 0
    assert read(frame, np.repeat([7, 3, 5], 20), control="3").control == 1


def test_several_controls_are_pooled(frame):
    table = read(frame, "condition", control=["heat", "control"])
    assert (table.environments, table.control) == (("control+heat", "drug"), 0)
    assert [len(values) for values in table.values] == [40, 20]
    numbers = frame[["x", "y"]]
    assert read({(0, 1): numbers, 0: numbers, 1: numbers}, control=(0, 1)).environments[2] == 1


def test_short_environments_and_wide_tables_are_legal():
    rng = np.random.default_rng(0)
    table = read([rng.poisson(2, size=(rows, 300)) for rows in (40, 3, 3, 1)], control=0)
    assert [values.shape for values in table.values] == [(40, 300), (3, 300), (3, 300), (1, 300)]


def test_context_is_aligned_with_the_rows(frame):
    stamps = pd.date_range("2024-01-10", periods=60, freq="5h")
    data = frame.assign(load=frame["x"] * 2, site=list("xyz" * 20), donor=np.arange(60) % 4)
    data = data.assign(day=stamps.date, when=stamps).sample(frac=1, random_state=0)
    names = ["load", "site", "donor", "day", "when"]
    for source in (data, as_file(data)):
        table = read(source, "condition", context=names)
        found = pd.DataFrame({name: np.concatenate(table.context[name]) for name in names})
        assert [dtype.kind for dtype in found.dtypes] == list("fiiif")
        x = np.concatenate(table.values)[:, 0] * table.scale[0] + table.centre[0]
        np.testing.assert_allclose(found["load"], 2 * x, atol=1e-5)
        both = found.merge(data, on="load")
        assert len(both.groupby(["site_x", "site_y"])) == 3
        assert len(both.groupby(["donor_x", "donor_y"])) == 4


BAD = {
    "only one environment.*'control'": lambda f: read(f[:20], "condition"),
    "Unknown control.*Did you mean 'control'": lambda f: read(f, "condition", control="contol"),
    "No numeric column that varies.*'a'": lambda f: read(f[["condition"]].assign(a=1), "condition"),
    "Too few rows: 6 in 3": lambda f: read(f[::10], "condition"),
    "the control 'control' has one": lambda f: read(f[19:], "condition", control="control"),
    "missing in environment 1": lambda f: read([np.eye(20), np.full((20, 20), np.nan)]),
    "'x' is missing a number.* row 5 ": lambda f: read(
        f.assign(x=f["x"].drop(5)), "condition", context=["x"]
    ),
    "'site' is missing a value.* line 3 ": lambda f: read(
        as_file(f.assign(site=["a", "NA"] * 30)), "condition", context=["site"]
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message, frame):
    with pytest.raises(InputError, match=message):
        BAD[message](frame)
