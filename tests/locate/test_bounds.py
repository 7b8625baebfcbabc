"""Readings such as <3.0 are low values that still fit the rest of their row."""

import numpy as np
import pandas as pd
import pytest

import litjax
from tests.locate.prepared import read

TREATED = np.arange(400) % 2


def chain(seed, shift):
    """a -> b -> c, with b moved."""
    a, own, other = np.random.default_rng(seed).normal(size=(3, 400))
    b = 5 + 0.8 * a + own + shift * TREATED
    return pd.DataFrame({"a": a, "b": b, "c": 0.9 * b + other})


def censored(frame, side, limit):
    word = f"{'<' if side < 0 else '>'}{limit}"
    return frame.assign(b=frame["b"].astype(str).mask(side * (frame["b"] - limit) > 0, word))


@pytest.mark.parametrize("side", [-1, 1])
def test_the_draws_restore_the_hidden_moments(side):
    frame, limit = chain(0, 2 * side), 5 + 1.5 * side
    table = read(censored(frame, side, limit), TREATED, control=0)
    found, true = table.values[1] * table.scale + table.centre, frame[TREATED == 1].to_numpy()
    hidden = side * (true[:, 1] - limit) > 0
    assert hidden.mean() > 0.5
    assert (side * (found[hidden, 1] - limit) > 0).all()
    np.testing.assert_allclose(found[~hidden], true[~hidden], atol=1e-5)
    np.testing.assert_allclose(found.mean(0), true.mean(0), atol=0.2)
    np.testing.assert_allclose(np.cov(found.T), np.cov(true.T), atol=0.35)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shift", [0, -3])
def test_the_effect_of_a_bounded_target_is_cleared(shift, seed):
    report = litjax.locate(censored(chain(seed, shift), -1, 3.5), TREATED, control=0)
    assert report.targets == ("b",) * bool(shift)
