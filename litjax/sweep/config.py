"""Read a sweep's config, check its every key, and expand it into tasks."""

import inspect
import itertools
import math
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from litjax._core.errors import InputError, unknown
from litjax._methods.catalogue import METHODS
from litjax.simulate.recipe import Recipe
from litjax.simulate.settings import SETTINGS, Setting
from litjax.sweep.tasks import OPTIONS, Task, describe

Plugins = Mapping[str, Callable[..., Any]]

_KEYS = ("seed", "repeats", "methods", "draw", "memory", "grid")
_SIZES = ("variables", "environments", "samples")
_MODEL = [name for name in vars(Recipe()) if name != "draw"]
_OUTPUTS = re.compile(
    r"method|task|repeats?|(precision|recall|f1)(_.*)?|ci_tests|num_noises|status|failed|flagged"
)
_MOST_REPEATS = 2**30  # Repeats are numbered in int32, with room for a last chunk to overshoot.
# Names end up in file names and spreadsheets, where a slash or a leading "=" would act.
_NAME = re.compile(r"\w[\w .,+=()-]{0,79}")


@dataclass(frozen=True)
class Config:
    """A checked config. `given` is the user's, in plain JSON types."""

    seed: int
    repeats: int
    draw: str
    memory: int | str | None
    tasks: list[Task]
    given: dict[str, Any]


def parse(source: Any, simulators: Plugins, methods: Plugins) -> Config:
    """Check a TOML file or a mapping. Values that only a simulator can judge pass through."""
    for what, own, taken in (("setting", simulators, SETTINGS), ("method", methods, METHODS)):
        _check_plugins(what, own, taken)
    given = _plain(source if isinstance(source, Mapping) else _read(source), "the config")
    for key in given:
        if key in _MODEL or key in OPTIONS or key == "setting":
            raise InputError(f"{key!r} belongs under [grid], not at the top of the config.")
        if key not in _KEYS:
            raise unknown("config key", key, _KEYS)
    seed = _whole("seed", given.get("seed", 0), 0, 2**63)
    repeats = _whole("repeats", given.get("repeats", 40), 1, _MOST_REPEATS)
    draw = given.get("draw", "rows")
    if draw not in ("rows", "moments"):
        raise unknown("draw", draw, ("rows", "moments"))
    grid = given.get("grid", {})
    if not isinstance(grid, dict):
        raise InputError("grid must be a table, such as [grid] followed by variables = [5, 8].")
    axes = {key: _choices(key, values) for key, values in {"setting": "linear", **grid}.items()}
    entries = [_entry(e, methods) for e in _choices("methods", given.get("methods", "moments"))]
    tasks = {}
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        cell, columns = _cell(point, simulators)
        shared = {key: point[key] for key in OPTIONS if key in point}
        for label, method, own in entries:
            passed, shown = _options({**shared, **own}, methods.get(method))
            task = Task(cell, method, passed, {**columns, "method": label, **shown})
            tasks[task.name] = task
    check_labels(list(tasks.values()))
    return Config(seed, repeats, draw, given.get("memory"), list(tasks.values()), given)


def check_labels(tasks: list[Task]) -> None:
    """Refuse two methods, or two tasks, that a table could not tell apart."""
    seen: dict[str, str] = {}
    rows: dict[frozenset[tuple[str, Any]], Task] = {}
    for task in tasks:
        if seen.setdefault(task.label, task.method) != task.method:
            raise InputError(
                f"The name {task.label!r} stands for both {seen[task.label]!r} and "
                f"{task.method!r}. Give one of them another name."
            )
        first = rows.setdefault(frozenset(task.columns.items()), task)
        if first.name != task.name:
            one, other = (describe(each.cell | each.options) for each in (first, task))
            raise InputError(
                f"({one}) and ({other}) would look the same in the results. Write it the first way."
            )


def _read(path: Any) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The config must be a TOML file's path or a mapping, not {path!r}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read()
        wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")  # As Windows PowerShell writes files.
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config {str(path)!r}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"The config {str(path)!r} is not valid TOML: {error}.") from None


def _plain(value: Any, where: str) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, repr(key)) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, where) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    hint = " Pass a function in simulators= or methods=, and name it here." * callable(value)
    raise InputError(f"{where} holds {value!r}, which is not a name or a finite number.{hint}")


def _whole(name: str, value: Any, least: int, most: int) -> int:
    whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    if not (whole and least <= value <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def _choices(key: str, values: Any) -> list[Any]:
    values = values if isinstance(values, list) else [values]
    if not values:
        raise InputError(f"{key} is an empty list, so there is nothing to run. Give it a value.")
    if key != "methods" and any(isinstance(value, list | dict) for value in values):
        raise InputError(f"{key} must be a value or a flat list of values, not {values!r}.")
    return values


def _check_name(what: str, name: Any) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"{name!r} cannot name a {what}. Use up to 80 letters, digits, spaces and _.,+=()- "
            "and begin with a letter or digit."
        )


