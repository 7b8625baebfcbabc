"""Put a graph, its changes, a mechanism and a noise together, and draw data."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError
from litjax.simulate import mechanisms
from litjax.simulate.changes import KINDS, baseline
from litjax.simulate.noises import FAMILIES, autocorrelate
from litjax.simulate.random_graphs import Graph
from litjax.simulate.randomness import Stream
from litjax.simulate.recipe import Recipe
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


def generate(
    stream: Stream,
    graph: Graph,
    hit: Array,
    observed: int,
    mechanism: mechanisms.Mechanism,
    recipe: Recipe,
    deviations: bool,
) -> Dataset:
    """Draw data in which the mechanisms at `hit`, `bool[environments, variables]`, are changed."""
    base_stream, change_stream, weight_stream, noise_stream, *later = stream.split(7)
    shape_stream, reading_stream, response_stream = later
    linear = mechanism if isinstance(mechanism, mechanisms.Linear) else None
    if graph.cyclic is not None and not linear:
        raise InputError("A graph with cycles needs a linear setting, such as linear or screen.")
    if recipe.change == "slopes":
        hit &= graph.edges.any(0)  # A root has no slope to change.
    base = baseline(base_stream, hit, deviations)
    changes = KINDS[recipe.change](change_stream, base, recipe.effect)
    parts = mechanisms.Parts(weight_stream, graph, changes, recipe)
    truth = hit.any(0)[:observed], hit[:, :observed], graph.edges, hit.any(0)

    if recipe.draw == "moments":
        gaussian = (
            recipe.noise == "gaussian" and recipe.change != "shape" and recipe.responders == 1
        )
        plain = not (recipe.autocorrelation or recipe.measurement_noise or recipe.gaps)
        if not (linear and gaussian and plain and recipe.samples > recipe.variables):
            raise InputError(
                'draw="moments" is exact only for a linear model with independent Gaussian rows, '
                "all responding, read without noise or gaps, and more of them than variables. "
                'Use draw="rows".'
            )
        mixing = linear.mixing(parts)[..., :observed, :]
        return Dataset(draw_moments(noise_stream, mixing, changes, recipe.samples), *truth, None)

    shape = (*hit.shape, recipe.samples)
    if recipe.responders < 1:
        luck = response_stream.uniform((len(hit), 1, recipe.samples))
        parts = parts._replace(reached=luck <= recipe.responders)
    noises = FAMILIES[recipe.noise](noise_stream, shape)
    if changes.reshaped is not None:
        other = FAMILIES["gaussian" if recipe.noise == "exponential" else "exponential"]
        share = parts.by_row(changes.reshaped)
        noises = jnp.sqrt(1 - share) * noises + jnp.sqrt(share) * other(shape_stream, shape)
    if recipe.autocorrelation:
        noises = autocorrelate(noises, recipe.autocorrelation)
    noises = parts.by_row(changes.mean) + parts.by_row(changes.scale) * noises
    x = _read(reading_stream, mechanism(parts, noises)[:, :observed], recipe)
    return Dataset(x.mT, *truth, noises.mT)


def _read(stream: Stream, values: Array, recipe: Recipe) -> Array:
    """What instruments record of `(environments, variables, samples)`. No child sees this."""
    error_stream, gap_stream = stream.split()
    if recipe.measurement_noise:
        scale = recipe.measurement_noise * values[0].std(1, keepdims=True)
        values += scale * error_stream.normal(values.shape)
    if recipe.gaps:
        values = jnp.where(gap_stream.uniform(values.shape) <= recipe.gaps, jnp.nan, values)
    return values
