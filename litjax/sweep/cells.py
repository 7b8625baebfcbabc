"""A cell's simulator and methods as functions of one model, checked before any work."""

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax._core.errors import InputError
from litjax._core.moments import Moments
from litjax._core.solution import Status
from litjax._methods import catalogue
from litjax._methods.method import Method
from litjax.simulate.settings import SETTINGS
from litjax.sweep import budget, models, scoring
from litjax.sweep.config import Config
from litjax.sweep.plugins import Plugins, check_call
from litjax.sweep.tasks import RUNNING, Task, describe, digest

SEED = jax.ShapeDtypeStruct((3,), np.uint32)  # A cell's two words, and a repeat.
_FEW = 128  # NumPy solves this many models in less time than a method takes to compile.
_SMALL = 2**27  # So many values in all of a cell's models take less time than compiling LIT.


@dataclass(frozen=True)
class Compiled:
    """A method to compile. Equal ones share a program wherever the data have the same shape."""

    plugins: Plugins
    name: str
    options: tuple[tuple[str, Any], ...]
    gaps: bool
    whole: bool  # Whether a metric may read more of the answer than the scores do.

    def __call__(self, x: Any, key: Array) -> scoring.Answers:
        """The fields of the answer to what `Cell.draw` gave."""
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        answer = self.plugins.find("method", self.name)(x, key, **dict(self.options))
        finite = jnp.array([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(x)]).all()
        status = ~(finite | self.gaps) * int(Status.NOT_FINITE)
        found = {"status": status} | scoring.fields(answer, models.shape_of(x))
        return {name: found[name] for name in found if self.whole or name in scoring.READ}


@dataclass(frozen=True)
class Plain:
    """A function of NumPy's arrays, for a worker process."""

    function: Callable[..., Any]
    timeout: float | None


def cells_of(config: Config, plugins: Plugins) -> list["Cell"]:
    """The tasks, by the data that they get. Those of one shape follow each other.

    LIT takes longer to compile than to run on a few models. So its small cells are padded to the
    most environments among them, and share one program.
    """
    sizes, groups = defaultdict(set), defaultdict(list)
    kinds = {task.name: _paddable(task, config) for task in config.tasks}
    for task in config.tasks:
        sizes[kinds[task.name]].add(task.cell.get("environments", 0))
    for task in config.tasks:
        kind = kinds[task.name]
        room = max(sizes[kind]) if kind and len(sizes[kind]) > 1 else 0
        groups[digest(task.cell), room, kind].append(task)
    ordered = sorted(groups.items(), key=lambda group: group[0][2])
    return [Cell(config, tasks, plugins, room) for (_, room, _), tasks in ordered]


def _paddable(task: Task, config: Config) -> tuple[int, ...]:
    """What a task's data must have in common with another's to share a program, or nothing."""
    known = task.method in ("ica", "contrastive") and task.cell["setting"] in SETTINGS
    if not known or config.draw != "rows" or "by_environment" in task.options:
        return ()
    shape = task.cell["variables"], task.cell["samples"]
    values = math.prod(shape) * task.cell["environments"] * config.repeats[task.name]
    return shape if values <= _SMALL and task.cell["environments"] > 1 else ()


