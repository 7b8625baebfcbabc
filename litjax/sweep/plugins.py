"""The functions that a config names: built in, passed to `run`, or `"module:function"`."""

import inspect
import pkgutil
import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from litjax import independence
from litjax._core.errors import InputError, unknown
from litjax._core.moments import Moments
from litjax._core.rows import Rows
from litjax._core.solution import Options
from litjax._methods import solver
from litjax._methods.catalogue import METHODS, check
from litjax.simulate.settings import SETTINGS
from litjax.sweep import worker

Functions = Mapping[str, Callable[..., Any]]


def _solve(x: Any, key: Any, method: str, by_environment: bool = False, **options: Any) -> Any:
    if not by_environment:
        return solver.solve(x, key, method=method, **options)
    if isinstance(x, Moments):
        raise InputError('by_environment tests the rows of each environment. Use draw="rows".')
    checked = check(method, Options(**options))
    found = solver.fit(Rows.of(x), key, method, checked)
    where = independence.by_environment(
        found.residuals, found.solution.targets, alpha=checked.alpha
    )
    return found.solution._asdict() | {"by_environment": where}


_BUILT_IN: dict[str, Functions] = {
    "setting": SETTINGS,
    "method": {name: partial(_solve, method=name) for name in METHODS},
    "metric": {},
}
# Names end up in file names and spreadsheets, where a slash or a leading "=" would act.
_NAME = re.compile(r"\w[\w .,+=()-]{0,79}")


class Plugins:
    """Finds a function by its kind, `"setting"`, `"method"` or `"metric"`, and its name."""

    def __init__(
        self, simulators: Any = None, methods: Any = None, metrics: Any = None, pool: Any = None
    ) -> None:
        self._known, self._pool = {}, pool
        for what, own in zip(
            _BUILT_IN, (simulators or {}, methods or {}, metrics or {}), strict=True
        ):
            if not (isinstance(own, Mapping) and all(map(callable, own.values()))):
                raise InputError(
                    f"Your own {what}s must be a dict from names to functions, not {own!r}."
                )
            for name in own:
                if check_name(what, name) in _BUILT_IN[what]:
                    raise InputError(f"The {what} {name!r} is built in. Give yours another name.")
            self._known[what] = {**_BUILT_IN[what], **own}

    def try_import(self, name: Any, timeout: float) -> None:
        """Refuse a `"module:function"` whose import would hang this process. A worker tries it."""
        module = name.partition(":")[0] if isinstance(name, str) and ":" in name else None
        if self._pool and module and module not in sys.modules:
            limit = max(timeout, worker.LOADING)
            if self._pool.call(pkgutil.resolve_name, name, timeout=limit)[2] == "timeout":
                raise InputError(
                    f"Importing {name!r} took over {limit} seconds. Raise its timeout."
                )

    def find(self, what: str, name: Any) -> Callable[..., Any]:
        """The function, for which a module may be imported."""
        if isinstance(name, str) and name in self._known[what]:
            return self._known[what][name]
        if not (isinstance(name, str) and ":" in name):
            argument = "simulator" if what == "setting" else what
            raise InputError(
                f"{unknown(what, name, self._known[what])} "
                f'Pass your own in {argument}s=, or write "module:function".'
            )
        try:
            if callable(function := pkgutil.resolve_name(name)):
                return function
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"Cannot import the {what} {name!r}: {error}.") from None
        raise InputError(f"The {what} {name!r} is not a function.")


def check_name(what: str, name: Any) -> str:
    """`name`, if it is safe in a table and in a file's name."""
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(
            f"{name!r} cannot name a {what}. Use up to 80 letters, digits, spaces and _.,+=()- "
            "and begin with a letter or digit."
        )
    return name


def check_call(function: partial[Any], what: str, *arguments: str) -> None:
    """Refuse a function that cannot take its keywords after arguments of these names."""
    try:
        inspect.signature(function.func).bind(*function.args, *arguments, **function.keywords)
    except TypeError as error:
        call = ", ".join([*arguments, *(f"{name}=..." for name in function.keywords)])
        raise InputError(f"The {what} must accept the arguments ({call}): {error}.") from None
    except ValueError:
        pass  # A function from C may not declare its parameters.
