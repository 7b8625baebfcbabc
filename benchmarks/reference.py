"""The published recipe for a linear model, written plainly in NumPy and scikit-learn.

It draws one model of the `linear` setting, runs FastICA on the pooled rows with the true number
of changing noises, prunes the mixing matrix, and matches noises to variables. It uses no litjax.
"""

import time
import warnings

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

PRUNE = 0.2  # The published threshold on the mixing matrix.


def simulate(
    rng: np.random.Generator, variables: int, environments: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pooled rows `(environments * samples, variables)` and the true targets."""
    shape = (variables, variables)
    edges = np.triu(rng.random(shape) < 1.5 / (variables - 1), 1)
    mixing = np.linalg.inv(np.eye(variables) - edges * rng.uniform(0.5, 1, shape))
    targets = rng.permutation(variables) < (variables + 1) // 2
    late = np.arange(environments)[:, None] >= environments // 2
    changing = rng.uniform(1, 5, (environments, variables)) + 4 * late
    scales = np.sqrt(np.where(targets, changing, rng.uniform(1, 3, variables)))
    noises = rng.standard_normal((environments, samples, variables)) * scales[:, None]
    shuffle = rng.permutation(variables)
    return noises.reshape(-1, variables) @ mixing[:, shuffle], targets[shuffle]


def locate(x: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The estimated targets, `bool[variables]`."""
    ica = FastICA(count, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        noises = ica.fit_transform(x)
    indicators = [frozenset(np.flatnonzero(abs(row) > PRUNE)) for row in ica.mixing_]
    covariance = np.cov(x, noises, rowvar=False)
    found = np.zeros(len(indicators), bool)
    for shared in set(indicators):
        group = [i for i, own in enumerate(indicators) if own == shared]
        parents = [i for i, own in enumerate(indicators) if own < shared]
        residual = shared.difference(*(indicators[i] for i in parents))
        if residual:
            noise = len(indicators) + min(residual)
            left = [
                sum(_partial(covariance, noise, j, [k, *parents]) for j in group if j != k)
                for k in group
            ]
            found[group[np.argmin(left)]] = True
    return found


def _partial(covariance: np.ndarray, first: int, second: int, given: list[int]) -> float:
    chosen = [first, second, *given]
    precision = np.linalg.pinv(covariance[np.ix_(chosen, chosen)])
    return abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1])


def timed(seed: int, variables: int, environments: int, samples: int) -> tuple[float, float]:
    """Draw, solve and score one model on one thread. Returns the seconds and the F1."""
    with threadpool_limits(1):
        began = time.perf_counter()
        x, truth = simulate(np.random.default_rng(seed), variables, environments, samples)
        found = locate(x, int(truth.sum()), seed)
        return time.perf_counter() - began, 2 * (found & truth).sum() / (found.sum() + truth.sum())
