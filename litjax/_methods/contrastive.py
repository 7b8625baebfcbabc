"""LIT for nonlinear models: recover the changing noises with a classifier, then match them."""

from jax import Array

from litjax._core.rows import Rows
from litjax._core.solution import Fit, Options
from litjax._methods.lit import from_any
from litjax._methods.method import Method
from litjax.recovery.nonlinear import contrastive_noises


def fit(data: Rows, key: Array, options: Options) -> Fit:
    """Find the targets."""
    noises = contrastive_noises(
        data,
        key,
        count=options.num_noises,
        alpha=options.alpha,
        objective=options.objective,
        steps=options.steps,
        warm=options.warm,
    )
    return from_any(data, noises, options, nonlinear=True)


METHOD = Method(fit, takes=("preset", "cut", "objective", "steps", "warm"))
