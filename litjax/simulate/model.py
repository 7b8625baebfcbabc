"""Put a graph, its changes, a mechanism and a noise together, and draw data."""

from numbers import Real
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError, unknown
from litjax.simulate import mechanisms
from litjax.simulate.changes import KINDS, baseline
from litjax.simulate.graphs import Graph
from litjax.simulate.noises import FAMILIES, autocorrelate
from litjax.simulate.streams import Stream
from litjax.simulate.wishart import draw_moments


class Dataset(NamedTuple):
    """Data with the truth behind it. Hidden variables, if any, are numbered last.

    Attributes:
        x: `(environments, samples, observed)`, or `Moments` with `draw="moments"`.
        targets: `bool[observed]`.
        by_environment: `bool[environments, observed]`, the mechanisms unlike environment 0's.
        edges: `bool[variables, variables]`, indexed by parent and then child.
        changing: `bool[variables]`, the targets with the hidden ones.
        noises: `(environments, samples, variables)`, or `None` with `draw="moments"`.
    """

    x: Any
    targets: Array
    by_environment: Array
    edges: Array
    changing: Array
    noises: Array | None


def check(*, change: str, noise: str, autocorrelation: float, draw: str) -> None:
    """Refuse options of `generate` that suit no model."""
    choices = [("change", change, tuple(KINDS)), ("noise", noise, tuple(FAMILIES))]
    for what, name, known in [*choices, ("draw", draw, ("rows", "moments"))]:
        if name not in known:
            raise unknown(what, name, known)
    if not (isinstance(autocorrelation, Real) and abs(float(autocorrelation)) < 1):
        raise InputError(f"autocorrelation must lie between -1 and 1, not {autocorrelation!r}.")


def generate(
    stream: Stream,
    graph: Graph,
    hit: Array,
    mechanism: mechanisms.Mechanism,
    *,
    samples: int,
    change: str,
    noise: str,
    autocorrelation: float,
    draw: str,
    hidden: int = 0,
) -> Dataset:
    """Draw data in which the mechanisms at `hit`, `bool[environments, variables]`, are changed."""
    base_stream, change_stream, mechanism_stream, noise_stream, shape_stream = stream.split(5)
    if change == "slopes":
        hit &= graph.edges.any(0)  # A root has no slope to change.
    changes = KINDS[change](change_stream, baseline(base_stream, hit))
    environments, variables = hit.shape
    observed = variables - hidden
    truth = hit.any(0)[:observed], hit[:, :observed], graph.edges, hit.any(0)

    if draw == "moments":
        signed = mechanism is mechanisms.signed_linear
        gaussian = noise == "gaussian" and change != "shape" and not autocorrelation
        if not (gaussian and (signed or mechanism is mechanisms.linear) and samples > variables):
            raise InputError(
                'draw="moments" is exact only for a linear model with independent Gaussian rows, '
                'and more of them than variables. Use draw="rows".'
            )
        mixing = mechanisms.mixing(mechanism_stream, graph, changes.gain, signed)[..., :observed, :]
        return Dataset(draw_moments(noise_stream, mixing, changes, samples), *truth, None)

    shape = (environments, variables, samples)
    noises = FAMILIES[noise](noise_stream, shape)
    if changes.reshaped is not None:
        other = FAMILIES["gaussian" if noise == "exponential" else "exponential"](
            shape_stream, shape
        )
        noises = jnp.where(changes.reshaped[..., None], other, noises)
    if autocorrelation:
        noises = autocorrelate(noises, autocorrelation)
    noises = changes.mean[..., None] + changes.scale[..., None] * noises
    x = mechanism(mechanism_stream, graph, noises, changes.gain)[:, :observed]
    return Dataset(jnp.swapaxes(x, 1, 2), *truth, jnp.swapaxes(noises, 1, 2))
