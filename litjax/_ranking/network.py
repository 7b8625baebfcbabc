"""The ranker: from each variable's evidence in each environment to the odds of being a target.

Every layer treats all variables alike, and all environments, and passes summaries between them.
So neither order matters. `experiments/ranker` trains it in Flax; `logits` applies it on NumPy.
"""

from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from litjax._core.arrays import Array, namespace

_WIDTH, _SUMMARY, _BLOCKS = 64, 24, 2
_ABSENT = -1e4  # The logit of padding.


def network(dense: Callable[[str, Array, int], Array], evidence: Array, real: Array) -> Array:
    """Logits `(..., environments, variables)` from standardised evidence, with one more axis.

    `dense(name, x, width)` is an affine layer, and `real` is false at padding.
    """
    xp, real = namespace(evidence), real[..., None]

    def layer(name: str, x: Array, width: int) -> Array:
        return xp.maximum(dense(name, x, width), 0) * real

    def mean(x: Array, axis: int) -> Array:
        return x.sum(axis, keepdims=True) / xp.maximum(real.sum(axis, x.dtype, keepdims=True), 1)

    state = layer("input", evidence, _WIDTH)
    for block in range(_BLOCKS):
        summary = layer(f"summary{block}", state, _SUMMARY)
        claim = xp.where(real, dense(f"claim{block}", state, 1), _ABSENT)
        lead = claim - claim.max(-2, keepdims=True)
        share = xp.exp(lead) / xp.exp(lead).sum(-2, keepdims=True)
        leaders = (share * summary).sum(-2, keepdims=True)
        rivals = xp.concatenate([summary.max(-2, keepdims=True), mean(summary, -2), leaders], -1)
        own = xp.concatenate([state, share, xp.log(share + 1e-3), summary - leaders], -1)
        elsewhere = mean(xp.concatenate([summary, share * real], -1), -3)
        mixed = dense(f"own{block}", own, _WIDTH) + dense(f"rivals{block}", rivals, _WIDTH)
        mixed = xp.maximum(mixed + dense(f"elsewhere{block}", elsewhere, _WIDTH), 0)
        state = state + layer(f"update{block}", mixed, _WIDTH)
    return dense("output", state, 1)[..., 0]


def logits(evidence: Mapping[str, np.ndarray]) -> np.ndarray:
    """The mean of the shipped networks' logits, at their temperature."""
    weights = _weights()
    x = np.stack([evidence[name] for name in weights["names"]], axis=-1, dtype=np.float32)
    x = x.clip(weights["lowest"], weights["highest"])  # Beyond its training, it extrapolates badly.
    x = (x - weights["centre"]) / weights["scale"]

    def of(member: int) -> np.ndarray:
        def dense(name: str, x: np.ndarray, width: int) -> np.ndarray:
            kernel, bias = (weights[f"{name}.{part}"][member] for part in ("kernel", "bias"))
            return x @ kernel.astype(np.float32) + bias

        return network(dense, x, np.ones(x.shape[:-1], bool))

    members = range(len(weights["output.bias"]))
    return tempered(np.mean([of(member) for member in members], 0, float), weights["temperature"])


def tempered(logit: np.ndarray, temperature: float | np.ndarray) -> np.ndarray:
    """Divide high logits by the temperature. Low ones stay, or many bystanders would add up."""
    return logit - (1 - 1 / temperature) * np.logaddexp(0, logit)


@cache
def _weights() -> dict[str, np.ndarray]:
    with files("litjax._ranking").joinpath("weights.npz").open("rb") as file:
        return dict(np.load(file, allow_pickle=False))
