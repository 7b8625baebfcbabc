"""Accuracy and false alarms of method="auto" where straight lines are not enough.

python -m benchmarks.nonlinear accuracy [--seeds 40] [CASE ...]
python -m benchmarks.nonlinear alarms [--seeds 500] [CASE ...]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.signal import lfilter

from litjax import scores, simulate
from litjax._core.rows import Rows
from litjax._core.solution import Fit, MethodCode, Options, Reason
from litjax._methods.auto import choice
from litjax._methods.moments import sparsest_change
from litjax._methods.splines import additive_model

FIRST_SEED = 1000  # The method was developed on seeds below this.
Problem = tuple[Rows, np.ndarray]

_linear = jax.jit(partial(sparsest_change.fit, key=None, options=Options()))
_flexible = jax.jit(partial(additive_model.fit, key=None, options=Options()))
_automatic = jax.jit(partial(choice.fit, key=None, options=Options()))


def choose(rows: Rows) -> tuple[Fit, Fit, bool]:
    """The linear fit, the fit of "auto", and whether "auto" tried curves."""
    chosen = _automatic(rows)
    return _linear(rows), chosen, bool(chosen.reason >= Reason.CURVED.value)


def built_in(setting: Callable[..., Any], seed: int, **options: Any) -> Problem:
    data = setting(jax.random.key(seed), **options)
    return Rows.of(data.x), np.asarray(data.targets)


def _slopes(rng: np.random.Generator, n: int) -> np.ndarray:
    edges = np.triu(rng.random((n, n)) < 2 / (n - 1), 1)
    return edges * rng.uniform(0.5, 1, (n, n)) * rng.choice([-1, 1], (n, n))


def independent(kind: str, seed: int, shape: tuple[int, int, int] = (6, 1000, 20)) -> Problem:
    """A generator that shares no code with `simulate`. Each later environment has one target."""
    rng = np.random.default_rng(seed)
    size, n = shape[:2], shape[2]
    slopes, x = _slopes(rng, n), np.zeros(shape)
    hit = np.zeros((shape[0], n), bool)
    hit[np.arange(1, shape[0]), rng.integers(n, size=shape[0] - 1)] = True
    others = {
        "uniform": lambda: rng.uniform(-1, 1, size) * 3**0.5,
        "Laplace": lambda: rng.laplace(size=size) / 2**0.5,
        "bimodal": lambda: rng.choice([-0.9, 0.9], size) + rng.normal(size=size) * 0.19**0.5,
    }
    for j in range(n):
        changed = hit[:, j, None]
        if kind in others:
            x[..., j] = x @ slopes[:, j] + np.where(changed, others[kind](), rng.normal(size=size))
            continue
        logs = np.log1p(x) - np.log1p(x).mean((0, 1))
        shift = changed * rng.choice([-1, 1], (shape[0], 1))
        rate = np.exp(rng.uniform(0, 2.5) + 0.7 * (logs @ slopes[:, j] + shift))
        x[..., j] = rng.poisson(rate * (1 if kind == "Poisson" else rng.gamma(3, 1 / 3, size)))
    shuffle = rng.permutation(n)
    return Rows.of(x[..., shuffle].astype(np.float32)), hit.any(0)[shuffle]


def unchanged(kind: str, seed: int) -> Rows:
    """8 variables in 4 environments of 400 rows, with nothing changed."""
    rng = np.random.default_rng(seed)
    size, n = (1800, 8), 8
    noise = {
        "t5": rng.standard_t(5, size),
        "exponential": rng.exponential(size=size),
        "log-normal": rng.lognormal(size=size),
        "AR(1)": lfilter([1], [1, -0.9], rng.normal(size=size), axis=0),
    }.get(kind, rng.normal(size=size))
    slopes, x = _slopes(rng, n), np.zeros(size)
    for j in range(n):
        if kind == "Poisson":
            logs = np.log1p(x) - np.log1p(x).mean(0)
            x[:, j] = rng.poisson(np.exp(rng.uniform(-2, 2) + 0.6 * logs @ slopes[:, j]))
        else:
            x[:, j] = x @ slopes[:, j] + noise[:, j]
    owner, filled = {
        "20 rows": ([0, 0, 1, 1, 2, 2, 3, 3], [20, 0] * 4),
        "unequal": ([0, 0, 0, 0, 0, 1, 2, 3], [200] * 5 + [100, 35, 3]),
    }.get(kind, ([0, 0, 1, 1, 2, 2, 3, 3], [200] * 8))
    values = x[200:].reshape(8, 200, n).astype(np.float32)  # The first rows warm up the AR(1).
    return Rows(values, np.array(filled, np.int32), np.eye(4, dtype=np.float32)[owner])


CASES: dict[str, Callable[[int], Problem]] = {
    "bent, 8 variables": partial(built_in, simulate.bent, variables=8),
    "bent, 12 variables": partial(built_in, simulate.bent),
    "counts": partial(built_in, simulate.counts),
    "screen, shape": partial(built_in, simulate.screen, change="shape"),
    "linear, shape": partial(built_in, simulate.linear, change="shape"),
    **{
        kind: partial(independent, kind)
        for kind in ("uniform", "Laplace", "bimodal", "Poisson", "negative binomial")
    },
    "linear": partial(built_in, simulate.linear),
    "nonlinear": partial(built_in, simulate.nonlinear),
    "screen": partial(built_in, simulate.screen),
    "screen, hard": partial(built_in, simulate.screen, change="hard"),
}
NULLS = ("Gaussian", "t5", "exponential", "log-normal", "Poisson", "20 rows", "AR(1)", "unequal")


def accuracy(cases: list[str], seeds: range) -> None:
    print("| case | F1, moments | F1, auto | curves tried | curves kept |")
    print("| --- | --- | --- | --- | --- |")
    for case in cases or CASES:
        results = []
        for seed in seeds:
            rows, truth = CASES[case](seed)
            linear, chosen, tried = choose(rows)
            f1 = [float(scores.compare(fit.solution.targets, truth).f1) for fit in (linear, chosen)]
            results.append([*f1, tried, int(chosen.solution.method) == MethodCode.SPLINES])
        linear_f1, auto_f1, tried, kept = np.mean(results, 0)
        print(
            f"| {case} | {linear_f1:.3f} | {auto_f1:.3f} | {tried:.0%} | {kept:.0%} |", flush=True
        )


def alarms(cases: list[str], seeds: range) -> None:
    print("| nothing changed | moments | auto | splines |\n| --- | --- | --- | --- |")
    for case in cases or NULLS:
        raised = []
        for seed in seeds:
            rows = unchanged(case, seed)
            fits = (*choose(rows)[:2], _flexible(rows))
            raised.append([np.asarray(fit.solution.targets).any() for fit in fits])
        shares = " | ".join(f"{share:.1%}" for share in np.mean(raised, 0))
        print(f"| {case} | {shares} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("accuracy", "alarms"))
    parser.add_argument("cases", nargs="*", metavar="CASE", help="rows of the table; default: all")
    parser.add_argument("--seeds", type=int)
    arguments = parser.parse_intermixed_args()
    table, known, seeds = (accuracy, CASES, 40)
    if arguments.table == "alarms":
        table, known, seeds = (alarms, NULLS, 500)
    if set(arguments.cases) - set(known):
        parser.error(f"the cases are {', '.join(map(repr, known))}")
    table(arguments.cases, range(FIRST_SEED, FIRST_SEED + (arguments.seeds or seeds)))


if __name__ == "__main__":
    main()
