import numpy as np
import pandas as pd
import pytest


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
    """Check that a table holds the numbers of a frame, in the frame's own units."""

    def check(table, frame):
        numbers = frame.drop(columns="condition")
        assert table.variables == tuple(numbers)
        assert table.environments == tuple(frame["condition"].unique())
        for label, values in zip(table.environments, table.values, strict=True):
            expected = numbers[frame["condition"] == label].to_numpy(float)
            assert values.dtype == np.float32
            np.testing.assert_allclose(values, (expected - table.centre) / table.scale, atol=1e-5)

    return check
