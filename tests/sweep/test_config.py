from functools import partial

import numpy as np
import pytest

from litjax import InputError, sweep
from litjax.sweep.budget import bytes_allowed
from litjax.sweep.config import parse
from litjax.sweep.plugins import Plugins

TOML = 'repeats = 1e3\nmethods = ["moments", "ica"]\n\n[grid]\nvariables = [5, 8, 5]\ndegree = 2\n'


def names(config):
    return {task.name for task in parse(config, Plugins()).tasks}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_and_a_mapping_give_the_same_tasks(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(TOML, encoding, newline="\r\n")
    grid = {"degree": [2.0], "variables": np.array([8, 5]), "noise": "gaussian", "alpha": 0.01}
    assert names(tmp_path / "a.toml") == names({"methods": ("ica", "moments"), "grid": grid})
    assert len(names(tmp_path / "a.toml")) == 4


def test_a_file_in_another_encoding_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "a.toml").write_text(TOML, "utf-16")
    with pytest.raises(InputError, match="not in UTF-8"):
        names(tmp_path / "a.toml")


def test_options_of_methods_do_not_change_the_cell():
    paper = {"method": "ica", "preset": "paper"}
    tasks = parse({"methods": ["ica", paper], "grid": {"latents": [False, True]}}, Plugins()).tasks
    assert all(task.cell == tasks[0].cell for task in tasks)
    assert [task.label for task in tasks] == ["ica", "ica(preset=paper)"] * 2
    assert [task.columns["count_given"] for task in tasks] == [False, True] * 2
    assert [task.columns["latents"] for task in tasks] == [False, False, True, True]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"repeat": 3}, "Did you mean 'repeats'"),
        ({"repeats": 0}, "repeats must be"),
        ({"seed": True}, "seed must be"),
        ({"latents": True}, r"belongs under \[grid\]"),
        ({"grid": {"draw": "moments"}}, "belongs at the top"),
        ({"grid": {"varaibles": [5]}}, "Did you mean 'variables'"),
        ({"grid": {"variables": []}}, "empty list"),
        ({"grid": {"variables": [[5]]}}, "flat list"),
        ({"grid": {"variables": "5"}}, "variables must be"),
        ({"grid": {"degree": float("nan")}}, "finite number"),
        ({"grid": {"setting": "lineal"}}, "Did you mean 'linear'"),
        ({"grid": {"variables": 4, "targets": 5}}, "variables=4.*5 targets"),
        ({"grid": {"samples": 10**9}}, "samples=1000000000.*needs at least 768 GB"),
        ({"grid": {"latents": "yes"}}, "true or false"),
        ({"grid": [1]}, "must be a table"),
        ({"grid": {"gaps": 0.1}}, "solve takes no gaps"),
        ({"methods": "splines", "grid": {"variables": 200, "samples": 9}}, "at most 128"),
        ({"methods": "absent.module:f"}, "Cannot import the method"),
        ({"methods": "math:pi"}, "is not a function"),
        ({"methods": [{"method": "ica", "jit": False}]}, "Unknown method option 'jit'"),
        ({"methods": [{"method": "math:hypot", "timeout": 5}]}, "timeout needs jit = false"),
        ({"methods": [{"method": "math:hypot", "degree": 5}]}, "'degree' cannot name"),
        ({"methods": [{"method": "json:loads", "jit": False}]}, r"accept the arguments \(x, key"),
        ({"methods": [{"method": "math:hypot", "jit": False, "timeout": True}]}, "of seconds"),
        ({"metrics": "speed"}, "'speed'. Pass your own in metrics="),
        ({"metrics": "top1"}, "Every sweep has the column 'top1'"),
        ({"metrics": ["math:hypot", "numpy:hypot"]}, "'hypot' cannot name"),
        ({"memory": "1MB"}, "budget is 1 MB"),
        ({"memory": "lots"}, "memory must be"),
        ({"draw": "moment"}, "Did you mean 'moments'"),
        ({"draw": "moments", "grid": {"setting": "bent"}}, "setting=bent.*exact only"),
        ({"draw": "moments", "methods": ["ica"]}, "method 'ica'.*needs rows"),
        ({"methods": ["icaa"]}, "Did you mean 'ica'"),
        ({"methods": [len]}, "simulators= or methods="),
        ({"methods": [{"method": "ica", "latent": True}]}, "Did you mean 'latents'"),
        ({"methods": [{"method": "ica", "alpha": 2}]}, "alpha must be"),
        ({"methods": [{"method": "ica", "name": "=1+1"}]}, "cannot name a method"),
        ({"methods": ["ica", {"method": "auto", "name": "ica"}]}, "stands for both"),
        ({"methods": "ica", "grid": {"setting": "screen", "preset": "paper"}}, "differs between"),
        ("absent.toml", "Cannot read"),
        (__file__, "not valid TOML"),
    ],
)
def test_a_bad_config_is_refused_by_name_and_leaves_nothing(tmp_path, config, words):
    with pytest.raises(InputError, match=words):
        sweep.run(config, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "text",
    ["seed = " + "[" * 9999 + "]" * 9999, "[grid" + ".a" * 9 + "]"],
    ids=["lists", "tables"],
)
def test_a_deeply_nested_file_is_refused_with_the_limit(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(InputError, match="more than 8 deep"):
        sweep.run(tmp_path / "deep.toml", tmp_path / "out")


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda x: x, r"must accept the arguments \(x, key\)"),
        (lambda x, key: x[0, 0], r"must be an array bool\[3\], not float32\[3\]"),
        (lambda x, key: np.asarray(x), "must work under jax.jit.*jit = false"),
    ],
)
def test_a_bad_method_of_ones_own_is_refused(toys, tmp_path, method, words):
    plugins = toys.PLUGINS | {"methods": {"gap": toys.gap, "guess": method}}
    with pytest.raises(InputError, match=f"method 'guess'.*{words}"):
        sweep.run(toys.CONFIG, tmp_path / "out", **plugins)


