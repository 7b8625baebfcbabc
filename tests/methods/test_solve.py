"""`solve` with its default method. All problems have one shape, so that one program serves."""

import jax
import numpy as np
import pytest
from sklearn.metrics import f1_score

import litjax
from litjax import InputError, Status, scores, simulate
from litjax._core.solution import Kind
from litjax.moments import Moments, estimate

SHAPE = {"variables": 8, "environments": 8, "samples": 1100}
KEYS = jax.random.split(jax.random.key(7), 16)
solve = jax.jit(jax.vmap(litjax.solve))


def draw(setting, **options):
    return jax.device_get(jax.vmap(lambda key: setting(key, **SHAPE, **options))(KEYS))


@pytest.fixture(scope="module")
def linear():
    return draw(simulate.linear)


def test_linear_targets_are_found(linear):
    found = solve(linear.x)
    f1 = f1_score(linear.targets, np.asarray(found.targets), average="samples")
    assert f1 >= 0.98
    assert scores.compare(found.targets, linear.targets).f1.mean() == pytest.approx(f1)
    assert not (found.status & ~int(Status.HIDDEN_CAUSE)).any()


@pytest.mark.parametrize(
    ("change", "kind"), [("shift", Kind.MEAN), ("slopes", Kind.SLOPES), ("hard", Kind.HARD)]
)
def test_each_kind_of_change_is_found_and_named(change, kind):
    data = draw(simulate.screen, change=change, targets=1)
    found = jax.device_get(solve(data.x))
    assert scores.compare(found.targets, data.targets).f1.mean() >= 0.9
    with_parents = data.targets & found.targets & data.edges.any(1)
    assert (found.kind[with_parents] == kind).mean() >= 0.7


@pytest.mark.parametrize("options", [{"graph": "cyclic"}, {"measurement_noise": 0.5}])
def test_a_change_that_shows_in_several_residuals_names_one_target(options):
    data = draw(simulate.linear, **options)
    assert scores.compare(solve(data.x).targets, data.targets).f1.mean() >= 0.96


def test_a_bend_passes_no_change_to_a_child_but_hides_none_of_its_own():
    x = np.random.default_rng(0).normal(size=(16, 8, 1100, 8)).astype(np.float32)
    late = (np.arange(8) >= 4)[:, None]
    x[..., 0] *= 1 + late
    x[..., 2] *= 1 + 0.3 * late
    for child in (1, 2):
        x[..., child] = x[..., child] * (1 + 0.06 * x[..., 0] ** 2) ** 0.5 + x[..., 0]
    found = np.asarray(solve(x).targets)
    assert found[:, [0, 2]].all()
    assert found[:, 1].sum() <= 1


def test_a_tiny_alpha_loses_no_target_that_all_rows_would_show(linear):
    np.testing.assert_array_equal(litjax.solve(linear.x[0], alpha=1e-20).targets, linear.targets[0])


def test_order_and_units_do_not_matter(linear):
    generator = np.random.default_rng(0)
    columns, environments = generator.permutation(8), generator.permutation(8)
    units = 10 ** generator.uniform(-3, 3, 8)
    changed = (linear.x[:, environments][..., columns] + generator.uniform(-100, 100, 8)) * units
    np.testing.assert_array_equal(solve(changed).targets, solve(linear.x).targets[:, columns])


def test_heavy_tails_and_memory_raise_no_alarm():
    data = draw(simulate.linear, targets=0, noise="lognormal", autocorrelation=0.9)
    assert solve(data.x).targets.any(1).sum() <= 1


def test_bad_values_show_in_the_status_of_their_problem_alone(linear):
    x, clean = linear.x.copy(), jax.device_get(solve(linear.x))
    spare = np.argmin(linear.targets, axis=1)
    x[0, 3, 900, 2], x[1, 0, 0, 0] = np.nan, np.inf
    x[2, ..., spare[2]] = 7.3
    x[3, ..., spare[3]] = x[3, ..., spare[3] - 1]
    found = jax.device_get(solve(x))
    assert found.status[:2].tolist() == [Status.NOT_FINITE] * 2
    assert not found.targets[:2].any()
    assert (found.status[2:4] & int(Status.SINGULAR)).all()
    assert not found.targets[2, spare[2]]
    assert found.targets[2, linear.targets[2]].all()
    assert np.isfinite(found.score).all() and np.isfinite(found.p_value).all()
    np.testing.assert_array_equal(found.targets[4:], clean.targets[4:])


def test_moments_alone_and_a_given_count(linear):
    found = litjax.solve(jax.jit(estimate)(linear.x[0]), num_noises=2)
    assert found.targets.sum() == 2
    assert linear.targets[0, np.asarray(found.targets)].all()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.zeros((5, 3)), {}, "shape"),
        (np.zeros((1, 5, 3)), {}, "2 environments"),
        ([np.zeros((5, 3)), np.zeros((4, 3))], {}, "unequal length"),
        (np.zeros((2, 5, 3)), {"method": "momnts"}, "Did you mean 'moments'"),
        (np.zeros((2, 5, 3)), {"alpha": 1.5}, "alpha"),
        (np.zeros((2, 5, 3)), {"num_noises": 4}, "3 variables"),
        (np.zeros((2, 5, 3)), {"preset": "paper"}, "ica"),
        (Moments(np.ones(2), np.ones((2, 3)), np.ones((2, 3))), {}, "shapes"),
        (Moments(np.ones(2), np.ones((2, 3)), np.ones((2, 3, 3))), {"method": "ica"}, "rows"),
    ],
)
def test_impossible_requests_are_refused_by_name(x, options, message):
    with pytest.raises(InputError, match=message):
        litjax.solve(x, **options)
