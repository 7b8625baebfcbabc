"""How many models to run at once: what the memory allows, and what a device runs best."""

import math
import os
import re
from collections.abc import Iterator
from typing import Any

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params

from litjax import _memory
from litjax._core.errors import InputError

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {f"{prefix}i": 1024 ** (power + 1) for power, prefix in enumerate("kmgt")}
_SHARE = 0.5  # Of the memory there is, so that the runtime and other programs keep theirs.

# The CPU kernels of jaxlib 0.10 spread a batch of factorisations over the thread pool once it is
# this much work, and block a thread of that pool meanwhile. If all threads do so, none returns.
_SPREAD_WORK = 200_000
_FACTORISATIONS = {"cholesky": 1, "triangular_solve": 1, "lu": 1}  # Work, in units of n³.
_FACTORISATIONS |= dict.fromkeys(["eigh", "eig", "svd", "qr", "geqrf", "householder_product"], 10)


def on_cpu() -> bool:
    """Whether the default devices are CPUs."""
    return jax.default_backend() == "cpu"


def bytes_allowed(memory: Any) -> int:
    """The budget for all of this process's devices: `memory` in bytes, or half of what there is."""
    if memory is None:
        return int(_SHARE * _memory_present())
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d\d?)?) ?([kmgt]i?|)b?", str(memory).strip().lower())
    if not match or not float(match[1]):
        raise InputError(f'memory must be a size such as "2GB" or "500MB", not {memory!r}.')
    return int(float(match[1]) * _UNITS[match[2]])


def _memory_present() -> int:
    if on_cpu():
        return _memory.present()
    limits = [(device.memory_stats() or {}).get("bytes_limit") for device in jax.local_devices()]
    return sum(limit or _memory.UNKNOWN for limit in limits)


def host_bytes_allowed() -> int:
    """The budget for what this process holds outside its accelerators."""
    return int(_SHARE * _memory.present())


def check_fits(needed: float, allowed: int) -> None:
    """Refuse a model that does not fit the budget even alone."""
    if needed > allowed:
        raise InputError(
            f"One model needs at least {_spelled(needed)} of memory, and the budget is "
            f"{_spelled(allowed)}. Use fewer samples or variables, or raise memory."
        )


def _spelled(size: float) -> str:
    prefix = next(p for p in ("t", "g", "m", "k", "") if size >= _UNITS[p] or not p)
    return f"{size / _UNITS[prefix]:.3g} {prefix.upper()}B"


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def size_of(tree: Any) -> int:
    """The bytes in a tree of arrays or of their shapes."""
    arrays = [leaf for leaf in jax.tree.leaves(tree) if hasattr(leaf, "shape")]
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in arrays)


def _equations(jaxpr: Jaxpr, batched: bool = True) -> Iterator[tuple[Any, bool]]:
    """Every step that these devices take, and whether `vmap` batches it: `rarely` opts out."""
    for equation in jaxpr.eqns:
        yield equation, batched
        inners = list(jaxprs_in_params(equation.params))
        if platforms := equation.params.get("branches_platforms"):
            own = ("cpu",) if on_cpu() else None
            inners = [inners[platforms.index(own)]] if own in platforms else inners
        for inner in inners:
            yield from _equations(inner, batched and equation.primitive.name != "custom_vmap_call")


def largest_array(jaxpr: Jaxpr) -> int:
    """The bytes of the largest array in a traced program, before XLA fuses any away."""
    return max((size_of(v.aval) for step, _ in _equations(jaxpr) for v in step.outvars), default=0)


def most_matrices(jaxpr: Jaxpr) -> int:
    """How many matrices a program factorises in one call, or 1."""
    steps = (step for step, _ in _equations(jaxpr) if step.primitive.name in _FACTORISATIONS)
    return max([1, *(math.prod(step.invars[0].aval.shape[:-2]) for step in steps)])


def widest_unspread(jaxpr: Jaxpr) -> float:
    """How many copies of a program can be batched before a CPU spreads its factorisations."""
    widest = math.inf
    for step, batched in _equations(jaxpr):
        if step.primitive.name in _FACTORISATIONS:
            shapes = [operand.aval.shape for operand in step.invars]
            work = _FACTORISATIONS[step.primitive.name] * max(shapes[0][-2:])
            fitting = _SPREAD_WORK // max(1, work * max(map(math.prod, shapes)))
            fitting = max(fitting, math.prod(shapes[0][:-2]) == 1)  # One matrix is never spread.
            if batched or not fitting:
                widest = min(widest, fitting)
    return widest
