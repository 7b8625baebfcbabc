"""Batches and memory, also as an accelerator gets them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.timing import launch
from litjax import InputError, _memory, sweep
from litjax._core.loops import rarely
from litjax.sweep import budget, program
from litjax.sweep.cells import cells_of
from litjax.sweep.config import parse
from litjax.sweep.plugins import Plugins


def swept(toys, folder, memory, repeats, variables=2000):
    """The rows of a sweep, and the widths for which its method was compiled."""
    widths = []

    @jax.custom_batching.custom_vmap
    def watched(x):
        return x

    @watched.def_vmap
    def _(width, batched, x):
        widths.append(width)
        return x, batched[0]

    config = {"repeats": repeats, "methods": "gap", "memory": memory}
    config["grid"] = {"setting": "shifted", "variables": variables}
    plugins = toys.PLUGINS | {"methods": {"gap": lambda x, key: toys.gap(watched(x), key)}}
    return sweep.run(config, folder, progress=False, **plugins), widths


def test_an_accelerators_batch_is_sized_by_the_compiler(toys, tmp_path, undrawn, monkeypatch):
    expected, widths = swept(toys, tmp_path / "cpu", "5MB", 600)
    assert not widths
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    results, widths = swept(toys, tmp_path / "long", "5MB", 600)
    toys.assert_same(results, expected)
    # One model's rows take 64 KB, so no more than 78 fit.
    assert widths[0] < widths[-1] <= 78
    assert swept(toys, tmp_path / "short", "1GB", 20)[1] == [32]


def test_an_accelerators_batch_respects_the_host_and_its_libraries(toys, tmp_path, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(_memory, "job_limits", lambda: [10**7])

    def widest(method, **changes):
        config = toys.CONFIG | {"repeats": 10**5, "methods": "own"} | changes
        config["grid"] = {"setting": "shifted", "variables": 2000}
        plugins = Plugins(toys.PLUGINS["simulators"], {"own": method}, {"own": lambda a, d: 0})
        (cell,) = cells_of(parse(config, plugins), plugins)
        return program.layout_for(cell, 0, 10**12).width

    def factorises(x, key):
        return jnp.linalg.cholesky(x[0, 0].reshape(500, 2, 2)).ravel() > 0

    # Half of the job's 10 MB holds the targets of 2,500 models, or the whole data of 73.
    assert widest(toys.gap) == 2048
    assert widest(toys.gap, metrics="own") == 64
    assert widest(factorises) == 128  # 131 times 500 matrices are the most in one call.


def test_a_batch_that_runs_out_of_memory_is_halved(toys, run_toy, whole, monkeypatch):
    compile, room = program._compile, [20]

    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while allocating")

    def cramped(function, layout, *rest):
        exhausted.memory_analysis = lambda: None
        return exhausted if layout.width > room[0] else compile(function, layout, *rest)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(program, "_compile", cramped)
    toys.assert_same(run_toy(), whole)
    room[0] = 0
    with pytest.raises(MemoryError, match="One model"):
        run_toy(repeats=204)


def test_the_benchmarks_sweeps_get_their_parents_path(tmp_path, monkeypatch):
    (tmp_path / "litjax.py").write_text("raise SystemExit(7)")
    monkeypatch.syspath_prepend(tmp_path)
    assert launch({"grid": {}}, tmp_path / "out").wait(300) == 7


def test_a_model_that_the_compiler_finds_too_large_is_refused(toys, tmp_path):
    def square(x, key):
        return jnp.sort(jnp.outer(x[0, 0], x[1, 0]))[0] > 0

    config = {
        "methods": "square",
        "memory": "1MB",
        "grid": {"setting": "shifted", "variables": 999},
    }
    with pytest.raises(InputError, match=r"variables=999.*budget is 1 MB"):
        sweep.run(config, tmp_path / "out", **toys.PLUGINS | {"methods": {"square": square}})
    assert not (tmp_path / "out").exists()


def test_cells_of_one_shape_share_a_methods_program(toys, tmp_path, undrawn):
    config = toys.CONFIG | {"grid": {"setting": "shifted", "size": [1, 2, 3]}, "repeats": 2}
    compiled = []

    def listen(event, *_, **__):
        compiled.append(event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        sweep.run(config, tmp_path, progress=False, **toys.PLUGINS)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert sum(compiled) == 3 + 2


@pytest.mark.parametrize(
    ("listing", "files"),
    [
        (
            "0::/slurm/job/step\n",
            {"slurm/job/memory.max": "700", "slurm/job/step/memory.max": "max"},
        ),
        ("5:cpu:/other\n4:memory:/job\n", {"memory/job/memory.limit_in_bytes": "700"}),
        ("0::/outside/the/container\n", {"memory.max": "700", "other/memory.max": "5"}),
    ],
)
def test_a_jobs_own_limit_on_memory_is_found(tmp_path, listing, files):
    contents = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in {"proc/self/cgroup": listing, **contents}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory.job_limits(tmp_path)) == [700]


def test_factorisations_that_a_cpu_would_spread_are_found():
    def widest(function, *shape):
        return budget.widest_unspread(jax.make_jaxpr(function)(jnp.ones(shape)).jaxpr)

    assert widest(jax.jit(jnp.linalg.cholesky), 10, 10) == 200
    assert widest(jnp.linalg.cholesky, 100, 100) == 1
    assert widest(jnp.linalg.eigh, 16, 12, 12) == 0
    assert widest(lambda x: rarely(x.sum() > 0, jnp.linalg.cholesky, x, x), 10, 10) == np.inf
