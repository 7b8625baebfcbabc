"""Cells as people, spreadsheets and dashboards spell them."""

import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from litjax import InputError
from litjax._tables import read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS = 200
LABELS = np.arange(ROWS) // 100


def sources(cells):
    """The cells beside a column of noise, as a frame and as a file."""
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(cells)), "y": cells})
    return frame, io.StringIO(frame.to_csv(index=False))


def prefixed(units, base):
    """A spelling with the largest unit that fits, as a dashboard chooses it."""

    def spell(value):
        power = min(int(np.log(value) / np.log(base)), len(units) - 1)
        return f"{value / base**power:.8g} {units[power]}".strip()

    return spell


SCALED = {
    "time": (["µs", "ms", "s"], 1000),
    "minutes": (["s", "min", "hour"], 60),
    "words": (["seconds", "minutes", "hr"], 60),
    "bytes": (["B", "KiB", "MiB"], 1024),
    "rates": (["kB/s", "MB/s"], 1000),
    "doses": (["nM", "uM", "mM"], 1000),
    "quantities": (["Ki", "Mi", "Gi"], 1024),
}


@pytest.mark.parametrize("kind", SCALED)
def test_units_of_one_kind_are_converted(kind, said):
    units, base = SCALED[kind]
    values = base ** np.random.default_rng(1).uniform(0, len(units), ROWS)
    cells = list(map(prefixed(units, base), values))
    commonest = pd.Series(cells).str.split().str[1].mode()[0]
    for data in sources(cells):
        raw = read(data, LABELS)
        np.testing.assert_allclose(raw.columns["y"] * base ** units.index(commonest), values, 1e-6)
        assert commonest[-1] + ")" in said(raw)


@pytest.mark.parametrize("form", ["{} {}", "{}{}", "{}{} req/s", "{} {} ops/s"])
def test_thousands_beside_plain_numbers(form):
    values = np.random.default_rng(1).normal(900, 100, ROWS)
    for data in sources([form.format(*((x / 1000, "K") if x > 999 else (x, ""))) for x in values]):
        np.testing.assert_allclose(read(data, LABELS).columns["y"], values, 1e-6)


@pytest.mark.parametrize("form", ["{:g}V", "{:g}mg/dL", "{:.3E}"])
def test_numbers_with_letters_and_decimal_commas(form):
    values = np.random.default_rng(1).normal(50, 9, ROWS).round(1)
    cells = [form.format(x).replace(".", ",") for x in values]
    np.testing.assert_allclose(read({"y": cells}, LABELS).columns["y"], values)


@pytest.mark.parametrize("form", ["{}*", "1,{:02},000", "ca. {}"])
def test_many_numbers_in_an_unknown_spelling_are_refused(form, load):
    cells = [form.format(row - 150) if row >= 150 else str(row) for row in range(ROWS)]
    with pytest.raises(InputError, match=r"'y' has many cells such as .* in line 152 of"):
        load(sources(cells)[1], LABELS)


@pytest.mark.parametrize("changed", [1, 20, 150])
@pytest.mark.parametrize(
    ("one", "other"),
    [("{}", "{} K"), ("{}", "{}ms"), ("{} kg", "{} lb"), ("${}", "¥{}"), ("{} mM", "{} MM")],
)
def test_a_column_on_two_scales_is_refused(one, other, changed, load):
    cells = [(other if row >= ROWS - changed else one).format(row + 1) for row in range(ROWS)]
    with pytest.raises(InputError, match=f"'y' has .* but .* in line {ROWS + 2 - changed} of"):
        load(sources(cells)[1], LABELS)


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        ("${}", "¥{}", r"'\$1' in .*a\.csv but '¥1' in .*b\.csv"),
        ("{}%", "0.{}", "'1%' in .* but '0.1' in"),
        ("9{:02}", "1.2{:02}", r"'1\.201' in line 2 of .*b\.csv"),
    ],
)
def test_files_on_different_scales_are_refused(one, other, message, save, load):
    texts = {"a": one, "b": other}
    lines = {name: [form.format(i) + ",1\n" for i in range(1, 20)] for name, form in texts.items()}
    with pytest.raises(InputError, match=message):
        load([save("".join(["x,y\n", *own]), f"{name}.csv") for name, own in lines.items()])


@pytest.mark.parametrize(
    "levels",
    [
        ["0", "5 mg", "1 ml", "2 ml"],
        ["0", "1 uM", "10 uM", "1 mM"],
        ["2G", "3G", "4G", "5G"],
        ["6h", "12h", "24h", "48h"],
        ["1:10", "1:20", "1:40", "1:80"],
    ],
)
def test_a_few_levels_with_units_are_text(levels):
    for data in sources(levels * 50):
        assert list(read(data, LABELS).columns["y"]) == levels * 50