class Cell:
    """The tasks that share a cell's models. They are referred to by their positions in `tasks`.

    Unless `room` is 0, their data are padded to so many environments.
    """

    def __init__(self, config: Config, tasks: list[Task], plugins: Plugins, room: int) -> None:
        self.config, self.tasks, self.values, self._plugins = config, tasks, tasks[0].cell, plugins
        self.words, self.room = models.cell_words(config.seed, self.values), room
        self._simulate = models.simulator(self.values, config.draw, plugins)
        self.method, self.jaxprs = cache(self._method), cache(self._jaxprs)

    def draw(self, seed: Array) -> tuple[tuple[Any, Array], scoring.Answers]:
        """What a method gets of one model, and the truth."""
        data_key, method_key = models.keys(seed[:2], seed[2])
        data = self._simulate(data_key)
        x, targets = models.problem(data)
        truth = {"targets": targets, "by_environment": getattr(data, "by_environment", None)}
        truth["data"] = data if self.config.metrics else None
        return (models.padded(x, self.room), jax.random.key_data(method_key)), truth

    @property
    def drawn(self) -> tuple[Any, Any]:
        """The shapes of what `draw` gives."""
        return self._traced[1]

    @cached_property
    def _traced(self) -> tuple[Any, Any]:
        return jax.make_jaxpr(self.draw, return_shape=True)(SEED)

    @property
    def shapes(self) -> tuple[Any, Any]:
        """The shapes of what a method gets."""
        return self.drawn[0]

    def engine(self, task: int) -> dict[str, Any]:
        """How a task is run, as `rebuild` must know it to round alike."""
        return {"compiled": isinstance(self.method(task), Compiled), "room": np.int32(self.room)}

    def declared(self, task: int) -> Method | None:
        """What a built-in method says of itself."""
        name, latents = self.tasks[task].method, self.tasks[task].options.get("latents", False)
        return catalogue.find(name, latents) if name in catalogue.METHODS else None

    def check(self, task: int, allowed: int) -> None:
        """Refuse a task that cannot run, or whose data alone exceed the `allowed` bytes."""
        with self.named():
            # Before tracing, which absurd sizes would break.
            if self.values["setting"] in SETTINGS:
                n, samples = self.values["variables"], self.values["samples"]
                rows = samples if self.config.draw == "rows" else n
                budget.check_fits(4 * n * max(self.values["environments"] * rows, n), allowed)
            check_call(self._simulate, "simulator", "key")
            budget.check_fits(budget.size_of(self.shapes), allowed)
            if isinstance(self.shapes[0], Moments) != (self.config.draw == "moments"):
                draw = self.config.draw
                raise InputError(f'The simulator must return {draw} for draw="{draw}".')
        with self.named(task):
            if (
                self.declared(task)
                and self.values.get("gaps")
                and self.values["setting"] in SETTINGS
            ):
                raise InputError("solve takes no gaps. Use a method of your own that calls locate.")
            if isinstance(method := self.method(task), Plain) and self.declared(task):
                method.function(np.zeros((2, 2, models.shape_of(self.shapes[0])[-1])), None)
            self.jaxprs(task)

    @contextmanager
    def named(self, task: int | None = None) -> Iterator[None]:
        """Put the cell, and the method if there is one, in front of a refusal."""
        method = "" if task is None else f" with method {self.tasks[task].label!r}"
        where = f"In the cell ({describe(self.values)}){method}: "
        remedy = "jax.pure_callback" if task is None else "give the method jit = false"
        advice = f"{where}Your function must work under jax.jit: use jax.numpy, or {remedy}."
        try:
            yield
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        except jax.errors.JAXTypeError as error:
            raise InputError(advice) from error
        except Exception as error:  # A bug, or another library's refusal of a traced value.
            built_in = self.values["setting"] in SETTINGS if task is None else self.declared(task)
            if not built_in:
                error.add_note(advice)
            raise

    def _method(self, position: int) -> Compiled | Plain:
        task, declared = self.tasks[position], self.declared(position)
        options = models.keywords(task, self.config.draw, self._plugins)
        function = partial(self._plugins.find("method", task.method), **options)
        check_call(function, "method", "x", "key")
        if not (running := RUNNING | task.options)["jit"]:
            try:
                cloudpickle.dumps(function)
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(f"It cannot be sent to a worker process: {error}.") from None
            return Plain(function, running["timeout"])
        if declared and declared.runs_on_numpy and self.config.repeats[task.name] <= _FEW:
            fed = declared.takes_moments or self.config.draw == "rows"
            if fed and "by_environment" not in options:
                return Plain(models.on_numpy(task.method, options), None)
        gaps, whole = bool(self.values.get("gaps")), bool(self.config.metrics)
        return Compiled(self._plugins, task.method, tuple(options.items()), gaps, whole)

    def _jaxprs(self, task: int) -> list[Any]:
        traced = [self._traced[0]]
        if isinstance(method := self.method(task), Compiled):
            traced.append(jax.make_jaxpr(method)(*self.shapes))
        return [each.jaxpr for each in traced]
