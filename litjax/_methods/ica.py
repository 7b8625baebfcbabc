"""LIT for linear models: unmix the changing noises, then match them."""

from jax import Array

from litjax._core.moments import estimate
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Options
from litjax._methods.lit import from_linear
from litjax._methods.method import Method
from litjax.recovery.linear import unmix
from litjax.recovery.recovered import as_rows


def fit(data: Rows, key: Array, options: Options) -> Fit:
    """Find the targets. Nothing is random, so `key` is not used."""
    moments = estimate(as_rows(data, options.num_noises))
    noises = unmix(data, moments, options.num_noises, options.alpha, options.preset != "paper")
    return from_linear(data, moments, noises, options)


METHOD = Method(fit, takes=("preset", "cut"))
