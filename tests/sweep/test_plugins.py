"""Methods, simulators and metrics of the user's own, and several grids."""

import multiprocessing
import os
import select
import threading
import time

import jax
import numpy as np
import pytest
from sklearn.metrics import average_precision_score, f1_score

from litjax import InputError, sweep
from litjax.sweep import worker

MODULE = """
import jax
import numpy as np

def nudged(key, size):
    targets = jax.numpy.arange(3) == 0
    return jax.random.uniform(key, (2, 5, 3)).at[1].add(size * targets), targets

def ranked(x, key, cut):
    print("what a method prints is no reply")
    assert isinstance(x, np.ndarray) and np.random.default_rng(key)
    shift = np.round(abs(x[1].mean(0) - x[0].mean(0)), 1)
    return {"targets": shift > cut, "score": shift, "ci_tests": 7}

def reported(answer, data):
    return answer.targets.sum() + 10 * data[1].sum()
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "own_parts.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)


def test_functions_named_in_a_config_run_with_their_options(module, tmp_path, undrawn):
    method = {"method": "own_parts:ranked", "name": "ranked", "jit": False, "cut": [0.1, 0.3]}
    grid = {"setting": "own_parts:nudged", "size": 0.2}
    config = {"repeats": 12, "methods": [method], "metrics": "own_parts:reported", "grid": grid}
    results = sweep.run(config, tmp_path / "out", progress=False)
    rows = results.to_frame()
    assert rows.value_counts("cut").to_dict() == {0.1: 12, 0.3: 12}
    assert (rows["ci_tests"] == 7).all() and (rows["seconds"] > 0).all()
    assert rows["average_precision"].nunique() > 2
    for row in rows.query("cut == 0.1").itertuples():
        (_, truth), answer, *_ = sweep.rebuild(results.folder, row)
        truth, first = np.asarray(truth), answer["score"] == answer["score"].max()
        assert row.f1 == pytest.approx(f1_score(truth, answer["targets"], zero_division=0))
        assert row.average_precision == pytest.approx(
            average_precision_score(truth, answer["score"])
        )
        assert row.top1 == pytest.approx(truth[first].mean())
        assert row.reported == answer["targets"].sum() + 10
    np.testing.assert_allclose(
        results.summary["reported"], rows.groupby("cut")["reported"].mean(), 1e-6
    )
    assert (results.folder / "figures" / "own_parts.nudged.png").exists()


def test_a_failure_or_a_timeout_is_a_row(toys, tmp_path, undrawn):
    def fragile(x, key, way):
        if x[0, 0, 0] > 0.5:
            shift = x[1].mean(0) - x[0].mean(0)
            return {"targets": shift > 0.25} | ({"score": shift} if way == "raises" else {})
        ways = {
            "raises": lambda: 1 / 0,
            "hangs": lambda: time.sleep(600),
            "dies": lambda: os._exit(9),
            "talks": lambda: {"targets": x[0, 0] > 0, "status": "ok"},
        }
        return ways.get(way, list)()

    ways = {
        "raises": "ZeroDivisionError: division by zero",
        "hangs": "timeout",
        "dies": "the process ended with status 9",
        "forgets": "A method's targets must be an array bool[3], not list.",
        "talks": "A method's status must be an integer, and have shape ().",
    }
    methods = [{"name": "fragile", "way": way, "jit": False} for way in ways]
    methods[1]["timeout"] = 0.5
    config = {"repeats": 4, "methods": methods, "grid": {"setting": "shifted"}}
    plugins = toys.PLUGINS | {"methods": {"fragile": fragile}}
    results = sweep.run(config, tmp_path, progress=False, **plugins)
    for way, rows in results.to_frame().groupby("way"):
        assert set(rows["error"]) == {"", ways[way]}
        assert list(rows["failed"]) == list(rows["error"] != "")
        assert list(rows["f1"] == 0) == list(rows["failed"])
        assert list(rows["top1"] == 0) == list(rows["failed"] & (way == "raises"))
    assert results.summary["top1"].count() == 1
    assert "An error of fragile" in str(results)
    late = next(results.to_frame().query("error == 'timeout'").itertuples())
    model = sweep.rebuild(tmp_path, late, simulators=plugins["simulators"], solve=False)
    assert model.data[0][0, 0, 0] <= 0.5 and model.solution is None


def test_a_method_that_hangs_while_it_loads_is_refused(toys, tmp_path, monkeypatch):
    class Stuck:
        def __call__(self, x, key):
            return x[0, 0] > 0

        def __reduce__(self):
            return time.sleep, (600,)

    (tmp_path / "stuck.py").write_text("import time; time.sleep(600)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(worker, "LOADING", 0.5)
    for name in ("stuck:find", "own"):
        config = toys.CONFIG | {"methods": [{"method": name, "name": "it", "jit": False}]}
        config["methods"][0]["timeout"] = 0.5
        with pytest.raises(InputError, match="timeout"):
            sweep.run(config, tmp_path / "out", **toys.PLUGINS | {"methods": {"own": Stuck()}})


def test_a_method_may_start_processes_and_they_end_with_it(toys, tmp_path, undrawn):
    os.mkfifo(pipe := tmp_path / "pipe")

    def forks(x, key, pause):
        with pipe.open("wb"), multiprocessing.get_context("fork").Pool(1) as pool:
            pool.map(time.sleep, [pause])
        return x[0, 0] > 0

    methods = [
        {"name": "forks", "jit": False, "pause": pause, "timeout": limit}
        for pause, limit in [(0, 100), (600, 1)]
    ]
    config = {"repeats": 1, "methods": methods, "grid": {"setting": "shifted"}}
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as held:
        plugins = toys.PLUGINS | {"methods": {"forks": forks}}
        results = sweep.run(config, tmp_path / "out", progress=False, **plugins)
        assert select.select([held], [], [], 100)[0], "A child still has the pipe open."
    assert list(results.summary["error"]) == ["", "timeout"]


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        (lambda answer: 0, r"metric 'own' must accept the arguments \(answer, data\)"),
        (lambda answer, data: answer.targets, "metric 'own' must return one number"),
    ],
)
def test_a_bad_metric_is_refused_by_name(toys, tmp_path, metric, words):
    with pytest.raises(InputError, match=words):
        config = toys.CONFIG | {"metrics": "own"}
        sweep.run(config, tmp_path, progress=False, metrics={"own": metric}, **toys.PLUGINS)


def test_a_method_that_cannot_run_as_meant_is_refused(toys, tmp_path):
    lock = threading.Lock()
    methods = {
        "misspelt": lambda x, key: {"targets": x[0, 0] > 0, "scores": x[0, 0]},
        "locked": lambda x, key: lock,
    }
    for method, words in [
        ("misspelt", "'scores'. Did you mean 'score'"),
        ({"name": "locked", "jit": False}, "cannot be sent to a worker"),
        ({"name": "misspelt", "jit": False, "timeout": [1, 5]}, "give the method another name"),
    ]:
        with pytest.raises(InputError, match=words):
            config = toys.CONFIG | {"methods": [method]}
            sweep.run(config, tmp_path / "out", **toys.PLUGINS | {"methods": methods})
    assert not (tmp_path / "out").exists()


def test_each_cell_has_a_baseline_that_says_which_it_is(toys, tmp_path, undrawn):
    def cut(x, key, alpha=0.5):
        return x[0, 0] > alpha

    grids = [
        {"setting": "shifted", "variables": 3, "methods": "one", "alpha": [0.1, 0.2]},
        {"setting": "shifted", "variables": 4, "methods": ["two", "three"]},
    ]
    own = toys.PLUGINS | {"methods": dict.fromkeys(["one", "two", "three"], cut)}
    found = sweep.run({"repeats": 4, "grid": grids}, tmp_path, progress=False, **own).differences()
    assert found[["method", "alpha", "baseline"]].to_numpy().tolist() == [
        ["one", 0.2, "one with alpha=0.1"],
        ["three", 0.5, "two"],
    ]


def test_each_grid_may_have_its_own_methods_and_repeats(run_toy, toys, whole):
    first = toys.CONFIG["grid"] | {"variables": 3}
    loose = {"method": "gap", "cut": 0}
    second = toys.CONFIG["grid"] | {"variables": 4, "repeats": 5, "methods": ["gap", loose]}
    results = run_toy(repeats=9, grid=[first, second])
    assert results.summary[["variables", "method", "repeats"]].to_numpy().tolist() == [
        [3, "gap", 9],
        [3, "guess", 9],
        [4, "gap", 5],
        [4, "gap(cut=0)", 5],
    ]
    assert results.summary["recall"].iloc[-1] == 1
    both = results.to_frame().merge(whole.to_frame(), on=["task", "repeat"])
    assert len(both) == 23 and (both["f1_x"] == both["f1_y"]).all()


def test_a_long_sweep_is_one_program_with_the_same_scores(run_toy, toys, whole):
    rows = run_toy(repeats=1030, grid=toys.CONFIG["grid"] | {"variables": 3}).to_frame()
    assert len(rows) == 2 * 1030 and rows["seconds"].isna().all()
    both = rows.merge(whole.to_frame(), on=["task", "repeat"])
    assert len(both) == 2 * 203 and (both["f1_x"] == both["f1_y"]).all()


def test_a_short_sweep_on_numpy_scores_what_solve_answers(tmp_path, undrawn):
    grid = {"setting": "screen", "variables": 4, "environments": 3, "samples": 40}
    methods = ["moments", {"method": "moments", "by_environment": True, "name": "compiled"}]
    results = sweep.run({"repeats": 30, "methods": methods, "grid": grid}, tmp_path, progress=False)
    compiled, plain = (rows for _, rows in results.to_frame().groupby("method"))
    assert 0.2 < plain["f1"].mean() < 0.99
    for name in ("f1", "status", "top1"):
        np.testing.assert_allclose(plain[name], compiled[name])
    assert plain["environment_f1"].isna().all()
    first, second = (sweep.rebuild(tmp_path, own.iloc[-1]).solution for own in (plain, compiled))
    assert isinstance(first.targets, np.ndarray) and isinstance(second["targets"], jax.Array)
    assert 0.2 < compiled["environment_f1"].mean() < compiled["f1"].mean()


def test_environments_are_scored_by_their_own_targets(tmp_path, undrawn):
    def first_everywhere(x, key):
        first = np.arange(4) == 0
        return {"targets": first, "by_environment": np.tile(first, (3, 1))}

    grid = {"setting": "screen", "variables": 4, "environments": 3, "samples": 2, "gaps": 0.5}
    config, own = {"repeats": 3, "methods": "own", "grid": grid}, {"own": first_everywhere}
    for row in sweep.run(config, tmp_path, progress=False, methods=own).to_frame().itertuples():
        data, answer, *_ = sweep.rebuild(tmp_path, row, methods=own)
        pairs = (np.ravel(each[1:]) for each in (data.by_environment, answer["by_environment"]))
        assert row.environment_f1 == pytest.approx(f1_score(*pairs))
        assert not row.failed
