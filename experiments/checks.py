"""`python -m experiments.checks`: each peer on the kind of problem its authors designed it for.

The generator is independent of `litjax.simulate`. The command fails if a peer falls below `FLOOR`.
"""

import inspect
import random
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np

from experiments.peers import Environments, answer
from litjax.scores import compare

FLOOR = 0.7  # The mean F1 below which a peer is taken to be wired wrongly.


def linear(
    seed: int,
    variables: int,
    targets: int,
    others: int = 1,
    rows: int = 5000,
    shift: float = 0.0,
    variance: float = 2.0,
    hidden: int = 0,
) -> tuple[Environments, np.ndarray]:
    """A control and `others` environments, in each of which `targets` unit Gaussian noises change.

    The mean degree is 1.5 and the weights are ±U(0.25, 1). Each of the `hidden` causes is steady
    and has two children that are not targets.
    """
    rng = np.random.default_rng(seed)
    size = variables + hidden
    hit = np.zeros((others + 1, size), bool)
    for row in hit[1:]:
        row[rng.choice(variables, targets, replace=False)] = True
    edges = np.zeros((size, size), bool)
    order = rng.permutation(variables)
    edges[np.ix_(order, order)] = np.triu(rng.random((variables,) * 2) < 1.5 / variables, 1)
    for cause in edges[variables:]:
        cause[rng.choice(np.flatnonzero(~hit.any(0)[:variables]), 2, replace=False)] = True
    weights = edges * rng.uniform(0.25, 1, edges.shape) * rng.choice([-1, 1], edges.shape)
    mixing = np.linalg.inv(np.eye(size) - weights)[:, :variables]
    noises = (rng.normal(shift * h, np.where(h, variance**0.5, 1), (rows, size)) for h in hit)
    return [noise @ mixing for noise in noises], hit.any(0)[:variables]


def _iscan_example(seed: int) -> tuple[Environments, np.ndarray]:
    package = import_module("experiments.peers.iscan")
    random.seed(seed)
    np.random.seed(seed)
    generator = package.iscan.DataGenerator(10, 20, "ER")
    x = list(generator.sample(package.ROWS, num_shifted_nodes=2))
    return x, answer(x, generator.shifted_nodes)["targets"]


class Check(NamedTuple):
    description: str
    draw: Callable[[int], tuple[Environments, np.ndarray]]
    threshold: float
    repeats: int = 10


CHECKS = {
    "cite": Check(
        "40 variables, 5 noise variances doubled", partial(linear, variables=40, targets=5), 0.1
    ),
    "prediter": Check(
        "20 variables, 3 steady hidden causes, 3 noise variances doubled",
        partial(linear, variables=20, targets=3, hidden=3),
        0.1,
    ),
    "utigsp": Check(
        "20 variables, 5 environments with one mean shifted in each",
        partial(linear, variables=20, targets=1, others=5, rows=1000, shift=1, variance=1),
        1e-5,
    ),
    "fci": Check(
        "8 variables, 1 steady hidden cause, 3 environments with one mean shifted in each",
        partial(linear, variables=8, targets=1, others=3, rows=500, shift=1, variance=1, hidden=1),
        0.01,
    ),
    "gnies": Check(
        "10 variables, 4 environments with one noise variance raised in each",
        partial(linear, variables=10, targets=1, others=4, rows=1000, variance=4),
        1,
        repeats=5,
    ),
    "iscan": Check(
        "the package's own generator: 10 variables, 2 nonlinear mechanisms replaced",
        _iscan_example,
        2,
        repeats=4,
    ),
}


def mean_f1(peer: str) -> float:
    check, find = CHECKS[peer], import_module(f"experiments.peers.{peer}").find
    options = {"control": True} if "control" in inspect.signature(find).parameters else {}
    problems, truths = zip(*map(check.draw, range(check.repeats)), strict=True)
    found = [find(x, None, check.threshold, **options)["targets"] for x in problems]
    return float(compare(np.stack(found), np.stack(truths)).f1.mean())


def main() -> None:
    warnings.simplefilter("ignore")
    print("| peer | problem | models | F1 |\n| --- | --- | --- | --- |")
    scores = {}
    for peer, check in CHECKS.items():
        scores[peer] = mean_f1(peer)
        fields = peer, check.description, check.repeats, f"{scores[peer]:.2f}"
        print("|", " | ".join(map(str, fields)), "|")
    if failed := [peer for peer, f1 in scores.items() if f1 < FLOOR]:
        raise SystemExit(f"Below {FLOOR}: {', '.join(failed)}")


if __name__ == "__main__":
    main()
