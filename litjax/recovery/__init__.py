"""The recovery phase of LIT: from rows to the noises that change between environments."""

from litjax.recovery.fastica import Components, fastica
from litjax.recovery.linear import linear_noises
from litjax.recovery.nonlinear import contrastive_noises
from litjax.recovery.recovered import Noises, mean_correlation

__all__ = [
    "Components",
    "Noises",
    "contrastive_noises",
    "fastica",
    "linear_noises",
    "mean_correlation",
]