@pytest.mark.parametrize(
    ("method", "grid", "passed", "shown"),
    [
        (lambda x, key, alpha=0.5: x, {"alpha": 0.01}, {"alpha": 0.01}, 0.01),
        (lambda x, key, alpha=0.5: x, {}, {}, 0.5),
        (lambda x, key, alpha: x, {}, {"alpha": 0.01}, 0.01),
        (lambda x, key: x, {"alpha": 0.01}, {}, 0.01),
    ],
)
def test_a_method_of_ones_own_runs_with_the_options_in_its_row(method, grid, passed, shown):
    (task,) = parse({"methods": "own", "grid": grid}, Plugins(methods={"own": method})).tasks
    assert (task.options, task.columns["alpha"]) == (passed, shown)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"alpha": [0.1, 0.9]}, "'alpha' has a meaning of its own"),
        ({"memory": 3}, "'memory' has a meaning of its own"),
        ({"size": [1, 1.0]}, r"size=1\) and .*size=1.0\) would look the same"),
    ],
)
def test_a_grid_that_would_mislabel_ones_own_cells_is_refused(grid, words):
    simulators = {"own": lambda key, size=1, alpha=0.5, memory=1: None}
    with pytest.raises(InputError, match=words):
        parse({"grid": {"setting": "own", **grid}}, Plugins(simulators))


def test_partial_functions_plug_in(toys, whole, tmp_path, undrawn):
    simulators = {"shifted": partial(lambda f, key, **cell: f(key, **cell), toys.shifted)}
    methods = {"gap": partial(lambda f, x, key: f(x, key), toys.gap)}
    config = toys.CONFIG | {"methods": "gap", "grid": toys.CONFIG["grid"] | {"variables": 3}}
    results = sweep.run(config, tmp_path, progress=False, simulators=simulators, methods=methods)
    assert results.summary["f1"][0] == whole.summary["f1"][0]


def test_a_bad_last_cell_is_refused_before_the_first_runs(run_toy, tmp_path):
    with pytest.raises(InputError, match=r"setting=latent.*at least 3"):
        run_toy(grid={"setting": ["shifted", "latent"], "variables": 2})
    assert not (tmp_path / "out").exists()


def test_sizes_of_memory():
    sizes = ["2GB", "1.5 gb", "512MiB", 1000, 2e9]
    assert list(map(bytes_allowed, sizes)) == [2e9, 1.5e9, 2**29, 1000, 2e9]


@pytest.mark.parametrize("arguments", [("127.0.0.1", 2, 0), ("127.0.0.1:1", 2, 2)])
def test_connect_checks_its_arguments(arguments, monkeypatch):
    monkeypatch.delattr("jax.distributed.initialize")
    with pytest.raises(InputError):
        sweep.connect(*arguments)


def test_a_numpy_method_that_is_compiled_is_told_of_jit_false(toys, tmp_path):
    methods = {"seeded": lambda x, key: np.random.default_rng(key).random(3) > 0.5}
    with pytest.raises(TypeError, match="give the method jit = false"):
        config = toys.CONFIG | {"methods": "seeded"}
        sweep.run(config, tmp_path, **toys.PLUGINS | {"methods": methods})
