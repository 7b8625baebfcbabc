"""A cell's simulator and methods, traced once: checked before any work, and sized for a device."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from litjax._core.errors import InputError
from litjax._core.moments import Moments
from litjax._methods.catalogue import METHODS, find
from litjax.simulate.settings import SETTINGS
from litjax.sweep import budget, models
from litjax.sweep.config import Config, Plugins
from litjax.sweep.tasks import Task, describe, digest

_COPIES = 8  # A program holds at most about this many arrays the size of its largest.
_CACHE = 2**19  # On a CPU, a batch's data stays within a core's own cache.
_WIDEST_ON_CPU, _WIDEST = 64, 4096  # Beyond these, a batch has no overhead left to spread.


class Cell:
    """The tasks that share a cell's models. They are referred to by their positions in `tasks`."""

    def __init__(
        self, config: Config, tasks: list[Task], simulators: Plugins, methods: Plugins
    ) -> None:
        self.tasks = tasks
        self.values = tasks[0].cell
        self.words = models.cell_words(config.seed, self.values)
        self._draw, self._methods = config.draw, methods
        self._simulate = models.simulator(self.values, config.draw, simulators)
        self._problem = jax.jit(lambda key: models.problem(self._simulate(key)))
        self._judges: dict[int, Any] = {}

    def scores(
        self, chosen: tuple[int, ...], words: Array, repeat: Array
    ) -> list[dict[str, Array]]:
        """Draw one model and score the chosen tasks on it."""
        data_key, method_key = models.keys(words, repeat)
        x, truth = self._problem(data_key)
        return [self._judge(task)(x, truth, method_key) for task in chosen]

    def check(self, task: int, allowed: int) -> None:
        """Refuse a task that cannot run, or whose data alone exceed the `allowed` bytes."""
        with self.named():
            # Before tracing, which absurd sizes would break.
            if self.values["setting"] in SETTINGS:
                n, samples = self.values["variables"], self.values["samples"]
                rows = samples if self._draw == "rows" else n
                budget.check_fits(4 * n * max(self.values["environments"] * rows, n), allowed)
            _check_call(self._simulate, "simulator", "key")
            budget.check_fits(budget.size_of(self._shapes), allowed)
            if isinstance(self._shapes[0], Moments) != (self._draw == "moments"):
                raise InputError(f'The simulator must return {self._draw} for draw="{self._draw}".')
        with self.named(task):
            self._jaxprs(task)

    def estimate(self, task: int) -> int:
        """A generous guess of the bytes that one model needs."""
        return _COPIES * max(map(budget.largest_array, self._jaxprs(task)))

    def width(self, task: int, repeats: int, allowed: int) -> int:
        """How many models a device takes at once, a power of two.

        On a CPU this follows from the task alone, so that even the rounding is the same in every
        run. Only the default method gains from batches there: the others' loops are long and
        uneven, and a batch waits for its slowest member.
        """
        widest: float
        name, latents = self.tasks[task].method, self.tasks[task].options.get("latents", False)
        if not budget.on_cpu():
            fitting = allowed // jax.local_device_count() // self.estimate(task)
            widest = min(_WIDEST, fitting, 2 * math.ceil(repeats / jax.device_count()) - 1)
        elif name in METHODS and find(name, latents).batches_on_cpu:
            widest = min(
                _WIDEST_ON_CPU, _CACHE // budget.size_of(self._shapes), self.unspread(task)
            )
        else:
            widest = 1
        return 2 ** int(math.log2(max(widest, 1)))

    def unspread(self, task: int) -> float:
        """See `budget.widest_unspread`."""
        return min(map(budget.widest_unspread, self._jaxprs(task)))

    @contextmanager
    def named(self, task: int | None = None) -> Iterator[None]:
        """Put the cell, and the method if there is one, in front of a refusal."""
        method = "" if task is None else f" with method {self.tasks[task].label!r}"
        where = f"In the cell ({describe(self.values)}){method}: "
        try:
            yield
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        except jax.errors.JAXTypeError as error:
            remedy = "Your function must work under jax.jit: use jax.numpy, or jax.pure_callback."
            raise InputError(f"{where}{remedy}") from error

    @cached_property
    def _key(self) -> Any:
        return jax.eval_shape(models.keys, self.words, np.int32(0))[0]

    @cached_property
    def _shapes(self) -> Any:
        return jax.eval_shape(self._problem, self._key)

    def _judge(self, task: int) -> Any:
        if task not in self._judges:
            method = models.method(self.tasks[task], self._simulate, self._methods)
            _check_call(method, "method", "x", "key")
            self._judges[task] = jax.jit(partial(models.judge, method))
        return self._judges[task]

    def _jaxprs(self, task: int) -> list[Any]:
        traced = self._problem.trace(self._key), self._judge(task).trace(*self._shapes, self._key)
        return [each.jaxpr.jaxpr for each in traced]


def _check_call(function: Any, what: str, *arguments: str) -> None:
    try:
        inspect.signature(function.func).bind(*function.args, *arguments, **function.keywords)
    except TypeError as error:
        call = ", ".join([*arguments, *(f"{name}=..." for name in function.keywords)])
        raise InputError(f"The {what} must accept the arguments ({call}): {error}.") from None


def cells_of(config: Config, simulators: Plugins, methods: Plugins) -> list[Cell]:
    """Group a config's tasks by cell."""
    groups: dict[bytes, list[Task]] = {}
    for task in config.tasks:
        groups.setdefault(digest(task.cell), []).append(task)
    return [Cell(config, tasks, simulators, methods) for tasks in groups.values()]
