"""One model of a sweep: its keys, its data, and the function that answers it."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax._core.errors import InputError
from litjax._core.moments import Moments
from litjax._core.rows import Rows
from litjax._core.solution import Options
from litjax._methods import catalogue
from litjax.simulate.randomness import threefry
from litjax.sweep import budget, store
from litjax.sweep.plugins import Functions, Plugins
from litjax.sweep.scoring import check_mask
from litjax.sweep.tasks import RUNNING, Task, digest

_PROBES = 64  # Models drawn to see whether a cell fixes the number of changing noises.
_HASTY: dict[str, Any] = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}
_HASTY_ON_CPU: dict[str, Any] = {"xla_backend_optimization_level": 1}
if jax.__version__.startswith("0.10."):  # Later releases have no such choice.
    _HASTY_ON_CPU["xla_cpu_use_fusion_emitters"] = False


class Model(NamedTuple):
    """A model of a sweep, rebuilt.

    Attributes:
        data: What the simulator returned: a `Dataset` for the built-in settings.
        solution: What the method returned: a `Solution` for the built-in methods, as a dict
            if they have `by_environment`. `None` if it was not run.
        data_key: The key that the simulator got.
        method_key: The key that the method got.
    """

    data: Any
    solution: Any
    data_key: Array
    method_key: Array


def cell_words(seed: int, cell: dict[str, Any]) -> np.ndarray:
    """The `uint32[2]` from which all of a cell's keys follow."""
    return np.frombuffer(digest([seed, cell])[:8], "<u4").astype(np.uint32)


def keys(words: Any, repeat: Any) -> tuple[Array, Array]:
    """The simulator's key and the methods' key for one repeat of a cell."""
    both = jnp.stack(threefry(words, np.arange(2, dtype=np.uint32), jnp.uint32(repeat)), axis=1)
    data_key, method_key = jax.random.wrap_key_data(both, impl="threefry2x32")
    return data_key, method_key


def simulator(cell: dict[str, Any], draw: str, plugins: Plugins) -> partial[Any]:
    """The function from a key to a cell's data."""
    options = cell | ({} if draw == "rows" else {"draw": draw})
    return partial(plugins.find("setting", options.pop("setting")), **options)


def keywords(task: Task, draw: str, plugins: Plugins) -> dict[str, Any]:
    """What a task's method is called with, beside the data and a key."""
    options = {key: value for key, value in task.options.items() if key not in RUNNING}
    if not options.pop("count_given", False):
        return options
    return options | {"num_noises": _count(tuple(task.cell.items()), draw, plugins)}


@lru_cache(1)
def _count(cell: tuple[tuple[str, Any], ...], draw: str, plugins: Plugins) -> int:
    def count(repeat: Array) -> Array:
        data = simulator(dict(cell), draw, plugins)(keys(np.zeros(2, np.uint32), repeat)[0])
        return jnp.sum(getattr(data, "changing", problem(data)[1]))

    # One at a time, in case the count depends on the rows and they have to be drawn.
    counts = np.asarray(compiled(partial(jax.lax.map, count), hasty=True)(np.arange(_PROBES)))
    if counts.min() != counts.max():
        raise InputError(
            "The method is to be told the number of changing noises, but that differs between "
            'these models. Drop preset="paper" and count_given, or choose a setting that fixes it.'
        )
    return int(counts[0])


def on_numpy(name: str, keywords: dict[str, Any]) -> Callable[..., Any]:
    """A built-in method on NumPy. It is sent to a worker by value, which then imports no JAX."""
    options = catalogue.check(name, Options(**keywords))
    method = catalogue.find(name, options.latents)

    def solve(x: Any, _: Any) -> Any:
        data = x if isinstance(x, Moments) else Rows.of(np.asarray(x, np.float32))
        return method.run(data, None, options).solution

    return solve


