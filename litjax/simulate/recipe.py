"""Every option of a model, checked and in hashable form."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from litjax._core.errors import InputError, whole

Edges = tuple[tuple[int, int], ...]

_NUMBERS = {
    "degree": (lambda value: 0 <= value < math.inf, "be a number of at least 0"),
    "autocorrelation": (lambda value: abs(value) < 1, "lie between -1 and 1"),
    "effect": (lambda value: 0 < value < math.inf, "be a number above 0"),
    "measurement_noise": (lambda value: 0 <= value < math.inf, "be a number of at least 0"),
    "gaps": (lambda value: 0 <= value < 1, "be a share of at least 0 and below 1"),
    "responders": (lambda value: 0 < value <= 1, "be a share above 0 and at most 1"),
}


@dataclass(frozen=True)
class Recipe:
    """The options of `Setting.__call__`, which documents them, with the defaults of `linear`."""

    variables: int = 12
    environments: int = 16
    samples: int = 5000
    degree: float = 1.5
    targets: int | None = None
    noise: str = "gaussian"
    change: str = "regimes"
    autocorrelation: float = 0.0
    draw: str = "rows"
    graph: str | Edges = "random"
    standardise: bool = False
    effect: float = 1.0
    measurement_noise: float = 0.0
    gaps: float = 0.0
    width: int | None = None
    hidden_parents: bool | None = None
    responders: float = 1.0

    def checked(self, **given: Any) -> "Recipe":
        """This recipe with the `given` values that are not `None`. The setting checks names."""
        values = vars(self) | {name: value for name, value in given.items() if value is not None}
        for name, setting in (("width", "mlp"), ("hidden_parents", "latent")):
            if values[name] is not None and getattr(self, name) is None:
                raise InputError(f"{name} is an option of the setting {setting} alone.")
        for name, least in (("variables", 1), ("environments", 2), ("samples", 2)):
            values[name] = whole(name, values[name], least)
        for name, least in (("targets", 0), ("width", 1)):
            values[name] = None if values[name] is None else whole(name, values[name], least)
        for name, (holds, words) in _NUMBERS.items():
            value = values[name]
            if isinstance(value, bool) or not (isinstance(value, Real) and holds(value)):
                raise InputError(f"{name} must {words}, not {value!r}.")
            values[name] = float(value)
        for name in ("standardise", "hidden_parents"):
            if not isinstance(values[name], bool | np.bool_ | None):
                raise InputError(f"{name} must be true or false, not {values[name]!r}.")
        targets, variables = values["targets"], values["variables"]
        if (targets or 0) > variables:
            raise InputError(f"There cannot be {targets} targets among {variables} variables.")
        values["graph"] = _graph(values["graph"], variables)
        return Recipe(**values)


def _graph(given: Any, variables: int) -> str | Edges:
    """A family's name as it is, and a matrix or a text such as `"0->1, 1->2"` as its edges."""
    if isinstance(given, str):
        if not re.fullmatch(r"(\s*\d{1,9}\s*->\s*\d{1,9}\s*(,|$))+", given):
            return given
        edges = [(int(a), int(b)) for a, b in re.findall(r"(\d+)\s*->\s*(\d+)", given)]
    elif np.shape(given) == (variables, variables):
        edges = [(a, b) for a, b in np.argwhere(given).tolist()]
    else:
        raise InputError(f"A given graph must be a matrix bool[{variables}, {variables}].")
    for parent, child in edges:
        if parent == child or max(parent, child) >= variables:
            raise InputError(
                f"The edge {parent}->{child} must join two of the variables 0 to {variables - 1}."
            )
    return tuple(edges)
