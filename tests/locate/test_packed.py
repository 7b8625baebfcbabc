"""However a column is kept, it comes back the same."""

import numpy as np

from litjax._locate.prepare.packed import Packed


def test_columns_come_back_exactly():
    rng, rows = np.random.default_rng(0), 300_000
    given = {
        "long": rng.normal(100, 1e-9, rows),
        "sparse": rng.poisson(0.01, rows).astype(float),
        "gaps": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows)),
        "large": rng.integers(2**50, size=rows).astype(float),
    }
    packed = Packed(given)
    assert [packed.holds_counts(name) for name in given] == [False, True, False, True]
    packed["long"] = given["long"] = packed["long"] + 1
    for name in reversed(given):
        np.testing.assert_array_equal(packed.pop(name), given[name])
