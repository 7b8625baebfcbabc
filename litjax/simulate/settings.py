"""The named settings. Each is a choice of graph, targets, mechanism and defaults."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from litjax._core.errors import InputError, unknown
from litjax.simulate import mechanisms
from litjax.simulate.changes import KINDS
from litjax.simulate.dataset import Dataset, generate
from litjax.simulate.noises import FAMILIES
from litjax.simulate.random_graphs import GRAPHS, Graph, draw_graph, random_ranks
from litjax.simulate.randomness import Stream
from litjax.simulate.recipe import Recipe

# Gives the graph, the targets `bool[(environments,) variables]`, and how many variables are seen.
Design = Callable[[Stream, Recipe], tuple[Graph, Array, int]]

_HIDDEN_SHARE = 0.8  # Of the hidden variables, this share changes in the paper's experiments.
_NAMES: dict[str, Any] = {"change": KINDS, "noise": FAMILIES, "graph": GRAPHS}
_NAMES["draw"] = ("rows", "moments")


def _same_targets(stream: Stream, recipe: Recipe) -> tuple[Graph, Array, int]:
    graph_stream, target_stream = stream.split()
    count = (recipe.variables + 1) // 2 if recipe.targets is None else recipe.targets
    chosen = random_ranks(target_stream, (recipe.variables,)) < count
    return draw_graph(graph_stream, recipe), chosen, recipe.variables


def _own_targets(stream: Stream, recipe: Recipe) -> tuple[Graph, Array, int]:
    graph_stream, target_stream = stream.split()
    count = 2 if recipe.targets is None else recipe.targets
    chosen = random_ranks(target_stream, (recipe.environments, recipe.variables)) < count
    return draw_graph(graph_stream, recipe), chosen, recipe.variables


def _hidden_targets(
    stream: Stream, recipe: Recipe, authors: bool = False
) -> tuple[Graph, Array, int]:
    if recipe.variables < 3:
        raise InputError(f"The latent setting needs at least 3 variables, not {recipe.variables}.")
    graph_stream, seen_stream, hidden_stream = stream.split(3)
    hidden = recipe.variables // 2
    observed = recipe.variables - hidden
    count = hidden if recipe.targets is None else recipe.targets
    share = round(_HIDDEN_SHARE * hidden) if authors else int(_HIDDEN_SHARE * hidden)
    unseen = max(min(share, count), count - observed)
    seen = random_ranks(seen_stream, (observed,)) < count - unseen
    chosen = jnp.concatenate([seen, random_ranks(hidden_stream, (hidden,)) < unseen])
    return draw_graph(graph_stream, recipe, hidden, authors), chosen, observed


@dataclass(frozen=True)
class Setting:
    """A family of random causal models. Call it with a key to draw one, with its data."""

    design: Design
    mechanism: mechanisms.Mechanism
    defaults: Recipe = field(default_factory=Recipe)
    deviations: bool = False  # The paper's ranges are of standard deviations, not variances.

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
        graph: Any = "random",
        standardise: bool = False,
        effect: float = 1.0,
        measurement_noise: float = 0.0,
        gaps: float = 0.0,
        width: int | None = None,
        hidden_parents: bool | None = None,
        responders: float = 1.0,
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
            graph: `"random"`, `"scale_free"`, `"chain"`, `"cyclic"`, a matrix
                `bool[parent, child]`, or edges such as `"0->1, 1->2"`.
            standardise: Give each variable variance 1 in environment 0 before its children see it.
                A cycle's feedback comes on top.
            effect: A factor on the size of the change.
            measurement_noise: The deviation of a Gaussian error on each value, as a share of the
                variable's in environment 0.
            gaps: The share of values that are NaN, at random.
            width: In `mlp`, the number of hidden units.
            hidden_parents: In `latent`, let hidden variables have parents.
            responders: The chance that an environment's intervention reaches a row. The other
                rows follow environment 0's model.

        >>> screen(jax.random.key(0), variables=5, samples=100).x.shape
        (6, 100, 5)
        """
        given = {name: value for name, value in locals().items() if name in vars(self.defaults)}
        if variables is None and np.ndim(graph) == 2:
            given["variables"] = len(graph)
        recipe = self.defaults.checked(**given)
        for what, known in _NAMES.items():
            name = getattr(recipe, what)
            if name not in tuple(known) and (what != "graph" or isinstance(name, str)):
                raise unknown(what, name, known)
        return _draw(key, self, recipe)


# One program, even where the caller does not compile: op by op, a first call takes far longer.
@partial(jax.jit, static_argnums=(1, 2))
def _draw(key: Array, setting: Setting, recipe: Recipe) -> Dataset:
    design_stream, data_stream = Stream.of(key).split()
    graph, chosen, observed = setting.design(design_stream, recipe)
    hit = chosen & (jnp.arange(recipe.environments) > 0)[:, None]
    return generate(
        data_stream, graph, hit, observed, setting.mechanism, recipe, setting.deviations
    )


_SCREEN = Recipe(variables=20, environments=6, samples=1000, degree=2.0, change="shift")
_NETWORK = Recipe(samples=3000, noise="laplace")
_UNIT = mechanisms.Linear(unit=True)

linear = Setting(_same_targets, mechanisms.Linear())
mlp = Setting(_same_targets, mechanisms.perceptron, Recipe(samples=3000, noise="laplace", width=8))
nonlinear = Setting(_same_targets, mechanisms.perceptron, _NETWORK)
latent = Setting(_hidden_targets, mechanisms.Linear(), Recipe(hidden_parents=False))
bent = Setting(_same_targets, mechanisms.bends)
screen = Setting(_own_targets, mechanisms.Linear(signed=True), _SCREEN)
counts = Setting(_own_targets, mechanisms.poisson, _SCREEN)
location_scale = Setting(_same_targets, mechanisms.location_scale, _NETWORK)
paper_linear = Setting(_same_targets, _UNIT, deviations=True)
paper_mlp = Setting(_same_targets, mechanisms.narrow_perceptron, _NETWORK, deviations=True)
paper_latent = Setting(partial(_hidden_targets, authors=True), _UNIT, deviations=True)

SETTINGS = {name: value for name, value in globals().items() if isinstance(value, Setting)}
