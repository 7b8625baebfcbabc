"""Hidden causes, on models written out here. All share one shape, as each shape is a compile."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

from litjax import InputError, Status, scores, simulate, solve
from litjax._core.rows import Rows
from litjax._core.solution import Kind, Options
from litjax._methods.catalogue import find
from litjax._methods.latent import hidden_causes
from litjax._methods.latent.attribution import Attribution, limit
from litjax.moments import estimate

D, ROWS, N = 12, 3000, 6
FULL = np.full(D, ROWS, np.int32)


def draw(edges=(), causes=(), widened=(), shifted=(), seed=0, noise=None):
    """Rows of a linear model. The hidden `causes` are numbered from `N`."""
    rng = np.random.default_rng(seed)
    total = N + len(causes)
    slopes = np.zeros((total, total))
    for parent, child in [*edges, *((N + h, c) for h, cause in enumerate(causes) for c in cause)]:
        slopes[child, parent] = rng.uniform(0.5, 1) * rng.choice([-1, 1])
    noises = noise(rng, (D, ROWS, total)) if noise else rng.normal(size=(D, ROWS, total))
    noises[..., list(widened)] *= np.sqrt(rng.uniform(1, 6, (D, 1, len(widened))))
    noises[..., list(shifted)] += rng.normal(size=(D, 1, len(shifted)))
    return (noises @ np.linalg.inv(np.eye(total) - slopes).T)[..., :N].astype(np.float32), slopes


@jax.jit
def _fit(rows):
    return hidden_causes.fit(rows, jax.random.key(0), Options(latents=True))


def fit(x, filled=FULL):
    return jax.device_get(_fit(Rows(x, filled, np.eye(D, dtype=np.float32))))


def named(mask):
    return set(np.flatnonzero(mask).tolist())


def causes_of(solution):
    return sorted(sorted(named(row)) for row in solution.hidden if row.any())


def test_a_target_is_told_from_a_hidden_cause_that_it_shares():
    x, _ = draw([(1, 4)], [(0, 1), (2, 3)], widened=[0, 6, 7])
    found = fit(x).solution
    assert named(found.targets) == named(found.certain) == {0}
    assert causes_of(found) == [[0, 1], [2, 3]]
    assert (found.num_noises, found.status, found.kind[0]) == (3, 0, Kind.VARIANCE)
    assert found.score.argmax() == 0


def test_a_confounded_slope_is_found_where_regression_is_biased():
    x, slopes = draw([(0, 1)], [(0, 1), (0, 2)], widened=[3, 6, 7])
    found = fit(x)
    scale = np.sqrt(x.var(1).mean(0))
    assert found.slopes[1, 0] * scale[1] / scale[0] == pytest.approx(slopes[1, 0], abs=0.05)
    assert abs(np.polyfit(x[..., 0].ravel(), x[..., 1].ravel(), 1)[0] - slopes[1, 0]) > 0.1
    expected = x[..., 1] - slopes[1, 0] * x[..., 0]
    assert np.corrcoef(found.residuals[..., 1].ravel(), expected.ravel())[0, 1] > 0.995
    assert named(found.solution.targets) == {3}


@pytest.mark.parametrize("change", ["widened", "shifted"])
def test_a_cause_with_three_children_is_one_cause(change):
    found = fit(draw([], [(1, 2, 4)], **{change: [0, 6]})[0]).solution
    assert named(found.targets) == {0}
    assert causes_of(found) == [[1, 2, 4]]


def test_two_causes_of_one_pair_make_no_certain_target():
    for seed in range(4):
        found = fit(draw([], [(0, 1), (0, 1), (0, 2), (1, 3)], [6, 7, 8, 9], seed=seed)[0]).solution
        assert not found.certain.any()


def test_a_cause_of_every_variable_is_one_cause():
    found = fit(draw([], [range(N)], widened=[2, 6])[0]).solution
    assert named(found.targets) == {2}
    assert causes_of(found) == [list(range(N))]


def test_two_environments_and_padding():
    x, _ = draw([], [(0, 1)])
    x[1, :, 3] *= 2
    x[1, :, :2] += np.random.default_rng(1).normal(size=(ROWS, 1)) * 1.5
    filled = np.array([ROWS, 800] + [0] * (D - 2), np.int32)
    x[np.arange(ROWS) >= filled[:, None]] = 1e3
    found = fit(x, filled).solution
    assert named(found.targets) == {3}
    assert named(found.candidates) >= {0, 1}
    assert causes_of(found) == [[0, 1]]


def test_neighbours_that_shift_in_one_environment_are_not_certain():
    x, _ = draw([], [(0, 1)])
    x[3, :, :2] += [2.0, 2.0]
    x[5, :, 4] += 1
    found = fit(x).solution
    assert named(found.targets) == {0, 1, 4}
    assert named(found.certain) == {4}


def test_without_hidden_causes_the_targets_are_certain():
    found = fit(draw([(0, 1), (1, 2), (3, 2), (2, 4)], widened=[0, 2], shifted=[5])[0]).solution
    assert named(found.certain) == named(found.candidates) == {0, 2, 5}
    assert not found.hidden.any()


def test_random_models_are_solved_with_nested_tiers():
    f1 = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        edges = [sorted(rng.permutation(N)[:2]) for _ in range(2)]
        causes, targets = [rng.permutation(N)[:2] for _ in range(4)], rng.permutation(N)[:2]
        found = fit(draw(edges, causes, [*targets, 6, 7, 8], seed=seed)[0]).solution
        assert named(found.certain) <= named(found.targets) <= named(found.candidates)
        f1.append(scores.compare(found.targets, np.isin(np.arange(N), targets)).f1)
    assert np.mean(f1) > 0.85


def test_units_and_orders_do_not_matter():
    x, _ = draw([(1, 4), (0, 5)], [(0, 1), (2, 3), (1, 2)], widened=[0, 6, 7])
    order = np.array([3, 5, 0, 4, 2, 1])
    one, other = (
        fit(x).solution,
        fit((x * np.float32(10) ** np.arange(-3, 3, dtype="f"))[::-1, :, order]).solution,
    )
    for tier in ("targets", "certain", "candidates"):
        assert (getattr(one, tier)[order] == getattr(other, tier)).all()
    assert causes_of(one._replace(hidden=one.hidden[:, order])) == causes_of(other)


def _slow(rng, shape):
    return lfilter([1], [1, -0.9], rng.normal(size=shape), axis=1)


@pytest.mark.parametrize("noise", [None, lambda rng, shape: rng.standard_t(5, shape), _slow])
def test_steady_hidden_causes_raise_no_alarm(noise):
    runs = [draw([(0, 1)], [(0, 2), (1, 3, 4)], seed=seed, noise=noise)[0] for seed in range(8)]
    found = [fit(x).solution for x in runs]
    assert sum(one.candidates.any() | one.hidden.any() for one in found) <= 1


def test_degenerate_columns_and_values_are_reported():
    x, _ = draw([], [(0, 1)], widened=[2, 6])
    x[..., 5] = 3
    found = fit(x).solution
    assert named(found.targets) == {2}
    assert np.isfinite(found.score).all()
    x[0, 0, 0] = np.nan
    assert fit(x).solution.status & Status.NOT_FINITE


@pytest.mark.parametrize(
    ("count", "hidden", "targets", "causes"),
    [(0, True, set(), 0), (2, True, {0}, 1), (9, True, {0, 1}, 1), (3, False, {0, 1, 3}, 0)],
)
def test_a_given_count_keeps_the_strongest(count, hidden, targets, causes):
    found = np.array([True, True, False, False])
    rows = np.outer([hidden, False, False, False], ~found)
    score, strengths = np.array([9.0, 5, 1, 2]), np.array([7.0, 0, 0, 0])
    verdict = Attribution(found, found, found, score, -score, 2 * found, rows, strengths, True)
    kept = jax.jit(limit)(verdict, count)
    assert (named(kept.targets), kept.hidden.any(1).sum()) == (targets, causes)
    assert named(kept.certain) == targets & {0, 1}
    assert named(kept.candidates) >= targets


def test_too_many_variables_are_refused_and_moments_are_accepted():
    solver = partial(solve, latents=True, num_noises=8)
    with pytest.raises(InputError, match="at most 100 variables, not 101"):
        solver(np.zeros((2, 3, 101)))
    moments = jax.eval_shape(jax.vmap(estimate), np.zeros((3, 2, 9, 4)))
    assert jax.eval_shape(jax.vmap(solver), moments).hidden.shape == (3, 4, 4)


def unasked(x, method="auto"):
    return find(method).run(Rows.of(x), None, Options()).solution


def _suspect(x):
    return unasked(x, "moments").status & Status.HIDDEN_CAUSE > 0


def test_the_warning_tells_hidden_causes_from_other_changes():
    # A lone cause barely moves the second child's variance once the first is known.
    assert sum(_suspect(draw([], [(0, 1)], widened=[6], seed=s)[0]) for s in range(10)) >= 6
    assert _suspect(draw([], [(0, 1)], shifted=[6])[0])
    assert not _suspect(draw([(0, 1)], widened=[0, 1], shifted=[0, 1])[0])
    x, slopes = draw([(0, 1)])
    sloped, hard = x.copy(), x.copy()
    sloped[..., 1] += np.linspace(0, 1, D)[:, None] * x[..., 0]
    hard[4, :, 1] -= slopes[1, 0] * x[4, :, 0]
    hard[4, :, :2] = hard[4, :, :2] / 2 + [1, -1]
    assert not _suspect(sloped)
    assert not _suspect(hard)


@pytest.mark.parametrize("widest", [3, 9])
def test_many_changing_noises_give_no_warning_and_few_false_targets(widest):
    for seed in range(2):
        rng, n = np.random.default_rng(seed), 96
        slopes = np.tril(rng.random((n, n)) < 1.5 / n, -1) * rng.uniform(0.5, 1, (n, n))
        changed = rng.random(n) < 0.5
        noises = rng.normal(size=(8, 500, n)) * rng.uniform(1, widest, (8, 1, n)) ** changed
        found = unasked(noises @ np.linalg.inv(np.eye(n) - slopes).T, "moments")
        assert found.status == 0
        assert (found.targets != changed).sum() <= 2


def test_auto_finds_on_numpy_what_the_keyword_compiles():
    x, _ = draw([(1, 4)], [(0, 1), (2, 3), (3, 5)], widened=[0, 6, 7, 8])
    found, asked = unasked(x), fit(x).solution
    assert named(found.targets) == named(asked.targets) == {0}
    assert causes_of(found) == causes_of(asked) == [[0, 1], [2, 3], [3, 5]]
    assert found.status == 0
    traced = jax.eval_shape(jax.vmap(partial(solve, method="auto")), x[None])
    assert traced.hidden.shape == (1, N, N)


def test_auto_does_not_take_feedback_for_a_hidden_cause():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3)]
    runs = [draw(edges, widened=[0, 4, 5], seed=seed)[0] for seed in range(4)]
    assert any(map(_suspect, runs))
    assert not any(unasked(x).hidden.any() for x in runs)


@pytest.mark.parametrize("flaw", [{"graph": "cyclic"}, {"measurement_noise": 0.5}])
def test_auto_keeps_most_targets_on_cycles_and_under_noisy_readings(flaw):
    draw_one = jax.jit(partial(simulate.linear, variables=8, environments=8, samples=2000, **flaw))
    models = [jax.tree.map(np.asarray, draw_one(jax.random.key(seed))) for seed in range(16)]
    assert sum(_suspect(data.x) for data in models) >= 4
    assert np.mean([scores.compare(unasked(x).targets, truth).f1 for x, truth, *_ in models]) > 0.93
