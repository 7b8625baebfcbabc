"""Score a range of a cell's repeats on this host, by programs that are sized for its devices."""

import math
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
import pyarrow as pa
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from litjax.sweep import budget, models, scoring
from litjax.sweep.budget import on_cpu
from litjax.sweep.cells import SEED, Cell, Plain
from litjax.sweep.pool import Pool

_COPIES = 8  # Before it is compiled, a program is taken to hold this many of its largest array.
_CACHE = 2**19  # On a CPU, a batch's data stays within a core's own cache.
_WIDEST_ON_CPU, _WIDEST = 64, 2**15  # Beyond these, a batch has no overhead left to spread.
_MATRICES = 2**16 - 1  # In one factorisation. Some GPU libraries fail on more.
LONG = 1024  # Beyond these repeats, the rate counts for more than each method's own time.
_STEPS = 32  # Batches in a fused call on a CPU, where a call costs up to a millisecond.
_MANY = 64  # Among this many batches, a second compilation for wider ones costs little.
_COMPILER = 2**30  # The bytes that one compilation may take.
_KEPT = 32  # Compiled methods held for later cells. Each takes tens of megabytes.
_LONGEST_ERROR = 200  # Characters. `rebuild` gives the whole of one.
_EXHAUSTED = re.compile("RESOURCE_EXHAUSTED|out of memory|allocat.* (fail|workspace)", re.I)


class Layout(NamedTuple):
    """Each of `devices` takes `steps` batches in a call, of `width` models under `vmap`.

    If `fused`, one program draws and answers. That is faster, but no method is timed alone.
    """

    width: int = 1
    devices: int = 1
    steps: int = 1
    fused: bool = False

    @property
    def stride(self) -> int:
        """The models in one call."""
        return self.width * self.devices * self.steps


