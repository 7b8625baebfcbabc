"""The methods by name, and the check of a request against what they declare."""

from dataclasses import replace
from importlib import import_module
from numbers import Real
from typing import Any

from litjax._core.errors import InputError, unknown, whole
from litjax._core.solution import Options
from litjax._methods.method import Method

# Each is a module beside this one that declares a `METHOD`. It loads on first use, so that only
# those who train a classifier wait for Flax.
METHODS = ("auto", "moments", "splines", "ica", "contrastive")
_CHOICES = {"preset": (None, "paper"), "objective": ("tcl", "gcl")}


def find(name: str, latents: bool = False) -> Method:
    """The method that serves a request."""
    method: Method = import_module(f"litjax._methods.{name}").METHOD
    return find(method.with_latents) if latents and method.with_latents else method


def check(name: str, options: Options) -> Options:
    """The options in plain Python types. Refuses those that no data could make sense of."""
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    for what, known in _CHOICES.items():
        if (value := getattr(options, what)) not in known:
            raise unknown(what, value, known)
    for what in (*_CHOICES, "steps", "warm", "cut"):
        if (value := getattr(options, what)) != getattr(Options, what) and (
            what not in find(name).takes
        ):
            able = [f'method="{m}"' for m in METHODS if what in find(m).takes]
            spelled = f'"{value}"' if isinstance(value, str) else value
            raise InputError(f"{what}={spelled} needs {' or '.join(able)}.")
    shares = {"alpha": options.alpha} | ({} if options.cut is None else {"cut": options.cut})
    for what, value in shares.items():
        if not (isinstance(value, Real) and 0 < value < 1):
            raise InputError(f"{what} must be a number between 0 and 1, not {value!r}.")
    switches = {"latents": options.latents, "warm": options.warm}
    for what, value in switches.items():
        if value not in (True, False):
            raise InputError(f"{what} must be True or False, not {value!r}.")
    plain: dict[str, Any] = {what: float(value) for what, value in shares.items()}
    plain |= {what: bool(value) for what, value in switches.items()}
    for what, least in {"num_noises": 0, "steps": 1}.items():
        if (value := getattr(options, what)) is not None:
            plain[what] = whole(what, value, least)
    return replace(options, **plain)
