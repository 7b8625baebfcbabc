"""Read a sweep's config, check its every key, and expand it into tasks."""

import inspect
import itertools
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from litjax._core.errors import InputError, unknown, whole
from litjax._methods.catalogue import METHODS
from litjax.simulate.recipe import Recipe
from litjax.simulate.settings import Setting
from litjax.sweep.plugins import Plugins, check_call, check_name
from litjax.sweep.scoring import METRICS, SCORES
from litjax.sweep.tasks import OPTIONS, RUNNING, TRAINING, Task, check_labels, describe

_KEYS = ("seed", "repeats", "methods", "metrics", "draw", "memory", "grid")
_SIZES = ("variables", "environments", "samples")
_MODEL = [name for name in vars(Recipe()) if name != "draw"]
_OUTPUTS = re.compile(
    r"method|task|repeats?|ci_tests|num_noises|status|failed|flagged|error"
    r"|(precision|recall|f1)(_.*)?|(average_precision|top1|environment_f1|seconds)(_se|_low|_high)?"
)
_MOST_REPEATS = 2**30  # Repeats are numbered in int32, with room for a last chunk to overshoot.
_DEEPEST = 8  # Tables and lists within each other. A list of a grid's method is at depth 6.
_TOO_DEEP = f"The config nests tables or lists more than {_DEEPEST} deep. Flatten it."


@dataclass(frozen=True)
class Config:
    """A checked config. `repeats` is by task's name, and `given` is the user's, in JSON types."""

    seed: int
    draw: str
    tasks: list[Task]
    repeats: dict[str, int]
    metrics: dict[str, Callable[..., Any]]
    given: dict[str, Any]


def parse(source: Any, plugins: Plugins) -> Config:
    """Check a TOML file or a mapping. Values that only a simulator can judge pass through."""
    given = _plain(source if isinstance(source, Mapping) else _read(source), "the config")
    for key in given:
        if key in (*_MODEL, *OPTIONS, *TRAINING, "setting"):
            raise InputError(f"{key!r} belongs under [grid], not at the top of the config.")
        if key not in _KEYS:
            raise unknown("config key", key, _KEYS)
    draw = given.get("draw", "rows")
    if draw not in ("rows", "moments"):
        raise unknown("draw", draw, ("rows", "moments"))
    tasks, repeats = {}, dict[str, int]()
    for grid in _choices("grid", given.get("grid", {})):
        if not isinstance(grid, dict):
            raise InputError("grid must be a table, such as [grid] followed by variables = [5, 8].")
        axes = {"setting": "linear", **grid}
        count = _whole("repeats", axes.pop("repeats", given.get("repeats", 40)), 1, _MOST_REPEATS)
        items = _choices("methods", axes.pop("methods", given.get("methods", "moments")))
        for task in _tasks(axes, items, plugins):
            tasks[task.name], repeats[task.name] = task, max(count, repeats.get(task.name, 0))
    check_labels(list(tasks.values()))
    taken = {key for task in tasks.values() for key in task.columns}
    metrics: dict[str, Any] = {}
    for name in _choices("metrics", given["metrics"]) if given.get("metrics") else ():
        if name in (*SCORES, *METRICS):
            raise InputError(f"Every sweep has the column {name!r}. Leave it out of metrics.")
        function, column = plugins.find("metric", name), name.rpartition(":")[2]
        metrics[_column(column, {*taken, *metrics})] = function
        check_call(partial(function), f"metric {name!r}", "answer", "data")
    seed = _whole("seed", given.get("seed", 0), 0, 2**63)
    return Config(seed, draw, list(tasks.values()), repeats, metrics, given)


