"""What the user knows of the rows: times, an onset, a long form, batches and several controls."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from litjax import InputError
from tests.tables.prepared import read

pytestmark = pytest.mark.filterwarnings("error")

STAMPS = pd.date_range("2024-01-10", periods=60, freq="5h", unit="ns")
CLOCKS = {
    "dates": STAMPS,
    "zoned": STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "ISO": STAMPS.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "offset": (STAMPS + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M+02:00"),
    "slashes": STAMPS.strftime("%Y/%m/%d %H:%M"),
    "day first": STAMPS.strftime("%d.%m.%Y %H:%M"),
    "month first": STAMPS.strftime("%m/%d/%Y %H:%M"),
    "month's name": STAMPS.strftime("%d %b %Y %H:%M"),
}


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def as_file(frame):
    return io.StringIO(frame.to_csv(index=False))


@pytest.fixture
def series(frame):
    return frame.drop(columns="condition").assign(when=STAMPS)


@pytest.fixture
def halves(frame):
    return frame.assign(condition=np.repeat(["before", "after"], [40, 20]))


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_onset_splits_rows_in_time_order(clock, series, halves, assert_holds):
    series = shuffled(series.assign(when=CLOCKS[clock]))
    for data in (series, as_file(series), series.set_index("when")):
        table = read(data, time="When", onset=f"{STAMPS[40]}Z")
        assert_holds(table, halves)
        assert (table.control, table.time_name, table.onset) == (0, "when", STAMPS[40])
        assert table.times[0].dtype == "M8[ns]"
        np.testing.assert_array_equal(np.concatenate(table.times), STAMPS)


@pytest.mark.parametrize("onset", [STAMPS[40], str(STAMPS[40]), STAMPS[40].timestamp()])
def test_forms_of_an_onset(onset, series):
    assert read(series, time="when", onset=onset).onset == STAMPS[40]


def test_times_as_numbers(series, halves, assert_holds):
    table = read(as_file(shuffled(series.assign(when=np.arange(60)))), time="when", onset="39.5")
    assert_holds(table, halves)
    assert (table.onset, table.times[1][0], table.times[1].dtype) == (39.5, 40, float)


def test_time_orders_each_environment_and_keeps_ties(frame, assert_holds):
    timed = frame.assign(t=np.arange(60) % 20 // 2)
    assert_holds(
        read(timed.sort_values("t", ascending=False, kind="stable"), "condition", time="t"), frame
    )


def melted(frame, keys):
    long = frame.melt(keys, var_name="metric")
    return long.assign(service=np.where(long["metric"] == "cells", "db", "api"))


def test_a_long_table_is_matched_by_time(series, halves, assert_holds):
    long = melted(series.assign(host=["a", "b"] * 30), ["when", "host"]).drop(index=7)
    halves.loc[7, "mek"] = np.nan
    names = {"mek": "api:mek", "flow rate": "api:flow rate", "cells": "db:cells"}
    options = {"time": "when", "onset": STAMPS[40], "values_from": "value"}
    options["names_from"] = ["service", "metric"]
    for data in (long, as_file(long)):
        table = read(data, context=["host"], **options)
        assert_holds(table, halves.rename(columns=names))
        assert table.groups == {"api:mek": "api", "api:flow rate": "api", "db:cells": "db"}
        np.testing.assert_array_equal(table.context["host"][1], [0, 1] * 10)
    table = read(as_file(long), columns=["db:cells", "api:mek"], ignore=["api:mek"], **options)
    assert table.variables == ("db:cells",)
    assert "reshape the long table: 'host'" in table.warnings[0]


def test_a_long_table_is_matched_by_its_other_columns(frame, assert_holds):
    long = melted(frame.assign(sample=np.arange(60) % 20), ["condition", "sample"])
    options = {"names_from": "metric", "values_from": "value", "ignore": "service"}
    assert_holds(read(long, "condition", **options), frame)
    files = {label: as_file(part.iloc[:, 1:]) for label, part in long.groupby("condition")}
    assert_holds(read(files, **options), frame)


def test_a_saved_prometheus_query(series, halves, save, assert_holds):
    names = {"mek": ("api", "cpu"), "flow rate": ("api", "rss"), "cells": ("db", "cpu")}
    result = [
        {
            "metric": {"__name__": metric, "cluster": "eu", "service": service},
            "values": [[t.timestamp(), str(x)] for t, x in zip(STAMPS, series[name], strict=True)],
        }
        for name, (service, metric) in names.items()
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    table = read(save(json.dumps(answer, indent=1), "query.json"), onset=str(STAMPS[40]))
    assert_holds(table, halves.rename(columns={n: ":".join(at) for n, at in names.items()}))
    assert (table.groups["db:cpu"], table.source, table.warnings) == ("db", "query.json", ())


def test_several_label_columns_and_controls(frame, assert_holds):
    data = frame.assign(dose=[1, 2] * 30)
    expected = frame.assign(condition=frame["condition"] + ["/1", "/2"] * 30)
    for source in (data, as_file(data), [data[:30], data[30:]]):
        assert_holds(read(source, ["condition", "dose"]), expected)
    table = read(frame, "condition", control=["heat", "control"])
    assert_holds(table, frame.replace(["heat", "control"], "control+heat"))
    assert table.control == 0


def test_lists_and_tuples_that_are_labels_stay_labels(frame):
    numbers = frame.drop(columns="condition")
    assert read([numbers[:30], numbers[30:]], ["mek", "cells"]).environments == ("mek", "cells")
    assert read({(0, 1): numbers, 0: numbers, 1: numbers}, control=(0, 1)).environments[2] == 1


def test_context_is_aligned_with_the_rows(frame):
    data = frame.assign(load=frame["mek"] * 2, site=list("xyz" * 20), donor=np.arange(60) % 4)
    data = shuffled(data.assign(day=STAMPS.date, when=STAMPS))
    names = ["load", "site", "donor", "day", "when"]
    for source in (data, as_file(data)):
        table = read(source, "condition", context=names)
        assert (table.variables, table.warnings) == (("mek", "flow rate", "cells"), ())
        found = pd.DataFrame({name: np.concatenate(table.context[name]) for name in names})
        assert [dtype.kind for dtype in found.dtypes] == list("fiiif")
        mek = np.concatenate(table.values)[:, 0] * table.scale[0] + table.centre[0]
        np.testing.assert_allclose(found["load"], 2 * mek, atol=1e-5)
        both = found.merge(data, on="load")
        assert len(both.groupby(["site_x", "site_y"])) == 3
        assert len(both.groupby(["donor_x", "donor_y"])) == 4


def test_what_was_set_aside_is_offered(frame):
    frame = frame.loc[frame.index.repeat(10)]
    data = frame.assign(
        batch=[1, 2] * 300, name=[f"s{i}" for i in range(600)], at=STAMPS.repeat(10)
    )
    table = read(as_file(data), "condition")
    assert list(table.context) == ["batch", "at"]
    np.testing.assert_array_equal(table.context["batch"][2], [0, 1] * 100)


LONG = {"time": "when", "onset": STAMPS[40]}
BAD = {
    "`onset` needs `time`": lambda s: read(s, onset=3),
    "takes the place of": lambda s: read(s, "cells", time="when", onset=3),
    "times run from 2024-01-10": lambda s: read(s, time="when", onset="2023-01-01"),
    "'soon', and the times run": lambda s: read(s, time="cells", onset="soon"),
    "has no time zone": lambda s: read(s.assign(when=CLOCKS["offset"]), **LONG),
    "day or the month": lambda s: read(s.assign(when=["01/02/2024", "01/03/2024"] * 30), **LONG),
    "'when' is missing a date.*'late' in row 59": lambda s: read(
        s.assign(when=[*CLOCKS["ISO"][:59], "late"]), **LONG
    ),
    "'mek' is missing a number.* row 5 ": lambda s: read(
        s.assign(mek=s["mek"].drop(5)), context=["mek"], **LONG
    ),
    "'site' is missing a value.* line 3 ": lambda s: read(
        as_file(s.assign(site=["a", "NA"] * 30)), context=["site"], **LONG
    ),
    "Did you mean 'cells'": lambda s: read(s, context=["cell"], **LONG),
    "needs both": lambda s: read(s, names_from="cells", **LONG),
    "long table.*`values_from`.*`names_from`.*'metric'": lambda s: read(
        melted(s, ["when"]), np.arange(180) % 2
    ),
    "long table.*'y'.*'what'": lambda s: read(s.melt("when", None, "what", "y"), **LONG),
    "Two values of 'api'.* row 0 .* row 60 ": lambda s: read(
        melted(s, ["when"]), names_from="service", values_from="value", **LONG
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message, series):
    with pytest.raises(InputError, match=message):
        BAD[message](series)