DURATIONS = {
    "clock": lambda s: f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:05.2f}",
    "minutes": lambda s: f"{s // 60:.0f}:{s % 60:05.2f}",
    "Go": lambda s: f"{s // 60:.0f}m{s % 60:.2f}s" if s >= 60 else f"{s:.2f}s",
    "words": lambda s: f"{s // 60:.0f} min {s % 60:.2f} s",
    "ISO": lambda s: f"PT{s // 60:.0f}M{s % 60:.2f}S",
    "pandas": lambda s: pd.Timedelta(round(s * 100) * 10, "ms"),
    "Python": lambda s: str(timedelta(seconds=s)),
}


@pytest.mark.parametrize("form", DURATIONS)
def test_durations_are_seconds(form):
    seconds = np.random.default_rng(1).uniform(1, 5000, ROWS).round(2)
    cells = [None, *map(DURATIONS[form], seconds[1:])]
    for data in sources(cells):
        np.testing.assert_allclose(read(data, LABELS).columns["y"], [np.nan, *seconds[1:]])


@pytest.mark.parametrize(
    "pair", [(False, True), ("OFF", "on"), ("No", "Yes"), "NY", "ft", ("FALSCH", "WAHR")]
)
def test_signals_are_numbers(pair):
    state = np.random.default_rng(1).integers(2, size=ROWS)
    for data in sources([None, *(pair[bit] for bit in state[1:])]):
        np.testing.assert_array_equal(read(data, LABELS).columns["y"], [np.nan, *state[1:]])


@pytest.mark.parametrize("form", ["<{}", "< {}", "≤{}", "<LOD", ">{}"])
def test_a_bounded_reading_gives_its_limit_and_side(form, said):
    values = np.random.default_rng(1).normal(3, 1, ROWS).round(3)
    side = 1 if form[0] == ">" else -1
    hidden = side * (values - 3) > 1
    limit = values[~hidden].min() if form == "<LOD" else 3 + side
    for data in sources(np.where(hidden, form.format(limit), values.astype(str))):
        raw = read(data, LABELS)
        np.testing.assert_array_equal(raw.columns["y"], np.where(hidden, limit, values))
        np.testing.assert_array_equal(raw.bounds["y"], side * hidden)
        assert "beyond a limit" in said(raw)


def test_dates_and_running_clocks_are_no_measurements():
    stamps = pd.date_range("2024-01-13 08:00", periods=ROWS, freq="min", unit="ns")
    for cells in (stamps, stamps.strftime("%d/%m/%Y %H:%M"), stamps.to_period()):
        for data in sources(cells):
            np.testing.assert_array_equal(read(data, LABELS).columns["y"], stamps)
    for clock in (stamps, stamps[::-1], stamps[:50].repeat(4)):
        assert read(sources(clock.strftime("%H:%M:%S"))[1], LABELS).columns["y"].dtype.kind == "M"


def test_a_duration_that_seldom_changes_is_no_clock():
    seconds = 3 + 4 * LABELS + (np.arange(ROWS) % 30 == 9)
    raw = read(sources([f"00:00:{s:02}" for s in seconds])[1], LABELS)
    np.testing.assert_array_equal(raw.columns["y"], seconds)


def test_a_long_column_keeps_its_numbers_and_its_text(said):
    values = np.random.default_rng(0).normal(size=30_000)
    names = [f"s{i}" for i in range(30_000)]
    raw = read({"x": ["oops", *values[1:]], "y": values, "name": names}, np.arange(30_000) % 2)
    np.testing.assert_array_equal(raw.columns["x"], [np.nan, *values[1:]])
    assert list(raw.columns["name"]) == names
    assert "'x' ('oops' in row 0 of" in said(raw)


@pytest.mark.parametrize("cell", [[1, 2], {"a": 1}, b"\xff"])
def test_any_other_object_is_text(cell):
    assert list(read(sources([cell] * ROWS)[0], LABELS).columns["y"].categories) == [str(cell)]


def test_a_sensor_that_mostly_gives_a_status_is_kept():
    values = np.where(np.arange(ROWS) < 50, np.random.default_rng(1).normal(size=ROWS), np.nan)
    for data in sources(np.where(np.isnan(values), "Undetermined", values.astype(str))):
        np.testing.assert_array_equal(read(data, LABELS).columns["y"], values)
