"""What an export does to a table must not change the answer."""

import numpy as np
import pandas as pd
import pytest

import litjax

LABELS = np.repeat(["control", "one", "two"], 150)


def table(seed, size=2.0):
    """a -> b -> c and d -> e. b is hit in one, and e in two."""
    a, b, c, d, e = np.random.default_rng(seed).normal(size=(5, len(LABELS)))
    b = b + 0.8 * a + size * (LABELS == "one")
    e = e + 0.8 * d + size * (LABELS == "two")
    return pd.DataFrame({"environment": LABELS, "a": a, "b": b, "c": c + 0.8 * b, "d": d, "e": e})


def locate(frame):
    report = litjax.locate(frame, "environment", control="control")
    return set(report.targets), " ".join(report.warnings)


@pytest.mark.parametrize(("key", "ascending"), [("b", True), ("a", False), ("c", True)])
def test_sorted_rows_give_the_answer_of_shuffled_ones(key, ascending):
    for seed in range(3):
        targets, warnings = locate(table(seed).sort_values(key, ascending=ascending))
        assert targets == {"b", "e"} and f"sorted by {key!r}" in warnings


def test_a_creeping_gauge_is_not_taken_for_a_sort():
    frame = table(0, 0).assign(level=np.cumsum(np.random.default_rng(1).exponential(size=450) ** 3))
    assert "sorted" not in litjax.locate(frame, "environment", columns=[*"abcde", "level"]).warnings


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_repeated_rows_count_once(counts, shuffled):
    for seed in range(3):
        frame = table(seed, 0)[::5]
        frame = frame.assign(**{k: (30 * frame[k]).round() for k in "abcde" * counts})
        repeated = frame.loc[frame.index.repeat(5)]
        targets, warnings = locate(
            repeated.sample(frac=1, random_state=0) if shuffled else repeated
        )
        assert not targets and "counted once: 360 in" in warnings


def test_rows_that_agree_by_chance_are_kept():
    x = np.random.default_rng(0).poisson(0.5, (3, 400, 6))
    assert "1,200 rows" in str(litjax.locate(x, control=0))


@pytest.mark.parametrize(
    "formula",
    [
        lambda t: t["a"] + t["b"] + t["e"],
        lambda t: (t["b"] + t["d"]) / 2,
        lambda t: t["b"] - t["e"],
        lambda t: t["b"] / t["e"],
        lambda t: t["b"] * t["e"],
    ],
)
def test_a_computed_column_is_named_and_set_aside(formula):
    frame = table(0)
    frame[list("abcde")] += 20
    frame.insert(1, "f", formula(frame))
    targets, warnings = locate(frame.round(4))
    assert targets == {"b", "e"} and "computed: 'f' (from" in warnings


def test_a_close_follower_is_no_formula():
    frame = table(0)
    frame["f"] = frame["a"] + frame["d"] + 0.05 * np.random.default_rng(9).normal(size=450)
    frame.loc[LABELS == "two", "f"] += 1
    targets, warnings = locate(frame)
    assert targets == {"b", "e", "f"} and "computed" not in warnings
