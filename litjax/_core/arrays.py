"""The statistics are written once, for JAX's arrays and NumPy's alike.

Each function takes `xp`, its array library, from its arguments. On NumPy nothing is compiled and
JAX is never imported, so a first answer comes at once. NumPy's `x -= y` writes into `x`: such
code must assign a new array wherever another name may share the old one.
"""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # JAX's or NumPy's. Naming JAX's type would import it.

_HOST = np.ndarray | np.generic | int | float | None


def namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any of `arrays` is JAX's, and otherwise `numpy`."""
    for array in arrays:
        if not isinstance(array, _HOST):
            return array.__array_namespace__()
    return np
