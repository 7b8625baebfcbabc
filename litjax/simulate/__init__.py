"""Random causal models and their data, one per key. Batch them with `jax.vmap`."""

from litjax.simulate.dataset import Dataset
from litjax.simulate.settings import (
    bent,
    counts,
    latent,
    linear,
    location_scale,
    mlp,
    nonlinear,
    paper_latent,
    paper_linear,
    paper_mlp,
    screen,
)

__all__ = [
    "Dataset",
    "bent",
    "counts",
    "latent",
    "linear",
    "location_scale",
    "mlp",
    "nonlinear",
    "paper_latent",
    "paper_linear",
    "paper_mlp",
    "screen",
]