def padded(x: Any, room: int) -> Any:
    """Rows followed by empty environments, `room` in all. With no room, `x` as it is."""
    if not room:
        return x
    filled = jnp.where(jnp.arange(room) < len(x), x.shape[1], 0).astype(jnp.int32)
    return Rows(
        jnp.pad(x, ((0, room - len(x)), (0, 0), (0, 0))), filled, jnp.eye(room, dtype=x.dtype)
    )


def compiled(function: Callable[..., Any], hasty: bool = False) -> Any:
    """`jax.jit` for one host's own work. A `hasty` program is too briefly used to be worth tuning.

    By default XLA divides a GPU's autotuning among all hosts, and waits for any that compiles
    something else or finds the program in its cache.
    """
    options: dict[str, Any] = {"xla_gpu_shard_autotuning": False}
    if hasty:
        options |= _HASTY_ON_CPU if budget.on_cpu() else _HASTY
    return jax.jit(function, compiler_options=options)


def problem(data: Any) -> tuple[Any, Array]:
    """The data and the true targets in what a simulator returned."""
    if hasattr(data, "x") and hasattr(data, "targets"):
        data = data.x, data.targets
    if not (isinstance(data, tuple) and len(data) == 2):
        raise InputError("A simulator must return a Dataset, or a pair of data and targets.")
    if len(shape := shape_of(data[0])) != 3:
        raise InputError(
            f"A simulator's data must be (environments, samples, variables), not {shape}."
        )
    check_mask("A simulator's targets", data[1], shape[-1:])
    return data


def shape_of(x: Any) -> tuple[int, ...]:
    """The shape of rows, or of the covariances that stand for them."""
    x = x.values if isinstance(x, Rows) else x
    return np.shape(x.covariances if isinstance(x, Moments) else x)


def rebuild(
    out: str | os.PathLike[str],
    row: Mapping[str, Any] | Any,
    *,
    simulators: Functions | None = None,
    methods: Functions | None = None,
    solve: bool = True,
) -> Model:
    """Draw one model of a sweep again, and run its method on it in this process.

    A `"module:function"` that the folder names is imported, so rebuild only folders that you trust.

    Args:
        out: The sweep's folder.
        row: A row of its results. Only `task` and `repeat` are read.
        simulators: As given to `run`, if the row's setting is your own.
        methods: As given to `run`, if the row's method is your own.
        solve: Whether to run the method. No time limit holds here, and its errors are raised.
    """
    manifest, plugins = store.read_manifest(store.folder_at(out)), Plugins(simulators, methods)
    row = row._asdict() if hasattr(row, "_asdict") else row  # From `itertuples`.
    try:
        name, repeat = str(row["task"]), int(row["repeat"])
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError("row must be one row of the results, with task and repeat.") from None
    task = store.tasks_of(manifest).get(name)
    if task is None or not 0 <= repeat < 2**31:
        raise InputError(f"{str(out)!r} has no task {name!r} with repeat {repeat}. Check the row.")
    store.warn_of_other_release(manifest)
    simulate = simulator(task.cell, manifest["draw"], plugins)
    data_key, method_key = keys(cell_words(manifest["seed"], task.cell), repeat)
    scored = store.scores_of(store.folder_at(out), name, repeat)
    room = scored.get("room", 0)
    data = compiled(simulate, bool(room))(data_key)
    if not solve:
        return Model(data, None, data_key, method_key)
    options, x = keywords(task, manifest["draw"], plugins), problem(data)[0]
    method = partial(plugins.find("method", task.method), **options)
    if scored.get("compiled", task.options.get("jit", True)):
        solution = compiled(method, bool(room))(padded(x, room), method_key)
        return Model(data, solution, data_key, method_key)
    run = on_numpy(task.method, options) if task.options.get("jit", True) else method
    plain = jax.tree.map(np.array, (x, jax.random.key_data(method_key)))
    return Model(data, run(*plain), data_key, method_key)
