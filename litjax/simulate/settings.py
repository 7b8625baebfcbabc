"""The named settings. Each is a choice of graph, targets, mechanism and defaults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from litjax._core.errors import InputError, whole
from litjax.simulate import mechanisms
from litjax.simulate.graphs import Graph, random_dag, random_ranks, with_hidden_roots
from litjax.simulate.model import Dataset, check, generate
from litjax.simulate.streams import Stream

# From a stream, variables, environments, degree and targets: the graph, the hits, the hidden count.
Design = Callable[[Stream, int, int, float, int | None], tuple[Graph, Array, int]]

_HIDDEN_SHARE = 0.8  # Of the hidden variables, this share changes in the paper's experiments.


def _after_first(chosen: Array, environments: int) -> Array:
    return chosen & (jnp.arange(environments) > 0)[:, None]


def _same_targets(
    stream: Stream, variables: int, environments: int, degree: float, targets: int | None
) -> tuple[Graph, Array, int]:
    graph_stream, target_stream = stream.split()
    count = (variables + 1) // 2 if targets is None else targets
    chosen = random_ranks(target_stream, (variables,)) < count
    return random_dag(graph_stream, variables, degree), _after_first(chosen, environments), 0


def _own_targets(
    stream: Stream, variables: int, environments: int, degree: float, targets: int | None
) -> tuple[Graph, Array, int]:
    graph_stream, target_stream = stream.split()
    count = 2 if targets is None else targets
    chosen = random_ranks(target_stream, (environments, variables)) < count
    return random_dag(graph_stream, variables, degree), _after_first(chosen, environments), 0


def _hidden_targets(
    stream: Stream, variables: int, environments: int, degree: float, targets: int | None
) -> tuple[Graph, Array, int]:
    if variables < 3:
        raise InputError(f"The latent setting needs at least 3 variables, not {variables}.")
    graph_stream, seen_stream, hidden_stream = stream.split(3)
    hidden = variables // 2
    observed = variables - hidden
    count = hidden if targets is None else targets
    unseen = max(min(int(_HIDDEN_SHARE * hidden), count), count - observed)
    seen = random_ranks(seen_stream, (observed,)) < count - unseen
    chosen = jnp.concatenate([seen, random_ranks(hidden_stream, (hidden,)) < unseen])
    graph = with_hidden_roots(graph_stream, observed, hidden, degree)
    return graph, _after_first(chosen, environments), hidden


@dataclass(frozen=True)
class Setting:
    """A family of random causal models. Call it with a key to draw one, with its data."""

    design: Design
    mechanism: mechanisms.Mechanism
    variables: int = 12
    environments: int = 16
    samples: int = 5000
    degree: float = 1.5
    noise: str = "gaussian"
    change: str = "regimes"

    def __call__(
        self,
        key: Array,
        variables: int | None = None,
        environments: int | None = None,
        samples: int | None = None,
        *,
        degree: float | None = None,
        targets: int | None = None,
        noise: str | None = None,
        change: str | None = None,
        autocorrelation: float = 0.0,
        draw: str = "rows",
    ) -> Dataset:
        """Draw a model and its data. Only `key` may be traced; `None` is the setting's default.

        Args:
            key: A JAX random key.
            variables: How many there are, hidden ones included.
            environments: How many there are. Environment 0 is the reference.
            samples: The rows in each environment.
            degree: The mean number of neighbours of a variable.
            targets: How many variables change; in `screen` and `counts`, in each environment.
            noise: `"gaussian"`, `"laplace"`, `"uniform"`, `"exponential"`, `"t5"`, `"lognormal"`.
            change: `"regimes"`, `"shift"`, `"variance"`, `"hard"`, `"slopes"` or `"shape"`.
            autocorrelation: The correlation of each noise between consecutive rows.
            draw: `"rows"`, or `"moments"` for the sample moments of a linear Gaussian model.

        >>> screen(jax.random.key(0), variables=5, samples=100).x.shape
        (6, 100, 5)
        """
        variables = whole("variables", self.variables if variables is None else variables, 1)
        given = self.environments if environments is None else environments
        environments = whole("environments", given, 2)
        samples = whole("samples", self.samples if samples is None else samples, 2)
        degree = self.degree if degree is None else degree
        if isinstance(degree, bool) or not (isinstance(degree, Real) and 0 <= degree < math.inf):
            raise InputError(f"degree must be a number of at least 0, not {degree!r}.")
        if targets is not None and whole("targets", targets, 0) > variables:
            raise InputError(f"There cannot be {targets} targets among {variables} variables.")
        change = self.change if change is None else change
        noise = self.noise if noise is None else noise
        check(change=change, noise=noise, autocorrelation=autocorrelation, draw=draw)
        sizes = (variables, environments, float(degree), None if targets is None else int(targets))
        return _draw(key, self, sizes, samples, change, noise, float(autocorrelation), draw)


# One program, even where the caller does not compile: op by op, a first call takes far longer.
@partial(jax.jit, static_argnums=range(1, 8))
def _draw(
    key: Array,
    setting: Setting,
    sizes: tuple[int, int, float, int | None],
    samples: int,
    change: str,
    noise: str,
    autocorrelation: float,
    draw: str,
) -> Dataset:
    design_stream, data_stream = Stream.of(key).split()
    graph, hit, hidden = setting.design(design_stream, *sizes)
    return generate(
        data_stream,
        graph,
        hit,
        setting.mechanism,
        samples=samples,
        change=change,
        noise=noise,
        autocorrelation=autocorrelation,
        draw=draw,
        hidden=hidden,
    )


_SCREEN: dict[str, Any] = {"environments": 6, "samples": 1000, "degree": 2.0, "change": "shift"}

linear = Setting(_same_targets, mechanisms.linear)
nonlinear = Setting(_same_targets, mechanisms.perceptron, samples=3000, noise="laplace")
latent = Setting(_hidden_targets, mechanisms.linear)
bent = Setting(_same_targets, mechanisms.bends)
screen = Setting(_own_targets, mechanisms.signed_linear, variables=20, **_SCREEN)
counts = Setting(_own_targets, mechanisms.poisson, variables=20, **_SCREEN)

SETTINGS = {
    "linear": linear,
    "nonlinear": nonlinear,
    "latent": latent,
    "bent": bent,
    "screen": screen,
    "counts": counts,
}
