"""The methods by name, and the check of a request against what they declare."""

from dataclasses import replace
from importlib import import_module
from numbers import Real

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
        if value not in getattr(find(name), f"{what}s"):
            able = [f'method="{m}"' for m in METHODS if value in getattr(find(m), f"{what}s")]
            raise InputError(f'{what}="{value}" needs {" or ".join(able)}.')
    if not (isinstance(options.alpha, Real) and 0 < options.alpha < 1):
        raise InputError(f"alpha must be a number between 0 and 1, not {options.alpha!r}.")
    if options.latents not in (True, False):
        raise InputError(f"latents must be True or False, not {options.latents!r}.")
    count = None if options.num_noises is None else whole("num_noises", options.num_noises)
    return replace(
        options, alpha=float(options.alpha), latents=bool(options.latents), num_noises=count
    )
