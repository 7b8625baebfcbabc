"""Series over time: their clocks, an onset, long tables, and files that are joined."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from litjax import InputError
from litjax._tables import read

pytestmark = pytest.mark.filterwarnings("error")

STAMPS = pd.date_range("2024-01-10", periods=60, freq="5h", unit="ns")
MINUTES = pd.date_range("2024-03-01 12:00", periods=60, freq="min", unit="ns")
SECONDS = STAMPS.astype(int) // 10**9
CLOCKS = {
    "dates": STAMPS,
    "zoned": STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "periods": STAMPS.to_period("h"),
    "ISO": STAMPS.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "offset": (STAMPS + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M+02:00"),
    "Go": (STAMPS + pd.Timedelta("1h")).strftime("%Y-%m-%d %H:%M:%S.0 +0100 CET m=+0.11"),
    "logging": STAMPS.strftime("%Y-%m-%d %H:%M:%S,000"),
    "Kibana": STAMPS.strftime("%b %d, %Y @ %H:%M:%S"),
    "slashes": STAMPS.strftime("%Y/%m/%d %H:%M"),
    "day first": STAMPS.strftime("%d.%m.%Y %H:%M"),
    "no midnight": STAMPS.strftime("%d/%m/%Y %H:%M").str.removesuffix(" 00:00"),
    "month first": STAMPS.strftime("%m/%d/%Y %H:%M"),
    "short year": STAMPS.strftime("%-m/%-d/%y %-H:%M"),
    "short year, day first": STAMPS.strftime("%d-%m-%y, %H:%M"),
    "half days": STAMPS.strftime("%-m/%-d/%Y %-I:%M:%S %p"),
    "half days, day first": STAMPS.strftime("%d/%m/%y %I:%M %p").str.lower(),
    "month's name": STAMPS.strftime("%d %b %Y %H:%M"),
    "Unix seconds": SECONDS,
    "Unix milliseconds": SECONDS * 1000,
    "spreadsheet days": SECONDS / 86400 + 25569,
}
AT = {"time": "when", "onset": STAMPS[40]}
AUTO = {"time": "when", "onset": "auto"}
LONG = {"names_from": "metric", "values_from": "value"}


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def as_file(frame):
    return io.StringIO(frame.to_csv(index=False))


@pytest.fixture
def numbers(frame):
    return frame.drop(columns="condition")


@pytest.fixture
def series(numbers):
    return numbers.assign(when=STAMPS)


@pytest.mark.parametrize("clock", CLOCKS)
def test_rows_come_in_time_order(clock, numbers, assert_holds):
    series = shuffled(numbers.assign(when=CLOCKS[clock]))
    for data in (series, as_file(series), series.set_index("when")):
        raw = read(data, time="When", onset=f"{STAMPS[40]}Z")
        assert_holds(raw, numbers)
        assert (raw.labels, raw.time_name, raw.onset) == (None, "when", STAMPS[40])
        assert raw.times.dtype == "M8[ns]"
        np.testing.assert_array_equal(raw.times, STAMPS)


@pytest.mark.parametrize("onset", [STAMPS[40], str(STAMPS[40]), STAMPS[40].timestamp()])
def test_forms_of_an_onset(onset, series):
    assert read(series, time="when", onset=onset).onset == STAMPS[40]


def test_times_as_numbers(numbers, assert_holds):
    raw = read(as_file(shuffled(numbers.assign(when=np.arange(60)))), time="when", onset="39.5")
    assert_holds(raw, numbers)
    assert (raw.onset, raw.times[40], raw.times.dtype) == (39.5, 40, float)


def test_equal_times_keep_their_order(frame, assert_holds):
    timed = frame.assign(t=np.arange(60) // 2).sort_values("t", ascending=False, kind="stable")
    np.testing.assert_array_equal(read(timed, "condition", time="t").columns["mek"], frame["mek"])


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%y %H:%M"])
@pytest.mark.parametrize("step", ["min", "h"])
def test_dates_that_sort_alike_either_way(form, step, numbers, assert_holds):
    stamps = pd.date_range("2024-03-01", periods=60, freq=step)
    data = shuffled(numbers.assign(when=stamps.strftime(form)))
    assert_holds(read(data, **AUTO), numbers)
    for onset in (stamps[40].strftime(form), stamps[40]):
        raw = read(data, time="when", onset=onset)
        assert (raw.times < raw.onset).sum() == 40
    np.testing.assert_array_equal(raw.times, stamps)


@pytest.mark.parametrize("form", ["%H:%M:%S", "%H:%M", "%I:%M %p"])
@pytest.mark.parametrize("start", ["08:00", "11:30", "23:30"])
def test_times_of_day(form, start, numbers, assert_holds):
    clock = pd.date_range(f"2024-03-01 {start}", periods=60, freq="min").strftime(form)
    for data in (numbers.assign(when=clock), numbers.assign(when=clock)[::-1]):
        raw = read(as_file(data), time="when", onset=clock[40])
        assert_holds(raw, numbers)
        np.testing.assert_array_equal(raw.times - raw.onset, 60 * np.arange(-40, 20))


@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York"])
@pytest.mark.parametrize("step", ["5min", "30min"])
def test_clocks_that_change(zone, step, numbers, assert_holds):
    change = {"Europe/London": "2024-10-27 01:00Z", "America/New_York": "2024-11-03 06:00Z"}[zone]
    local = (pd.Timestamp(change) + pd.Timedelta(step) * pd.Index(range(-30, 30))).tz_convert(zone)
    for order in (1, -1):
        with pytest.raises(InputError, match=r"hour is repeated.* line 32 "):
            read(as_file(numbers.assign(when=local.tz_localize(None))[::order]), **AUTO)
        data = numbers.assign(when=local)[::order]
        assert_holds(read(as_file(data), time="when", onset=local[40]), numbers)
        with pytest.raises(InputError, match="Add its offset"):
            read(as_file(data), time="when", onset=local[40].tz_localize(None))


def melted(frame, keys):
    long = frame.melt(keys, var_name="metric")
    return long.assign(service=np.where(long["metric"] == "cells", "db", "api"))


def test_a_long_table_is_matched_by_time(series, numbers, assert_holds, said):
    long = melted(series.assign(host=["a", "b"] * 30), ["when", "host"]).drop(index=7)
    long["quality"] = np.arange(179) % 7
    numbers.loc[7, "mek"] = np.nan
    names = {"mek": "api:mek", "flow rate": "api:flow rate", "cells": "db:cells"}
    options = {**AT, "values_from": "value", "names_from": ["service", "metric"]}
    for data in (long, as_file(long)):
        raw = read(data, **options)
        assert_holds(raw, numbers.rename(columns=names))
        assert raw.groups == {"api:mek": "api", "api:flow rate": "api", "db:cells": "db"}
        assert list(raw.columns["host"]) == ["a", "b"] * 30
        assert "reshape the long table: 'quality'" in said(raw)
    raw = read(
        as_file(long), columns=["db:cells", "api:mek"], ignore=["api:mek", "host"], **options
    )
    assert list(raw.columns) == ["db:cells"]


def test_a_long_table_is_matched_by_its_other_columns(frame, assert_holds):
    long = melted(frame.assign(sample=np.arange(60) % 20), ["condition", "sample"])
    assert_holds(read(long, "condition", **LONG), frame)
    files = {label: as_file(part.iloc[:, 1:]) for label, part in long.groupby("condition")}
    assert_holds(read(files, **LONG), frame)
    with pytest.raises(InputError, match=r"No two variables share a row.*'row'"):
        read(long.assign(row=range(180)), "condition", **LONG)


def test_each_metric_has_its_own_unit(series, numbers, assert_holds):
    long = series.melt("when", var_name="metric")
    long["unit"] = long["metric"].map({"mek": "%", "flow rate": "ms", "cells": "MB"})
    long.loc[70, ["value", "unit"]] = long.loc[70, "value"] / 1000, "s"
    inside = long.assign(value=long["value"].astype(str) + " " + long["unit"]).drop(columns="unit")
    for data in (long, as_file(long), inside, as_file(inside)):
        assert_holds(read(data, **AT, **LONG), numbers)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lags", [(0, 0, 0), (-2, 1, 3), (5, 26, 47), (50, 3, 30)])
def test_series_stamped_seconds_apart_share_a_row(lags, seed, numbers, assert_holds):
    """Each clock jitters, all drift, and each series loses some readings."""
    rng, parts = np.random.default_rng(seed), {}
    for (name, values), lag in zip(numbers.items(), lags, strict=True):
        late = pd.to_timedelta(lag + rng.uniform(-2, 2, 60) + np.arange(60) * seed / 4, "s")
        parts[name] = pd.DataFrame({"when": MINUTES + late, "value": values})
    lost = rng.permutation(np.arange(1, 60))[:15].reshape(3, 5)
    for name, rows in zip(parts, lost, strict=True):
        parts[name] = parts[name].drop(index=rows)
        numbers[name] = numbers[name].drop(index=rows)
    long = pd.concat(part.assign(metric=name) for name, part in parts.items())
    assert_holds(read(long, **AUTO, **LONG), numbers)
    assert_holds(read(parts, **AUTO), numbers)


def test_shared_stamps_are_never_moved(numbers, assert_holds):
    rng = np.random.default_rng(0)
    numbers = numbers.mask(rng.integers(4, size=(60, 1)) == np.arange(3))
    long = numbers.assign(when=rng.exponential(size=60).cumsum()).melt("when", var_name="metric")
    assert_holds(read(long.dropna(), **AUTO, **LONG), numbers)


@pytest.fixture
def system():
    """The series of three services and two metrics."""
    names = pd.MultiIndex.from_product([["orders", "db", "search"], ["cpu", "p99"]])
    return pd.DataFrame(np.random.default_rng(0).normal(size=(60, 6)).round(4), STAMPS, names)


def assert_system(raw, system):
    np.testing.assert_array_equal(raw.times, system.index)
    assert raw.groups == {":".join(name): name[0] for name in system}
    assert sorted(raw.columns) == sorted(raw.groups)
    for name in system:
        np.testing.assert_array_equal(raw.columns[":".join(name)], system[name])


def reply(series):
    """Prometheus's answer, from pairs of labels and a series."""
    points = ([[t.timestamp(), str(x)] for t, x in values.items()] for _, values in series)
    result = [{"metric": own[0], "values": p} for own, p in zip(series, points, strict=True)]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


