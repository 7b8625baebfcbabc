"""What becomes of each column: set aside, merged, transformed, scaled and remarked on."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.locate.prepared import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS = 600
LABELS = np.repeat(["control", "a", "b"], ROWS // 3)
LAST = LABELS == "b"
COUNT = np.arange(ROWS)


def noise(seed):
    return np.random.default_rng(seed).normal(size=ROWS)


def table_of(options=None, **columns):
    frame = pd.DataFrame({"x": noise(0), **columns})
    return read(frame, LABELS, **{"control": "control", **(options or {})})


def raw(table, column=1):
    values = np.concatenate(table.values)[:, column].astype(float)
    return values * table.scale[column] + table.centre[column]


def warning(table, start):
    (found,) = (sentence for sentence in table.warnings if start in sentence)
    return found


BOOKKEEPING = {
    "n": ("identifier", lambda rng: COUNT),
    "restarting": ("category", lambda rng: COUNT % 50),
    "clock": ("identifier", lambda rng: (0.1 * COUNT).astype(np.float32)),
    "requests_total": ("total", lambda rng: rng.poisson(40, ROWS).cumsum()),
    'errors_total{job="api"}': ("total", lambda rng: rng.poisson(4, (3, 200)).cumsum(1).ravel()),
    "bytes_sent": ("total", lambda rng: rng.poisson(2000, ROWS).cumsum()),
    "kWh": ("total", lambda rng: rng.gamma(2, 1 + 3 * LAST).cumsum()),
    "arrival": ("time", lambda rng: 1.7e9 + rng.exponential(30, ROWS).cumsum()),
    "taken": ("time", lambda rng: rng.choice([20240131, 20240201, 20231224], ROWS)),
    "filtered": ("identifier", lambda rng: np.sort(rng.permutation(900)[:ROWS])),
    "shuffled": ("identifier", lambda rng: 1000 + rng.permutation(ROWS)),
    "userId": ("identifier", lambda rng: rng.integers(10**8, size=ROWS)),
    "replicate": ("category", lambda rng: COUNT % 3),
    "Time (s)": ("time", lambda rng: rng.exponential(size=ROWS).cumsum()),
    "day": ("label", lambda rng: COUNT // 200),
    "logged": ("time", lambda rng: 1.7e9 + rng.normal(60, 2, ROWS).cumsum()),
    "when": ("time", lambda rng: pd.date_range("2024", periods=ROWS, tz="UTC")),
    "stamp": ("time", lambda rng: pd.date_range("2024", periods=ROWS).astype(str)),
    "note": ("category", lambda rng: rng.choice(["ok", "late", "1,234"], ROWS)),
    "treated": ("label", lambda rng: LAST),
    "kind": ("category", lambda rng: pd.Categorical(rng.integers(3, size=ROWS))),
}
MEASUREMENTS = {
    "reads": lambda rng: rng.poisson(3, ROWS),
    "rare": lambda rng: rng.poisson(0.02, ROWS),
    "large": lambda rng: rng.poisson(1e9, ROWS),
    "total_counts": lambda rng: np.sort(rng.poisson(5000, ROWS)),
    "sorted": lambda rng: np.sort(rng.integers(ROWS, size=(3, 200))).ravel(),
    "T": lambda rng: np.sort(rng.normal(size=ROWS)),
    "drift": lambda rng: COUNT + rng.normal(0, 0.1, ROWS),
    "walk": lambda rng: rng.choice([-1, 1], ROWS).cumsum(),
    "backlog": lambda rng: (LAST * rng.poisson(20, ROWS)).cumsum(),
    "heap_bytes": lambda rng: 1.2e9 + rng.normal(1e4, 500, ROWS).cumsum(),
    "time": lambda rng: rng.exponential(size=ROWS),
    "response_time": lambda rng: np.sort(rng.exponential(size=ROWS)),
    "NO": lambda rng: rng.poisson(30, ROWS),
    "acid": lambda rng: rng.poisson(30, ROWS),
    "index": lambda rng: rng.normal(1.33, 0.01, ROWS),
    "switch": lambda rng: rng.integers(2, size=ROWS),
}


@pytest.mark.parametrize("name", BOOKKEEPING)
def test_a_column_that_is_no_measurement_gets_its_role(name):
    kind, draw = BOOKKEEPING[name]
    table = table_of(**{name: draw(np.random.default_rng(1))})
    assert table.roles == {"x": "measurement", name: kind}
    assert table.variables == (("x", name) if kind == "total" else ("x",))


@pytest.mark.parametrize("seed", range(1, 11))
def test_measurements_are_kept(seed):
    rng = np.random.default_rng(seed)
    table = table_of(**{name: draw(rng) for name, draw in MEASUREMENTS.items()})
    assert table.variables == ("x", *MEASUREMENTS)


def test_columns_overrides_setting_aside():
    table = table_of({"columns": ["x", "n", "on"]}, n=COUNT, on=COUNT % 7 == 0)
    np.testing.assert_allclose(raw(table), COUNT, atol=1e-3)
    np.testing.assert_allclose(raw(table, 2), COUNT % 7 == 0, atol=1e-6)


def test_long_text_columns_are_told_from_a_sample():
    values = np.random.default_rng(0).normal(size=30_000)
    frame = pd.DataFrame({"x": ["oops", *values[1:]], "name": [f"s{i}" for i in range(30_000)]})
    table = read(frame.assign(y=values**2), np.arange(30_000) % 2)
    assert table.variables == ("x", "y")
    assert "'x' ('oops' in row 0 of" in warning(table, "not a number")


def test_a_sensor_that_mostly_gives_a_status_is_kept():
    table = table_of(ct=np.where(LABELS == "control", noise(1).astype(str), "Undetermined"))
    np.testing.assert_allclose(raw(table), np.where(COUNT < 200, noise(1), np.nan), atol=1e-6)
    np.testing.assert_allclose(raw(table, 2), COUNT < 200, atol=1e-6)


def test_a_code_for_missing_is_a_gap():
    table = table_of(flow=np.where(COUNT % 9, noise(1), -9999), load=np.minimum(COUNT % 7 * 20, 99))
    assert ": 'flow' (-9999). " in warning(table, "a logger's code")
    np.testing.assert_allclose(raw(table), np.where(COUNT % 9, noise(1), np.nan), atol=1e-6)


def test_long_form_is_named():
    assert "`names_from`" in warning(
        table_of(metric=np.tile(["cpu", "disk"], 300)), "only variable"
    )


def test_constant_and_empty_columns_are_inactive():
    table = table_of(one=np.where(LAST, 0.1 + 0.2, 0.3), none=np.nan, y=noise(1))
    assert (table.variables, table.active) == (("x", "one", "none", "y"), (0, 3))
    assert "'one'" in warning(table, "Constant, so")
    assert "'none'" in warning(table, "Empty")


def test_flat_in_one_environment_is_analysed():
    table = table_of(stuck=np.where(LAST, 1, noise(1)), woken=np.where(LAST, noise(2), 0))
    assert table.active == (0, 1, 2) and np.isfinite(table.scale).all()


def test_no_row_has_to_be_complete():
    table = table_of(
        x=np.where(COUNT % 2, noise(0), np.nan), y=np.where(COUNT % 2, np.nan, noise(1))
    )
    assert (np.isnan(np.concatenate(table.values)).sum(axis=1) == 1).all()
    assert len(table.warnings) == 1


def test_a_repeated_name_is_numbered():
    frame = pd.DataFrame(np.c_[noise(0), noise(1), noise(2)], columns=["a", "a", "a.1"])
    assert read(frame, LABELS).variables == ("a", "a.2", "a.1")


@pytest.mark.parametrize("control", ["control", None])
@pytest.mark.parametrize(
    ("unit", "offset", "fault"),
    [(1e-3, 100, 0), (1, 0, 500), (1, 0, 1e6), (1, 0, 1e12), (1e-200, 0, 0), (1e200, 0, 0)],
)
def test_the_quiet_rows_keep_their_digits(control, unit, offset, fault):
    table = table_of({"control": control}, y=offset + unit * (noise(1) + fault * LAST))
    recovered = (raw(table) - offset) / unit
    np.testing.assert_allclose(recovered[~LAST], noise(1)[~LAST], atol=1e-6)
    assert np.isfinite((table.values[2] ** 4).sum())


def test_the_control_sets_the_scale():
    table = table_of(y=noise(1) * np.where(LABELS == "control", 1, 300))
    assert table.values[0][:, 1].std() == pytest.approx(1, rel=1e-5)


def test_copies_are_merged_with_their_gains():
    x = noise(0) + 300 * LAST
    gaps = np.where(COUNT % 10, x, np.nan)
    table = table_of(x=gaps, y=noise(1), whole=x, flipped=32 - 1.8 * x, near=x + 4e-3 * noise(2))
    assert (table.active, table.copies) == ((1, 2), {2: (0, 3, 4)})
    assert table.gains == pytest.approx([1, 1, 1, -1.8, 1], rel=1e-4)
    np.testing.assert_allclose(raw(table), x, atol=1e-4)
    assert "'whole', 'x', 'flipped', 'near'" in warning(table, "Indistinguishable")


SEPARATED = {
    "shift": lambda x: x + 0.02 * LAST,
    "gain": lambda x: x * (1 + 0.02 * LAST),
    "small noise that grows": lambda x: x + noise(1) * np.where(LAST, 6e-3, 2e-3),
    "absence": lambda x: np.where(LAST, np.nan, x),
    "merely correlated": lambda x: x + 0.05 * noise(1),
}


@pytest.mark.parametrize("change", SEPARATED)
def test_an_intervention_separates_copies(change):
    assert table_of(y=SEPARATED[change](noise(0))).active[:2] == (0, 1)


def test_three_rows_separate_copies():
    x = np.random.default_rng(0).normal(size=(50_003, 1))
    both = np.c_[x, x]
    both[-3:, 1] += 0.5
    assert read([both[:-3], both[-3:]], control=0).copies == {}


def test_a_shared_fault_does_not_make_copies():
    assert table_of(x=noise(0) + 1e5 * LAST, y=noise(1) + 1e5 * LAST).copies == {}


def test_copies_are_found_among_many_sparse_columns():
    counts = np.random.default_rng(0).poisson(0.1, size=(ROWS, 500)) / 2
    counts[:, 450] = 3 * counts[:, 5]
    assert read(counts, LABELS).copies == {5: (450,)}


def test_log():
    counts = np.random.default_rng(1).poisson(2, ROWS)
    table = table_of({"transform": "log"}, counts=counts, level=np.exp(noise(1)))
    np.testing.assert_allclose(raw(table), np.log1p(counts), atol=1e-6)
    np.testing.assert_allclose(raw(table, 2), noise(1), atol=1e-6)
    np.testing.assert_allclose(raw(table, 0), noise(0), atol=1e-6)
    assert "'x'" in warning(table, "negative values")
    in_thousands = table_of({"transform": "log"}, counts=counts / 1000)
    np.testing.assert_allclose(in_thousands.values[1], table.values[1][:, :2], atol=1e-5)


def test_rank_matches_scipy():
    counts = np.where(COUNT % 9, np.random.default_rng(1).poisson(4, ROWS), np.nan)
    ranks = stats.rankdata(counts, nan_policy="omit")
    expected = stats.norm.ppf((ranks - 0.5) / np.isfinite(counts).sum())
    np.testing.assert_allclose(raw(table_of({"transform": "rank"}, y=counts)), expected, atol=1e-6)


@pytest.mark.parametrize(("name", "columns"), [("chambers", 20), ("tep", 52), ("petshop", 42)])
def test_real_data_agree_with_pandas(real_data, name, columns):
    path = real_data / name / "data.csv"
    table = read(path, "environment", control="control")
    assert len(table.variables) == columns
    expected = pd.read_csv(path)[[table.variables[position] for position in table.active]]
    scaled = (expected.to_numpy() - table.centre) / table.scale
    np.testing.assert_allclose(np.concatenate(table.values), scaled, rtol=1e-6, atol=1e-6)