def _check_plugins(what: str, own: Any, taken: Any) -> None:
    if not (isinstance(own, Mapping) and all(map(callable, own.values()))):
        raise InputError(f"Your own {what}s must be a dict from names to functions, not {own!r}.")
    for name in own:
        _check_name(what, name)
        if name in taken:
            raise InputError(f"The {what} {name!r} is built in. Give yours another name.")


def _entry(entry: Any, methods: Plugins) -> tuple[str, str, dict[str, Any]]:
    """The label, the method and the options of one item of `methods`."""
    own = dict(entry) if isinstance(entry, dict) else {"method": entry}
    for key in own:
        if key not in ("method", "name", *OPTIONS):
            raise unknown("method option", key, ("method", "name", *OPTIONS))
    label = own.pop("name", None)
    method = own.pop("method", label)
    if method not in (*METHODS, *methods):
        raise unknown("method", method, (*METHODS, *methods))
    if label is None:
        label = f"{method}({describe(dict(sorted(own.items())))})" if own else method
    else:
        _check_name("method", label)
    return label, method, own


def _options(
    given: dict[str, Any], function: Callable[..., Any] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options to pass to a method, and those it then runs with. `function` is a user's own."""
    options = {**OPTIONS, **given}
    if options["preset"] == "none":  # TOML has no null.
        options["preset"] = None
    for key in ("latents", "count_given"):
        if not isinstance(options[key], bool):
            raise InputError(f"{key} must be true or false, not {options[key]!r}.")
    if options["preset"] == "paper":
        if given.get("count_given") is False:
            raise InputError("The paper preset needs the true count. Remove count_given = false.")
        options["count_given"] = True
    defaults = dict(OPTIONS)
    for key, parameter in inspect.signature(function).parameters.items() if function else ():
        if key in OPTIONS and key != "count_given":  # That one arrives as `num_noises`.
            defaults[key] = parameter.default
            if key not in given and parameter.default is not parameter.empty:
                plain = isinstance(parameter.default, str | int | float)
                defaults[key] = options[key] = parameter.default if plain else None
    return {key: value for key, value in options.items() if value != defaults[key]}, options


def _cell(point: dict[str, Any], simulators: Plugins) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that identify a cell, and those that describe it."""
    name = point["setting"]
    known: dict[str, Any] = {**SETTINGS, **simulators}
    if name not in known:
        raise unknown("setting", name, known)
    simulator = known[name]
    _check_keys(name, simulator, point)
    point = {key: value for key, value in point.items() if key not in ("setting", *OPTIONS)}
    if not isinstance(simulator, Setting):
        return {"setting": name, **point}, {"setting": name, **point}
    defaults = {key: getattr(simulator.defaults, key) for key in _MODEL}
    values: dict[str, Any] = defaults | {
        key: value for key, value in point.items() if value is not None
    }
    for key in ("degree", "autocorrelation", "effect", "measurement_noise", "gaps"):
        if isinstance(values[key], Integral) and not isinstance(values[key], bool):
            values[key] = float(values[key])
    for key in (*_SIZES, "targets"):
        if values[key] is not None:
            values[key] = _whole(key, values[key], 0, 2**31 - 1)
    chosen = {k: v for k, v in values.items() if k in _SIZES or v != defaults[k]}
    return {"setting": name, **chosen}, {"setting": name, **values}


def _check_keys(name: str, simulator: Callable[..., Any], point: dict[str, Any]) -> None:
    parameters = list(inspect.signature(simulator).parameters.values())[1:]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    accepted = [p.name for p in parameters]
    for key, value in point.items():
        if key in accepted and (key in _KEYS or key in OPTIONS) and key != "draw":
            raise InputError(
                f"{key!r} has a meaning of its own in a sweep, so the grid cannot pass it to the "
                f"simulator {name!r}. Rename that parameter."
            )
        if key == "setting" or key in OPTIONS:
            continue
        if key in _KEYS:
            raise InputError(f"{key!r} belongs at the top of the config, above [grid].")
        if key not in accepted and not takes_any:
            choices = ["setting", *(k for k in accepted if k != "draw"), *OPTIONS]
            raise InputError(f"In setting {name!r}: {unknown('grid key', key, choices)}")
        if _OUTPUTS.fullmatch(key) or not key.isidentifier():
            raise InputError(f"{key!r} cannot name a column of the results. Rename that option.")
        if isinstance(value, str) and not isinstance(simulator, Setting):
            _check_name(f"value of {key}", value)