@pytest.mark.parametrize("level", [0, 1], ids=["a file a service", "a file a metric"])
@pytest.mark.parametrize("form", ["wide", "long", "sheets"])
def test_files_over_the_same_times_are_joined(form, level, system, save, tmp_path):
    parts = {
        title: system.xs(title, axis=1, level=level).rename_axis("when").reset_index()
        for title in system.columns.unique(level)
    }
    if form == "sheets":
        with pd.ExcelWriter(data := tmp_path / "book.xlsx") as book:
            for title, part in parts.items():
                part.to_excel(book, sheet_name=title, index=False)
    else:
        if form == "long":
            parts = {title: part.melt("when", var_name="metric") for title, part in parts.items()}
        data = [save(part.to_csv(index=False), f"{title}.csv") for title, part in parts.items()]
    assert_system(read(data, **AT, **(LONG if form == "long" else {})), system)


def test_joined_columns_are_chosen_by_either_name(system, save):
    paths = [save(system[n].to_csv(index_label="when"), f"{n}.csv") for n in ("orders", "db")]
    assert list(read(paths, ignore=["p99", "db:cpu"], **AT).columns) == ["orders:cpu"]
    assert list(read(paths, columns=["db:p99"], **AT).columns) == ["db:p99"]


@pytest.mark.parametrize("rows", [0, 60])
def test_a_joined_table_may_hold_no_number(rows, series, numbers):
    silent = series[["when"]].assign(up=np.nan)[:rows]
    raw = read({"db": series, "old": silent, "api": series.assign(mek=1)}, **AT)
    np.testing.assert_array_equal(raw.columns["db:mek"], numbers["mek"])
    np.testing.assert_array_equal(raw.columns["old:up"], np.full(60, np.nan))


