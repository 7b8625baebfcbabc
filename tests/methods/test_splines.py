"""The methods "splines" and "auto". All problems have one shape, so that each compiles once."""

from functools import partial

import jax
import numpy as np
import pytest

from litjax import InputError, solve
from litjax._core.rows import Rows
from litjax._core.solution import Kind, MethodCode, Options, Reason, Status
from litjax._methods.auto import METHOD, choice
from litjax._methods.splines import additive_model
from litjax.moments import Moments

SIZE = (4, 1000)
TRUTH = [False, True, False, False, False]
flexible = jax.jit(partial(additive_model.fit, key=None, options=Options()))
automatic = jax.jit(jax.vmap(partial(choice.fit, key=None, options=Options())))


def problem(kind, seed=0):
    """The chain 0 -> 1 -> 2 -> 3 and a bystander. Variable 1 changes in environments 2 and 3."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(*SIZE, 5))
    late = np.arange(4)[:, None] >= 2
    if kind == "shape":
        x[..., 1] = np.where(late, rng.uniform(-1, 1, SIZE) * 3**0.5, x[..., 1])
    elif kind in ("linear", "spread"):
        x[..., 1] += 2 * late
    elif kind == "curved":
        x[..., 1] *= 1 + 1.5 * late
    for child in (1, 2, 3):
        parent = x[..., child - 1]
        if kind == "counts":
            logs = parent if child == 1 else np.log1p(parent) - 1.5
            x[..., child] = rng.poisson(np.exp(1.5 + 0.6 * logs + (child == 1) * late))
        elif kind == "spread" and child == 2:
            x[..., child] = x[..., child] * np.exp(0.3 * parent) + 0.8 * parent
        else:
            x[..., child] += 1.5 * np.abs(parent) if kind == "curved" else 0.8 * parent
    return Rows(x.astype(np.float32), np.full(4, 1000, np.int32), np.eye(4, dtype=np.float32))


def chosen(*problems):
    batch = automatic(jax.tree.map(lambda *parts: np.stack(parts), *problems))
    return [
        jax.tree.map(lambda part, i=i: np.asarray(part)[i], batch) for i in range(len(problems))
    ]


@pytest.mark.xfail(strict=True, reason="the count's continuous parent is reported with it")
def test_auto_clears_the_continuous_parent_of_a_count():
    assert not chosen(problem("counts"), problem("linear"))[0].solution.targets[0]


@pytest.mark.parametrize("kind", ["curved", "spread", "counts", "shape"])
def test_auto_turns_to_curves_only_for_the_problem_that_needs_them(kind):
    hard, easy = (fit.solution for fit in chosen(problem(kind), problem("linear")))
    first = int(kind == "counts")  # The test above has that one.
    assert hard.targets.tolist()[first:] == TRUTH[first:]
    assert easy.targets.tolist() == TRUTH
    assert (hard.method, easy.method) == (MethodCode.SPLINES, MethodCode.MOMENTS)
    assert (hard.kind[1] == Kind.SHAPE) == (kind == "shape")
    assert hard.status == Status.OK


def test_linear_data_call_for_no_curves():
    for seed in range(5):
        problems = problem("linear", seed), problem("nothing", seed)
        assert [fit.reason for fit in chosen(*problems)] == [Reason.LINEAR] * 2


def test_residuals_are_the_noises_in_their_own_units():
    rows = problem("curved")
    fit = flexible(rows)
    noise = rows.values[..., 2] - 1.5 * np.abs(rows.values[..., 1])
    assert np.std(fit.residuals[..., 2] - noise) < 0.25
    assert np.argmax(np.abs(fit.slopes[3])) == 2
    assert fit.solution.kind[1] == Kind.VARIANCE


def test_units_and_the_order_of_columns_and_environments_do_not_matter():
    rows, shuffle = problem("curved"), np.array([3, 0, 4, 1, 2])
    units = np.array([1e-12, 1, 1e12, 7, 0.1], np.float32)
    other = flexible(rows._replace(values=((rows.values + 5) * units)[::-1, :, shuffle])).solution
    first = flexible(rows).solution
    assert other.targets.tolist() == first.targets[shuffle].tolist()
    np.testing.assert_allclose(other.score.max(), first.score.max(), rtol=0.02)


def test_padding_has_no_effect():
    rows = problem("curved")._replace(filled=np.array([1000, 2, 700, 300], np.int32))
    junk = np.where(np.asarray(rows.mask)[..., None] > 0, rows.values, np.float32(1e30))
    first, second = flexible(rows).solution, flexible(rows._replace(values=junk)).solution
    assert first.targets.tolist() == TRUTH
    np.testing.assert_array_equal(first.score, second.score)


@pytest.mark.parametrize("filled", [[1000] * 4, [12] * 4, [1000, 40, 3, 1]])
def test_nothing_is_found_where_nothing_changed(filled):
    problems = [problem("nothing", seed)._replace(filled=np.int32(filled)) for seed in range(8)]
    found = [flexible(rows).solution for rows in problems]
    assert all(np.isfinite(solution.score).all() for solution in found)
    assert not any(solution.targets.any() for solution in found)


def test_a_constant_is_no_target_and_nan_is_reported():
    rows = problem("curved")
    rows.values[..., 4] = 0.1
    found = flexible(rows).solution
    assert (found.targets.tolist(), found.status) == (TRUTH, Status.SINGULAR)
    rows.values[0, 0, 0] = np.nan
    assert flexible(rows).solution.status & Status.NOT_FINITE


@pytest.mark.parametrize("shape", [(16, 20, 12), (2, 2000, 65)])
def test_auto_has_no_room_for_curves_in_wide_or_short_data(shape):
    rows = Rows.of(np.random.default_rng(0).normal(size=shape))
    assert METHOD.run(rows, None, Options()).reason == Reason.NO_ROOM


@pytest.mark.parametrize(("kind", "word"), [("curved", "curved"), ("shape", "do not show")])
def test_auto_says_why_it_took_curves(kind, word):
    sentence = Reason(int(METHOD.run(problem(kind), None, Options()).reason)).sentence
    assert word in sentence and "changes better" in sentence


def test_what_splines_cannot_do_is_refused():
    with pytest.raises(InputError, match="at most 128 variables"):
        solve(np.zeros((2, 3, 129)), method="splines")
    with pytest.raises(InputError, match="hidden causes"):
        solve(np.zeros((2, 3, 2)), method="splines", latents=True)
    with pytest.raises(InputError, match="needs rows"):
        solve(Moments(np.ones(2), np.ones((2, 3)), np.ones((2, 3, 3))), method="splines")


@pytest.mark.parametrize("shape", [(2, 2, 1), (2, 100, 1), (3, 100, 2)])
def test_the_smallest_problems_lower_for_accelerators(shape):
    method = "splines" if shape[1] == 2 else "auto"
    lower = jax.export.export(jax.jit(partial(solve, method=method)), platforms=["cuda", "tpu"])
    assert lower(jax.ShapeDtypeStruct(shape, "float32")).out_avals[0].shape == shape[2:]


def test_a_curve_that_cannot_explain_any_target_is_not_fitted():
    rows = problem("nothing")
    rows.values[..., 4] += 2 * np.abs(rows.values[..., 0])
    rows.values[1, :, 4] += 3
    rows.values[2, :, 3] += 3
    fit = chosen(rows, rows)[0]
    assert np.flatnonzero(fit.solution.targets).tolist() == [3, 4]
    assert fit.reason == Reason.LINEAR


def test_very_many_rows_keep_their_residuals_when_thinned():
    x = jax.ShapeDtypeStruct((4, 200_000, 5), "float32")
    fit = jax.eval_shape(lambda x: choice.fit(Rows.of(x), None, Options()), x)
    assert fit.residuals.shape == x.shape
