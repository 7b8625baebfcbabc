"""LIT for linear models: recover the changing noises by FastICA, then match them."""

from jax import Array

from litjax._core.rows import Rows
from litjax._core.solution import Fit, MethodCode, Options
from litjax._methods.lit import answer
from litjax._methods.method import Method
from litjax.recovery.linear import linear_noises


def fit(data: Rows, key: Array, options: Options) -> Fit:
    """Find the targets. Nothing is random, so `key` is not used."""
    refine = options.preset != "paper"
    noises = linear_noises(data, count=options.num_noises, alpha=options.alpha, refine=refine)
    return answer(data, noises, options, MethodCode.ICA)


METHOD = Method(fit, presets=(None, "paper"))