@pytest.mark.parametrize("form", ["%-m/%-d/%y", "%d.%m.%y"])
@pytest.mark.parametrize("start", ["1999-12-01", "2024-01-01"])
def test_days_with_short_years(form, start, numbers):
    days = pd.date_range(start, periods=60)
    np.testing.assert_array_equal(
        read(numbers.assign(when=days.strftime(form)), **AUTO).times, days
    )


def test_files_that_follow_one_another_are_stacked(series, numbers, assert_holds):
    assert_holds(read([series[30:], series[:30]], **AT), numbers)
    assert len(read([series, series], time="when").labels) == 120
    with pytest.raises(InputError, match="'c' come after the others"):
        read({"a": series[:30], "b": series[:30].assign(mek=1), "c": series[30:]}, **AT)


@pytest.mark.parametrize("shared", [1, 10, 50])
def test_exports_that_overlap_give_each_row_once(shared, series, numbers, assert_holds, said):
    parts = series[: 5 + shared], series[5:]
    long = [part.melt("when", var_name="metric") for part in parts]
    for data, keywords in [(parts, {}), (long, LONG), ([pd.concat(long)], LONG)]:
        for form in (data, list(map(as_file, data))):
            assert_holds(raw := read(form, **AT, **keywords), numbers)
            assert "written twice" in said(raw)
    raw = read({"db": pd.concat(parts), "api": series.assign(mek=1)}, **AT)
    np.testing.assert_array_equal(raw.columns["db:mek"], numbers["mek"])