def _read(path: Any) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The config must be a TOML file's path or a mapping, not {path!r}.")
    if path == "paper" and not os.path.isfile(path):
        path = Path(__file__).with_name("paper.toml")
    try:
        return tomllib.loads(Path(path).expanduser().read_text("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"The config {str(path)!r} is not in UTF-8. Save it so.") from None
    except OSError as error:
        raise InputError(f"Cannot read the config {str(path)!r}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The config {str(path)!r} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def _plain(value: Any, where: str, depth: int = 0) -> Any:
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, repr(key), depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, where, depth + 1) for item in value]
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    hint = " Pass a function in simulators= or methods=, and name it here." * callable(value)
    raise InputError(f"{where} holds {value!r}, which is not a name or a finite number.{hint}")


def _whole(name: str, value: Any, least: int, most: int) -> int:
    """TOML reads 1e6 as a float."""
    return whole(
        name, int(value) if type(value) is float and value % 1 == 0 else value, least, most
    )


def _choices(key: str, values: Any) -> list[Any]:
    if values == []:
        raise InputError(f"{key} is an empty list, so there is nothing to run. Give it a value.")
    return values if isinstance(values, list) else [values]


def _points(axes: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of the values of a table."""
    for values in itertools.product(*(_choices(*axis) for axis in axes.items())):
        point = dict(zip(axes, values, strict=True))
        for key in (key for key in point if isinstance(point[key], list | dict)):
            raise InputError(f"{key} must be a value or a flat list of values, not {axes[key]!r}.")
        yield point


def _column(name: str, taken: Any = (), value: Any = None) -> str:
    """`name`, if it is free to head a column of the results that holds `value`."""
    if _OUTPUTS.fullmatch(name) or not name.isidentifier() or name in taken:
        raise InputError(f"{name!r} cannot name another column of the results. Rename it.")
    if isinstance(value, str):
        check_name(f"value of {name}", value)
    return name


def _tasks(axes: dict[str, Any], items: list[Any], plugins: Plugins) -> Iterator[Task]:
    tables = [item if isinstance(item, dict) else {"method": item} for item in items]
    for point, entry in itertools.product(_points(axes), itertools.chain(*map(_points, tables))):
        simulator = plugins.find("setting", point["setting"])
        general = [*OPTIONS, *(TRAINING if isinstance(simulator, Setting) else ())]
        shared = {key: point[key] for key in general if key in point}
        cell, columns = _cell(point, simulator, general)
        own = {key: entry[key] for key in sorted(entry.keys() - {"method", "name"})}
        method = entry.get("method", entry.get("name", ""))
        if own.get("jit") is False:
            plugins.try_import(method, _time_limit(own))
        function = plugins.find("method", method)
        for key in own.keys() - OPTIONS.keys():
            if method in METHODS and key not in TRAINING:
                raise unknown("method option", key, ("method", "name", *OPTIONS, *TRAINING))
            _column(key, {*columns, *_MODEL}, own[key])
        told = describe({key: value for key, value in own.items() if key not in RUNNING})
        label = f"{method}({told})" if told else method
        label = check_name("method", entry["name"]) if "name" in entry else label
        passed, shown = _options(shared | own, None if method in METHODS else function)
        shown = {key: value for key, value in shown.items() if key not in RUNNING}
        yield Task(cell, method, passed, {**columns, "method": label, **shown})


def _time_limit(given: dict[str, Any]) -> float:
    limit = (RUNNING | given)["timeout"]
    if given.get("jit", True) or isinstance(limit, str | bool | None) or not 0 < limit < 1e6:
        raise InputError("timeout needs jit = false, and a number of seconds from 0 to a million.")
    return limit


def _options(
    given: dict[str, Any], function: Callable[..., Any] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options to pass to a method, and those it then runs with. `function` is a user's own."""
    options = {**OPTIONS, **given}
    for key in ("preset",) if function else ("preset", "steps", "cut"):
        if options.get(key) == "none":  # TOML has no null.
            options[key] = None
    if not function and options.get("steps") is not None:
        options["steps"] = _whole("steps", options["steps"], 1, 2**31 - 1)
    for key in ("latents", "count_given", "by_environment", "jit"):
        if not isinstance(options.get(key, False), bool):
            raise InputError(f"{key} must be true or false, not {options[key]!r}.")
    if "timeout" in given:
        _time_limit(given)
    if options["preset"] == "paper":
        if given.get("count_given") is False:
            raise InputError("The paper preset needs the true count. Remove count_given = false.")
        options["count_given"] = True
    defaults = OPTIONS | RUNNING | ({} if function else TRAINING)
    for key, parameter in inspect.signature(function).parameters.items() if function else ():
        if key in OPTIONS and key != "count_given":  # That one arrives as `num_noises`.
            defaults[key] = parameter.default
            if key not in given and parameter.default is not parameter.empty:
                plain = isinstance(parameter.default, str | int | float)
                defaults[key] = options[key] = parameter.default if plain else None
    return {k: v for k, v in options.items() if k not in defaults or v != defaults[k]}, options


def _cell(
    point: dict[str, Any], simulator: Any, options: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that identify a cell, and those that describe it. `options` go to the methods."""
    name, parameters = point["setting"], list(inspect.signature(simulator).parameters.values())[1:]
    accepted = [p.name for p in parameters if p.name != "draw"]
    values = {key: value for key, value in point.items() if key not in ("setting", *options)}
    for key, value in point.items():
        if key in accepted and (key in _KEYS or key in OPTIONS):
            raise InputError(
                f"{key!r} has a meaning of its own in a sweep, so the grid cannot pass it to the "
                f"simulator {name!r}. Rename that parameter."
            )
        if key in _KEYS:
            raise InputError(f"{key!r} belongs at the top of the config, above [grid].")
        if (
            key in values
            and key not in accepted
            and all(p.kind != p.VAR_KEYWORD for p in parameters)
        ):
            choices = ["setting", *accepted, *options, "methods", "repeats"]
            raise InputError(f"In setting {name!r}: {unknown('grid key', key, choices)}")
        if key in values:
            _column(key, value=None if key == "graph" else value)
    if not isinstance(simulator, Setting):
        return {"setting": name, **values}, {"setting": name, **values}
    defaults = {key: getattr(simulator.defaults, key) for key in _MODEL}
    values = defaults | {key: value for key, value in values.items() if value is not None}
    for key, value in values.items():  # So that 2 and 2.0 are one cell.
        if type(defaults[key]) is float and type(value) is int:
            values[key] = float(value)
        elif key in (*_SIZES, "targets", "width") and value is not None:
            values[key] = _whole(key, value, 0, 2**31 - 1)
    chosen = {k: v for k, v in values.items() if k in _SIZES or v != defaults[k]}
    return {"setting": name, **chosen}, {"setting": name, **values}