def layout_for(cell: Cell, task: int, allowed: int) -> Layout:
    """A task's first layout. On a CPU only short, even loops gain from `vmap`.

    There the width follows from the cell alone, so that the rounding is the same in every run.
    """
    devices, repeats = jax.local_device_count(), cell.config.repeats[cell.tasks[task].name]
    declared, long = cell.declared(task), repeats > LONG
    if isinstance(cell.method(task), Plain):
        return Layout()
    if not on_cpu():
        fitting = allowed // devices // estimate(cell, task)
        needed = 2 * math.ceil(repeats / jax.device_count()) - 1
        width = _power_of_two(fitting, needed, _widest(cell, [task]))
        return Layout(width, devices, 1, long)
    if declared and not declared.batches_on_cpu:
        return Layout(1, devices)
    unspread = map(budget.widest_unspread, cell.jaxprs(task))
    width = _power_of_two(_WIDEST_ON_CPU, _CACHE // budget.size_of(cell.shapes), *unspread)
    return Layout(width if declared else 1, devices, _STEPS if long else 1, long)


def _widest(cell: Cell, tasks: list[int]) -> int:
    """An accelerator's widest batch, for its libraries and for the host that gets the results."""
    matrices = max(budget.most_matrices(each) for task in tasks for each in cell.jaxprs(task))
    copied = budget.size_of(cell.drawn[1]) * jax.local_device_count()
    return min(_MATRICES // matrices, budget.host_bytes_allowed() // copied)


def estimate(cell: Cell, task: int) -> int:
    """A generous guess of the bytes that one model needs."""
    return _COPIES * max(map(budget.largest_array, cell.jaxprs(task)))


def _power_of_two(*limits: float) -> int:
    return 2 ** int(math.log2(max(min(_WIDEST, *limits), 1)))


def _compile(function: Callable[..., Any], layout: Layout, shapes: Any, hasty: bool) -> Any:
    """`function` for a batch of its arguments, with one slice on each device."""
    mesh, split = Mesh(jax.local_devices()[: layout.devices], "models"), PartitionSpec("models")

    def on_device(batch: Any) -> Any:
        if layout.width == 1:  # Without `vmap`, a `cond` runs one branch and not both.
            return jax.lax.map(lambda own: function(*own), batch)
        batches = jax.tree.map(lambda a: a.reshape(layout.steps, layout.width, *a.shape[1:]), batch)
        found = jax.lax.map(lambda own: jax.vmap(function)(*own), batches)
        return jax.tree.map(lambda a: jax.lax.collapse(a, 0, 2), found)

    def stacked(one: Any) -> Any:
        shape = (layout.stride, *one.shape)
        return jax.ShapeDtypeStruct(shape, one.dtype, sharding=NamedSharding(mesh, split))

    # Without the check of varying axes, each device's loops end when its own models are done.
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    return models.compiled(sharded, hasty).lower(jax.tree.map(stacked, shapes)).compile()


class Shared:
    """What the programs of one run share: a budget of bytes, workers, and compilers."""

    def __init__(self, allowed: int, pool: Pool) -> None:
        self.allowed, self.pool = allowed, pool
        self.compilers = max(min(budget.cores(), budget.host_bytes_allowed() // _COMPILER), 1)
        self._threads, self._lock = ThreadPoolExecutor(self.compilers), threading.Lock()
        self.compile = lambda *request: self._threads.submit(_compile, *request)
        self._once = lru_cache(_KEPT)(self.compile)

    def compile_once(self, *request: Any) -> Future[Any]:
        """`compile`, for a program that other cells may ask for too."""
        with self._lock:
            return self._once(*request)

    def close(self) -> None:
        """Drop the compilations that have not begun."""
        self._threads.shutdown(wait=False, cancel_futures=True)


class _Built(NamedTuple):
    """The program that draws, and perhaps answers too, and the methods."""

    layout: Layout
    first: Any
    methods: list[Any]


class Program:
    """Some tasks of a cell, in the widest batch that fits. `lanes` calls may run at once."""

    def __init__(self, shared: Shared, cell: Cell, tasks: list[int], layout: Layout) -> None:
        self._shared, self._cell, self._tasks = shared, cell, tasks
        # XLA keeps most of a batch's small steps on one core, so a lone CPU gets a call per core.
        lanes, plain = budget.cores(), isinstance(cell.method(tasks[0]), Plain)
        unspread = min(budget.widest_unspread(each) for task in tasks for each in cell.jaxprs(task))
        if on_cpu() and not unspread:  # Leave threads free for the factorisations.
            lanes = max(max(lanes, layout.devices) // 2, 1)
            layout = layout._replace(devices=min(layout.devices, lanes))
        repeats = cell.config.repeats[cell.tasks[tasks[0]].name]
        may_grow = not (on_cpu() or plain) and repeats > _MANY * layout.stride * jax.process_count()
        while True:
            needed = layout.devices * self._build(layout)
            width = _power_of_two(layout.width * shared.allowed / needed, _widest(cell, tasks))
            if width == layout.width or (width > layout.width and not may_grow):
                break
            layout, may_grow = layout._replace(width=width), False
        with cell.named(tasks[0] if len(tasks) == 1 else None):
            budget.check_fits(needed / layout.devices, shared.allowed // layout.devices)
        self.lanes = 1 if layout.devices > 1 or not (on_cpu() or plain) else lanes
        self.lanes = min(self.lanes, shared.allowed // needed)

    def _build(self, layout: Layout) -> int:
        """Compile for a layout, and give the bytes on each device as the compiler counts them."""
        cell, shared, hasty = self._cell, self._shared, bool(self._cell.room)
        methods: list[Any] = [cell.method(task) for task in self._tasks]

        def fused(seed: Any) -> Any:
            given, truth = cell.draw(seed)
            return [method(*given) for method in methods], truth

        begun = [shared.compile(fused if layout.fused else cell.draw, layout, (SEED,), hasty)]
        if not (layout.fused or isinstance(methods[0], Plain)):
            begun += [shared.compile_once(each, layout, cell.shapes, hasty) for each in methods]
        programs = [each.result() for each in begun]
        self._built, self.stride = (
            _Built(layout, programs[0], programs[1:] or methods),
            layout.stride,
        )
        if None in (counts := [program.memory_analysis() for program in programs]):
            return layout.width * max(estimate(cell, task) for task in self._tasks)
        outputs = sum(each.output_size_in_bytes for each in counts)
        return outputs + max(each.temp_size_in_bytes for each in counts)

    def __call__(self, start: int, stop: int) -> pa.Table:
        """The scores of the repeats from `start` up to `stop`, with each one's `task`."""
        built = self._built
        try:
            return self._scores(built, start, stop)
        except jax.errors.JaxRuntimeError as error:  # The compiler counts no library's workspace.
            if not _EXHAUSTED.search(str(error)):
                raise
            if built.layout.width == 1:
                raise MemoryError("One model does not fit the device's free memory.") from error
        self._build(built.layout._replace(width=built.layout.width // 2))
        return self(start, stop)

    def _scores(self, built: _Built, start: int, stop: int) -> pa.Table:
        pieces, stride = [], built.layout.stride
        # A repeat always has the same place in the same batch.
        for first in range(start - start % stride, stop, stride) if start < stop else ():
            repeats = np.arange(first, first + stride, dtype=np.uint32)
            seeds = np.column_stack([np.tile(self._cell.words, (stride, 1)), repeats])
            answers, truth = jax.block_until_ready(built.first((seeds,)))
            if not built.layout.fused:
                answers = [self._timed(method, answers, built.layout) for method in built.methods]
            answers, truth = jax.tree.map(np.asarray, (answers, truth))
            wanted = slice(max(start - first, 0), stop - first)
            for task, answer in zip(self._tasks, answers, strict=True):
                scores = scoring.score(answer, truth, self._cell.config.metrics)
                scores["task"] = np.full(stride, task)
                scores |= {k: np.full(stride, v) for k, v in self._cell.engine(task).items()}
                pieces.append({name: column[wanted] for name, column in scores.items()})
        names = pieces[0] if pieces else ()
        return pa.table({name: np.concatenate([each[name] for each in pieces]) for name in names})

    def _timed(self, method: Any, given: Any, layout: Layout) -> scoring.Answers:
        if not isinstance(method, Plain):
            began, answers = time.perf_counter(), jax.block_until_ready(method(given))
            seconds = (time.perf_counter() - began) / layout.width
            own = self._cell.room in (0, self._cell.values.get("environments"))
            return answers | {"seconds": np.full(layout.stride, seconds if own else np.nan)}
        x, key = jax.tree.map(lambda leaf: np.array(leaf)[0], given)
        answer, seconds, error = self._shared.pool.call(
            method.function, x, key, timeout=method.timeout
        )
        found = {"targets": np.zeros(models.shape_of(x)[-1], bool)}
        try:
            found = found if error else scoring.fields(answer, models.shape_of(x))
        except ValueError as refusal:
            error = str(refusal)
        found |= {"seconds": seconds, "error": error[:_LONGEST_ERROR]}
        return {name: np.asarray(value)[None] for name, value in found.items()}
