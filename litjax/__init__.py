"""Find which variables were intervened on, from data of several environments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from litjax._core.errors import InputError

if TYPE_CHECKING:
    from litjax._core.solution import Solution, Status
    from litjax._locate.cases.evaluate import evaluate
    from litjax._locate.locate import locate
    from litjax._methods.solver import solve
    from litjax.report import Report

__version__ = "0.3.0"
__all__ = ["InputError", "Report", "Solution", "Status", "evaluate", "locate", "solve"]

# Names load on first use, so that the command's help does not wait for JAX.
_HOMES = {
    "Report": "report",
    "Solution": "_core.solution",
    "Status": "_core.solution",
    "evaluate": "_locate.cases.evaluate",
    "locate": "_locate.locate",
    "solve": "_methods.solver",
}
_MODULES = (
    "independence",
    "matching",
    "moments",
    "oracle",
    "recovery",
    "report",
    "scores",
    "simulate",
    "sweep",
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"litjax.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"litjax.{name}")
    raise AttributeError(f"module 'litjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
