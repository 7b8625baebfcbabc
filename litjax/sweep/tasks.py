"""What a sweep is made of. A task is one method on one cell, and is named by its values alone."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from litjax._core.errors import InputError

# The options of a method. A task's name leaves out those at their default, so that a release can
# add an option without renaming the tasks in users' folders.
OPTIONS: dict[str, Any] = {
    "latents": False,
    "alpha": 0.01,
    "preset": None,
    "objective": "tcl",
    "count_given": False,
    "by_environment": False,
}
# Further options of LIT. A user's own function may have a parameter of such a name.
TRAINING: dict[str, Any] = {"steps": None, "warm": True, "cut": None}
# How a user's method is run: compiled, or else in another process for at most so many seconds.
RUNNING: dict[str, Any] = {"jit": True, "timeout": 60}


def digest(value: Any) -> bytes:
    """A hash of plain JSON values that ignores the order of keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()


@dataclass(frozen=True)
class Task:
    """One method on one cell, in plain JSON types.

    Attributes:
        cell: The setting, its sizes, and those of its options that are not at their default.
        method: The name of a method of `solve`, or of the user's own.
        options: The method's options that are not at their default.
        columns: What describes the task in a table, defaults included. `method` is its label.
    """

    cell: dict[str, Any]
    method: str
    options: dict[str, Any]
    columns: dict[str, Any]

    @property
    def label(self) -> str:
        """The method's name in tables and figures."""
        return self.columns["method"]

    @property
    def name(self) -> str:
        """Sixteen hexadecimal digits that stand for the task in a folder."""
        return digest([self.cell, self.method, self.options, self.label]).hex()[:16]


def describe(values: dict[str, Any]) -> str:
    """Write values as `name=value` pairs, spelled as in a config."""
    spelled = {k: v if isinstance(v, str) else json.dumps(v) for k, v in values.items()}
    return ", ".join(f"{name}={value}" for name, value in spelled.items())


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
                f"({one}) and ({other}) would look the same in the results. Write it the first "
                "way, or give the method another name."
            )
