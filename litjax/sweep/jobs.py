"""Plan what a folder lacks, and score it. The main thread mostly waits, so signals reach it."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pyarrow as pa
import pyarrow.compute as pc
from tqdm.auto import tqdm

from litjax.sweep import store
from litjax.sweep.cells import Cell, Plain
from litjax.sweep.hosts import Hosts
from litjax.sweep.program import Program, Shared, estimate, layout_for

_CHUNK_SECONDS = 0.5  # Long enough to hide a chunk's overhead, and short enough to save often.
_SAVE_SECONDS = 5.0  # The most finished work that a kill can lose.
_SAVE_MODELS = 2**15  # Scores are saved by this many too, so memory does not grow with the rate.
_AHEAD = 3  # Jobs that are prepared for each compiler, since several may wait for one program.


class Job(NamedTuple):
    """Tasks of one cell that share their draws, from repeat `start` up to `stop`."""

    cell: int
    tasks: list[int]
    start: int
    stop: int


def _ahead(function: Callable[..., Any], items: Iterable[Any], threads: int, depth: int) -> Any:
    """Yield `function` of each item in order, with up to `depth` later ones already submitted."""
    pool = ThreadPoolExecutor(threads)
    futures = (pool.submit(function, item) for item in items)
    try:
        waiting = deque(islice(futures, depth))
        while waiting:
            result = waiting.popleft().result()
            waiting.extend(islice(futures, 1))
            yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _missing(cell: Cell, folder: Path) -> Iterator[tuple[int, int, int]]:
    for position, task in enumerate(cell.tasks):
        start, stop = store.repeats_done(folder, task.name), cell.config.repeats[task.name]
        if start < stop:
            yield position, start, stop


def check(cells: list[Cell], shared: Shared, folder: Path, progress: bool) -> None:
    """Refuse the first cell that has work left which cannot run."""

    def check_cell(cell: Cell) -> None:
        for task, _, _ in _missing(cell, folder):
            cell.check(task, shared.allowed)
            if (
                estimate(cell, task) * jax.local_device_count() > shared.allowed
            ):  # Ask the compiler.
                Program(shared, cell, [task], layout_for(cell, task, shared.allowed))

    checked = _ahead(check_cell, cells, shared.compilers, shared.compilers)
    with closing(checked):
        list(
            tqdm(checked, "checking", len(cells), False, unit="cell", delay=2, disable=not progress)
        )


def plan(cells: list[Cell], shared: Shared, folder: Path) -> list[Job]:
    """What is left to do."""
    groups: dict[Any, list[int]] = defaultdict(list)
    for position, cell in enumerate(cells):
        for task, start, stop in _missing(cell, folder):
            plain = isinstance(cell.method(task), Plain)
            groups[position, plain, layout_for(cell, task, shared.allowed), start, stop].append(
                task
            )
    return [Job(cell, tasks, start, stop) for (cell, *_, start, stop), tasks in groups.items()]


def work(
    planned: list[Any],
    cells: list[Cell],
    shared: Shared,
    hosts: Hosts,
    folder: Path | None,
    record: dict[str, Any],
    progress: bool,
) -> None:
    """Run each job while the next ones compile. The host with the `folder` saves, and records."""
    jobs = [Job(*fields) for fields in planned]
    total = sum((job.stop - job.start) * len(job.tasks) for job in jobs)

    def prepare(job: Job) -> Program:
        cell = cells[job.cell]  # Each host lays it out for its own devices.
        return Program(shared, cell, job.tasks, layout_for(cell, job.tasks[0], shared.allowed))

    ahead = _AHEAD * shared.compilers
    bar = tqdm(total=total, unit=" models", smoothing=0.05, mininterval=0.5, disable=not progress)
    with bar, closing(_ahead(prepare, jobs, ahead, ahead)) as programs:
        for job in jobs:
            bar.set_postfix_str("compiling")
            began, program = time.perf_counter(), next(programs)
            compiled, cpu = time.perf_counter(), time.process_time()
            bar.set_postfix_str("")
            if not bar.n:
                bar.reset()  # The first compilation says nothing about the rate.
            with closing(_chunks(program, job, hosts)) as chunks:
                if folder is None:
                    deque(chunks, maxlen=0)
                    continue
                _save(folder, job, cells[job.cell], chunks, bar.update)
            record["compile_seconds"] += compiled - began
            record["run_seconds"] += time.perf_counter() - compiled
            record["run_cpu_seconds"] += time.process_time() - cpu
    record["scored"] = total


def _chunks(program: Program, job: Job, hosts: Hosts) -> Any:
    """Yield all hosts' scores in order. Every host cuts the same chunks, and scores one part."""
    lanes, strides = zip(*hosts.share([program.lanes, program.stride]), strict=True)
    calls, stride, steps = min(lanes), max(strides), 1

    def spans() -> Iterator[tuple[int, int]]:
        start = job.start - job.start % stride
        while start < job.stop:
            # Chunks shrink towards the end, so that the cores finish together.
            share = min((job.stop - start) // (calls * hosts.count), _SAVE_MODELS) // stride
            size = stride * max(min(steps, share), 1)
            own = start + hosts.index * size
            yield max(own, job.start), min(own + size, job.stop)
            start += hosts.count * size

    def timed(span: tuple[int, int]) -> tuple[pa.Table, float]:
        began = time.perf_counter()
        return program(*span), (time.perf_counter() - began) * stride / max(
            span[1] - span[0], stride
        )

    with closing(_ahead(timed, spans(), calls, 4 * calls)) as results:
        for scores, step_seconds in results:
            steps = int(_CHUNK_SECONDS / max(hosts.share(step_seconds)))
            yield hosts.gather(scores)


def _save(
    folder: Path, job: Job, cell: Cell, chunks: Iterator[pa.Table], advance: Callable[[int], Any]
) -> None:
    """Write the chunks as parts, the first at once so that a bad disk shows early."""
    held: list[pa.Table] = []
    saved, due = job.start, 0.0

    def write() -> int:
        scores = pa.concat_tables(held)
        for task in job.tasks:
            own = scores.filter(pc.field("task") == task).drop_columns("task")
            store.write_part(folder, cell.tasks[task].name, saved, own)
        return own.num_rows

    try:
        for scores in chunks:
            held.append(scores)
            if sum(map(len, held)) >= _SAVE_MODELS or time.monotonic() >= due:
                held, saved, due = [], saved + write(), time.monotonic() + _SAVE_SECONDS
            advance(len(scores))
    finally:  # Also after Ctrl-C, SIGTERM or an error.
        if held:
            write()