def test_rows_that_agree_by_chance_are_kept():
    bits = np.arange(60) > np.c_[[57, 58]]
    raw = read({n: {"when": STAMPS, "up": own} for n, own in zip("ab", bits, strict=True)}, **AT)
    np.testing.assert_array_equal([raw.columns["a:up"], raw.columns["b:up"]], bits)
    days = [{"when": [day] * 60, "up": own} for day, own in enumerate(bits)]
    np.testing.assert_array_equal(read(days, **AUTO).columns["up"], bits.ravel())


@pytest.mark.parametrize("onset", [STAMPS[40], SECONDS[40], SECONDS[40] * 1000, "auto"])
def test_files_may_count_time_in_different_units(onset, numbers, assert_holds):
    parts = {n: numbers[[n]].assign(when=SECONDS * 1000**j) for j, n in enumerate(numbers)}
    assert_holds(raw := read(parts, time="when", onset=onset), numbers)
    np.testing.assert_array_equal(raw.times, STAMPS)
    assert raw.onset == (None if onset == "auto" else STAMPS[40])


@pytest.mark.parametrize("named", [[], ["cpu"], ["cpu", "p99"]])
def test_prometheus_replies(named, system, save):
    paths = []
    for metric in ("cpu", "p99"):
        labels = {"cluster": "eu"} | ({"__name__": metric} if metric in named else {})
        own = [(labels | {"job": job}, system[job, metric]) for job in system.columns.unique(0)]
        paths.append(save(reply(own), f"{metric}.json"))
    raw = read(paths, onset=str(STAMPS[40]))
    assert_system(raw, system)
    assert raw.source == "cpu.json, p99.json"


BAD = {
    "`onset` needs `time`": lambda s: read(s, onset=3),
    "takes the place of": lambda s: read(s, "cells", time="when", onset=3),
    "times run from 2024-01-10": lambda s: read(s, time="when", onset="2023-01-01"),
    "'soon', and the times run": lambda s: read(s, time="cells", onset="soon"),
    "has no time zone": lambda s: read(s.assign(when=CLOCKS["offset"]), **AT),
    "day or the month": lambda s: read(s.assign(when=["01/02/2024", "02/01/2024"] * 30), **AUTO),
    "missing a date.*'2024-01-22": lambda s: read(  # A spreadsheet took only some for dates.
        s.assign(when=[*CLOCKS["day first"][:59], STAMPS[59]]), **AT
    ),
    "not in order": lambda s: read(shuffled(s.assign(when=STAMPS.strftime("%H:%M"))), **AUTO),
    "several days": lambda s: read(
        s.assign(when=STAMPS.strftime("%H:%M")), time="when", onset="12:00"
    ),
    "'when' is missing a date.*'late' in row 59": lambda s: read(
        s.assign(when=[*CLOCKS["ISO"][:59], "late"]), **AT
    ),
    "environment 1 has no column 'when'": lambda s: read([s, s.drop(columns="when")], **AT),
    "Prometheus replies cannot": lambda s: read(
        [s, io.StringIO(reply([({}, s.set_index("when")["mek"])]))], **AT
    ),
    "Did you mean 'cells'": lambda s: read(s, context=["cell"], **AT),
    "needs both": lambda s: read(s, names_from="cells", **AT),
    "long table.*`values_from`.*`names_from`.*'metric'": lambda s: read(
        melted(s, ["when"]), np.arange(180) % 2
    ),
    "long table.*'y'.*'what'": lambda s: read(s.melt("when", None, "what", "y"), **AT),
    "Two values of 'api'.* row 0 .* row 60 ": lambda s: read(
        melted(s, ["when"]), names_from="service", values_from="value", **AT
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message, series):
    with pytest.raises(InputError, match=message):
        BAD[message](series)
