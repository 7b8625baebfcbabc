"""One model of a sweep: its keys, its data, a method's answer to it, and the scores of that."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax._core.errors import InputError, unknown
from litjax._core.moments import Moments
from litjax._core.solution import Status
from litjax._methods.catalogue import METHODS
from litjax._methods.solver import solve
from litjax.scores import compare
from litjax.simulate.randomness import threefry
from litjax.simulate.settings import SETTINGS
from litjax.sweep import store
from litjax.sweep.config import Plugins
from litjax.sweep.tasks import Task, digest

_FAILURES = int(Status.NOT_FINITE | Status.SINGULAR)
_PROBES = 64  # Models drawn to see whether a cell fixes the number of changing noises.


class Model(NamedTuple):
    """A model of a sweep, rebuilt.

    Attributes:
        data: What the simulator returned: a `Dataset` for the built-in settings.
        solution: What the method returned: a `Solution` for the built-in methods.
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


def simulator(cell: dict[str, Any], draw: str, own: Plugins) -> Callable[[Array], Any]:
    """The function from a key to a cell's data."""
    options = {key: value for key, value in cell.items() if key != "setting"}
    if draw != "rows":
        options["draw"] = draw
    known: dict[str, Any] = {**SETTINGS, **own}
    return partial(_find("setting", cell["setting"], known), **options)


def method(task: Task, simulate: Callable[[Array], Any], own: Plugins) -> Callable[..., Any]:
    """The function from data and a key to a task's answer."""
    options = dict(task.options)
    if options.pop("count_given", False):
        options["num_noises"] = _true_count(simulate)
    known: dict[str, Any] = {name: partial(solve, method=name) for name in METHODS}
    known.update(own)
    return partial(_find("method", task.method, known), **options)


def _find(what: str, name: str, known: Plugins) -> Callable[..., Any]:
    if name not in known:
        argument = "simulators" if what == "setting" else "methods"
        raise InputError(f"{unknown(what, name, known)} Pass your own in {argument}=.")
    return known[name]


def _true_count(simulate: Callable[[Array], Any]) -> int:
    def count(repeat: Array) -> Array:
        data = simulate(keys(np.zeros(2, np.uint32), repeat)[0])
        return jnp.sum(getattr(data, "changing", problem(data)[1]))

    # One at a time, in case the count depends on the rows and they have to be drawn.
    counts = np.asarray(jax.jit(partial(jax.lax.map, count))(np.arange(_PROBES)))
    if counts.min() != counts.max():
        raise InputError(
            "The method is to be told the number of changing noises, but that differs between "
            'these models. Drop preset="paper" and count_given, or choose a setting that fixes it.'
        )
    return int(counts[0])


def problem(data: Any) -> tuple[Any, Array]:
    """The data and the true targets in what a simulator returned."""
    if hasattr(data, "x") and hasattr(data, "targets"):
        data = data.x, data.targets
    if not (isinstance(data, tuple) and len(data) == 2):
        raise InputError("A simulator must return a Dataset, or a pair of data and targets.")
    x, truth = data
    rows = x.covariances if isinstance(x, Moments) else x
    if np.ndim(rows) != 3:
        raise InputError(
            f"A simulator's data must be (environments, samples, variables), not {np.shape(rows)}."
        )
    return x, _mask("A simulator's targets", truth, rows.shape[-1])


def _mask(what: str, mask: Any, variables: int) -> Array:
    if getattr(mask, "shape", None) != (variables,) or mask.dtype != bool:
        found = f"{mask.dtype}{list(mask.shape)}" if hasattr(mask, "shape") else type(mask).__name__
        raise InputError(f"{what} must be an array bool[{variables}], not {found}.")
    return mask


def judge(answer_to: Callable[..., Any], x: Any, truth: Array, key: Array) -> dict[str, Array]:
    """Run a method and give the scalars of `store.SCORES`. A failed model scores 0."""
    answer = answer_to(x, key)
    targets = _mask("A method's targets", getattr(answer, "targets", answer), truth.shape[0])
    status = getattr(answer, "status", None)
    if status is None:
        finite = jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(x)]).all()
        status = ~finite * int(Status.NOT_FINITE)
    failed = (status & _FAILURES) > 0
    found = {
        **{name: jnp.where(failed, 0, v) for name, v in compare(targets, truth)._asdict().items()},
        "ci_tests": getattr(answer, "ci_tests", 0),
        "num_noises": getattr(answer, "num_noises", targets.sum()),
        "status": status,
        "failed": failed,
    }
    return {name: jnp.asarray(found[name], kind).reshape(()) for name, kind in store.SCORES.items()}


def rebuild(
    out: str | os.PathLike[str],
    row: Mapping[str, Any] | Any,
    *,
    simulators: Plugins | None = None,
    methods: Plugins | None = None,
) -> Model:
    """Draw one model of a sweep again, and run its method on it.

    Args:
        out: The sweep's folder.
        row: A row of its results. Only `task` and `repeat` are read.
        simulators: As given to `run`, if the row's setting is your own.
        methods: As given to `run`, if the row's method is your own.
    """
    manifest = store.read_manifest(store.folder_at(out))
    row = row._asdict() if hasattr(row, "_asdict") else row  # From `itertuples`.
    try:
        name, repeat = str(row["task"]), int(row["repeat"])
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError("row must be one row of the results, with task and repeat.") from None
    task = store.tasks_of(manifest).get(name)
    if task is None or not 0 <= repeat < 2**31:
        raise InputError(f"{str(out)!r} has no task {name!r} with repeat {repeat}. Check the row.")
    store.warn_of_other_release(manifest)
    simulate = simulator(task.cell, manifest["draw"], simulators or {})
    data_key, method_key = keys(cell_words(manifest["seed"], task.cell), repeat)
    data = jax.jit(simulate)(data_key)
    solution = jax.jit(method(task, simulate, methods or {}))(problem(data)[0], method_key)
    return Model(data, solution, data_key, method_key)
