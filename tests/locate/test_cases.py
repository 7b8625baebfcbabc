"""Labelled cases: `evaluate`, and `locate` with a history."""

import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

import litjax
from litjax import cli
from litjax._locate import analysis
from litjax._locate.cases import summary
from litjax._ranking import lessons, rules

NAMES = ["db:cpu", "db:lag", "api:cpu", "api:lag", "web:cpu", "web:lag"]
KEYWORDS = {"environment": "env", "control": "calm", "method": "moments"}


def table(seed, *moved):
    """A control, and for each of `moved` an environment in which that column rises."""
    rng, sizes = np.random.default_rng(seed), [80] + [30] * len(moved)
    frame = pd.DataFrame(rng.normal(size=(sum(sizes), len(NAMES))), columns=NAMES)
    frame["env"] = np.repeat(["calm", *(f"e{i}" for i in range(len(moved)))], sizes)
    for place, name in enumerate(moved):
        frame.loc[frame["env"] == f"e{place}", [name] if name else []] += 4
    return frame


@pytest.fixture(scope="module")
def hidden():
    """A system in which most faults are plain, but one of `api:cpu` shows only in `api:lag`."""
    moved = ["db:cpu", "db:lag", "api:lag"] * 3
    targets = [name.replace("api:lag", "api:cpu") for name in moved]
    return table(0, *moved), [{"label": f"e{i}", "targets": [t]} for i, t in enumerate(targets)]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    (folder / "parts").mkdir()
    table(1, "db:lag", "api:cpu", None).to_csv(folder / "many.csv", index=False)
    for label, rows in table(2, "web:cpu").groupby("env"):
        rows.to_csv(folder / "parts" / f"{label}.csv", index=False)
    lines = [
        "Data,Label,Targets,Name,alpha,ticket",
        "many.csv,e0,db,=<b>disk</b>,,T-12",
        'many.csv,e1,"web:lag, api:cpu",,',
        "many.csv,e2,,,",
        "parts/*.csv,,web:cpu db:cpu,,0.001",
        "many.csv,e0,db:lagg,,",
        "absent.csv,,db,,",
        "many.csv,e9,db,,",
        "many.csv,e0,db,,high",
        "many.csv,e0,db,,,,stray",
    ]
    (folder / "cases.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "cases.csv"


@pytest.fixture(scope="module")
def evaluation(file):
    return litjax.evaluate(file, groups=":", **KEYWORDS)


def test_each_case_has_the_answer_of_locate(file, evaluation):
    rows = evaluation.to_frame().loc[2:5]
    found = litjax.locate(file.parent / "many.csv", groups=":", **KEYWORDS).by_environment
    assert rows["leader"].tolist() == ["db", "api:cpu", found["e2"].ranking[0], "web:cpu"]
    assert rows["flagged"].tolist() == [True, True, False, True]
    assert rows["rank"].fillna(0).tolist() == [1, 1, 0, 1]
    assert rows.loc[2, "probability"] == found["e0"].group_frame()["probability"]["db"]
    own = evaluation.summary.loc["litjax"]
    assert own[["cases", "first", "quiet_cases", "false_alarms"]].tolist() == [3, 1, 1, 0]
    assert own["first_low"] == pytest.approx(
        stats.binomtest(3, 3).proportion_ci(0.95, "wilson").low
    )
    assert evaluation.summary.loc[["plain shift", "BARO"], "first"].tolist() == [1, 1]


def test_a_bad_case_is_named_by_its_row(evaluation):
    assert "keys were not used: ticket" in str(evaluation)
    words = {6: "Did you mean 'db:lag'", 7: "absent.csv", 8: "'e9'", 9: "'high'", 10: "'stray'"}
    assert evaluation.errors.keys() == words.keys()
    for row, word in words.items():
        assert word in evaluation.errors[row] and f"Row {row} was left out" in str(evaluation)


@pytest.mark.parametrize(
    ("cases", "keywords", "words"),
    [
        ([], {}, "no cases"),
        ("absent.csv", {}, "no such file"),
        ([{"data": "a.csv"}], {}, "Row 1: It has no 'targets'"),
        ([{"targets": []}], {}, "no 'data'"),
        ([{"targets": [], "onsett": 1}], {}, "Did you mean 'onset'"),
        ([{"targets": []}], {"contrl": 1}, "Did you mean 'control'"),
    ],
)
def test_with_no_usable_case_the_cause_is_named(cases, keywords, words):
    with pytest.raises(litjax.InputError, match=words):
        litjax.evaluate(cases, **keywords)


def test_the_command_writes_every_form_and_keeps_names_as_text(file, evaluation, tmp_path, capsys):
    flags = ["--env=env", "--control=calm", "--method=moments", "--groups=:"]
    out = [f"--out={tmp_path}/found.{kind}" for kind in ("html", "json", "csv")]
    assert cli.main(["evaluate", str(file), *flags, *out]) == 2
    assert capsys.readouterr().out == f"{evaluation}\n"
    assert json.loads((tmp_path / "found.json").read_bytes()) == evaluation.to_dict()
    assert pd.read_csv(tmp_path / "found.csv")["name"][0] == "'=<b>disk</b>"
    for page in (tmp_path / "found.html").read_text("utf-8"), evaluation._repr_html_():
        assert "&lt;b&gt;disk" in page and "<b>disk" not in page
    assert cli.main(["locate", str(file.parent / "many.csv"), *flags, f"--history={file}"]) == 0
    said = capsys.readouterr()
    assert "History: 4 cases" in said.out and "Left out of the history: row 6" in said.err


def test_ties_count_at_their_expected_value():
    scores = pd.Series([9, 5, 5, 5, 5, 5, 1], list("abcdefg"))
    ranks = np.array([2 + min(map(order.index, "bc")) for order in permutations("bcdef")])
    expected = {"rank": ranks.mean(), "first": 0, "top_three": (ranks <= 3).mean()}
    assert summary.outcome(scores, ["b", "c", "g"]) == pytest.approx(expected)


def test_the_rules_match_their_definitions():
    control, rows = np.split(np.random.default_rng(0).gamma(2, size=(230, 4)), [200])
    far = [np.abs(x - np.median(control, 0)) for x in (control, rows)]
    tails = ((far[0][:, None] >= far[1]).sum(0) + 1) / 201
    np.testing.assert_allclose(
        rules.score_ordering(control, [control, rows])[1], -np.log(tails).mean(0)
    )
    np.testing.assert_allclose(rules.rise(control, [rows])[0], stats.zmap(rows, control).mean(0))
    highest = (rows.max(0) - np.median(control, 0)) / stats.iqr(control, 0)
    np.testing.assert_allclose(rules.baro(control, [rows])[0], highest)


def test_a_history_moves_the_ranking_and_no_test(hidden):
    data, cases = hidden
    history, today = [case | {"data": data} for case in cases], table(5, "api:lag", None)
    plain, report = (litjax.locate(today, history=own, **KEYWORDS) for own in (None, history))
    assert plain.ranking[0] == "api:lag" and report.ranking[0] == "api:cpu"
    assert not report.by_environment["e1"].targets
    pd.testing.assert_series_equal(*(r.to_frame()["p_value"].sort_index() for r in (plain, report)))
    assert report.history["used"] and report.history["first_with"] == 1
    assert [case["targets"] for case in report.history["similar"][:3]] == [["api:cpu"]] * 3
    assert "9 cases, used" in str(report) and "9 cases, used" in report.to_html()
    assert litjax.Report.from_dict(json.loads(json.dumps(report.to_dict()))) == report


def test_a_new_target_is_still_found(hidden):
    history = [case | {"data": hidden[0]} for case in hidden[1]]
    assert litjax.locate(table(6, "web:cpu"), history=history, **KEYWORDS).ranking[0] == "web:cpu"


def test_a_history_of_groups_moves_groups_and_keeps_the_order_within_each(hidden):
    data, teams = hidden[0], ["db", "db", "web"] * 3
    history = [{"data": data, "label": f"e{i}", "targets": team} for i, team in enumerate(teams)]
    plain, report = (
        litjax.locate(table(5, "api:lag"), history=own, groups=":", **KEYWORDS)
        for own in (None, history)
    )
    assert (plain.group_ranking[0], report.group_ranking[0]) == ("api", "web")
    orders = [
        r.to_frame().reset_index().groupby("group")["variable"].agg(list) for r in (plain, report)
    ]
    assert orders[0].equals(orders[1])


def test_labels_that_do_not_fit_their_cases_change_nothing(hidden):
    data, cases = hidden
    history = [case | {"data": data, "targets": NAMES[i // 3 * 2]} for i, case in enumerate(cases)]
    plain, report = (
        litjax.locate(table(5, "api:lag"), history=h, **KEYWORDS) for h in (None, history)
    )
    assert not report.history["used"] and report.to_frame().equals(plain.to_frame())


def test_a_table_is_analysed_once_and_no_case_is_its_own_history(hidden, monkeypatch):
    data, cases = hidden
    cases = [*cases[:-1], cases[-1] | {"targets": ["web:cpu"]}]  # Only it could tell this.
    reads, read = [], analysis.read
    monkeypatch.setattr(analysis, "read", lambda *a, **k: reads.append(1) or read(*a, **k))
    rows = litjax.evaluate(cases, data=data, **KEYWORDS).to_frame()
    found = litjax.locate(data, history=cases, **KEYWORDS).by_environment.values()
    assert len(reads) == 2
    assert rows["leader_with_history"].tolist()[6:] == ["db:cpu", "db:lag", "api:cpu"]
    leaders = [own.to_frame()["probability"].iloc[0] for own in found]
    np.testing.assert_allclose(rows["probability_with_history"], leaders, atol=1e-5)


def test_the_gradient_is_that_of_the_loss():
    logits = np.random.default_rng(0).normal(size=(3, 5))
    hit = np.arange(5) < np.arange(3)[:, None]
    slopes = approx_fprime(logits.ravel(), lambda x: lessons._loss(x.reshape(3, 5), hit)[0].sum())
    np.testing.assert_allclose(lessons._loss(logits, hit)[1].ravel(), slopes, atol=1e-5)
