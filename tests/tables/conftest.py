from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from litjax._tables import read
from litjax.report.wording import sentences


@pytest.fixture
def frame():
    """Three environments of 20 rows, with numbers that text holds exactly."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "condition": np.repeat(["control", "drug é", "heat"], 20),
            "mek": rng.normal(size=60).round(4),
            "flow rate": rng.normal(5000, 2000, 60).round(2),
            "cells": rng.poisson(3000, 60),
        }
    )


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def assert_holds():
    """Check that what was read has a frame's labels and numbers, and no other measurement."""

    def check(raw, frame):
        expected = frame.drop(columns="condition", errors="ignore")
        found = {name: cells for name, cells in raw.columns.items() if cells.dtype.kind == "f"}
        names = [n for n in found if n not in raw.annotations and not str(n).startswith("Unnamed")]
        assert names == list(expected)
        if "condition" in frame:
            assert list(raw.labels) == list(frame["condition"])
            assert list(raw.labels.categories) == list(frame["condition"].unique())
        for name in names:
            np.testing.assert_allclose(found[name], expected[name].to_numpy(float), rtol=1e-12)

    return check


@pytest.fixture
def load():
    """`read`, with every column fetched, so that each has given its errors and notes."""

    def fetch(*data, **keywords):
        raw = read(*data, **keywords)
        return replace(raw, columns=dict(raw.columns))

    return fetch


@pytest.fixture
def said():
    """The warnings that a reading becomes."""
    return lambda raw: " ".join(sentence.text for sentence in sentences(raw.notes))
