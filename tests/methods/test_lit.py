"""Both LIT methods end to end, on models written here in NumPy."""

import subprocess
import sys
from functools import cache, partial

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
from sklearn.decomposition import FastICA

from litjax import InputError, Status, solve
from litjax._core.rows import Rows
from litjax._core.solution import Options
from litjax._methods.solver import fit
from litjax.independence import correlation_test, d_separation
from litjax.matching import find_indicators, match, own_noises
from litjax.moments import estimate
from litjax.recovery import Noises, contrastive_noises, linear_noises
from litjax.recovery.nonlinear import _needed

ENVIRONMENTS, LENGTH = 6, 1500
# 0 -> 1 -> 2 -> 4 and 3 -> 2. With targets 0 and 2, variables 1 and 4 only follow.
SLOPES = np.zeros((5, 5))
SLOPES[[1, 2, 2, 4], [0, 1, 3, 2]] = 0.9, 0.8, -0.7, 0.8
TARGETS = [0, 2]
FULL = np.full(ENVIRONMENTS, LENGTH, np.int32)


def draw(seed, targets=TARGETS):
    noises = np.random.default_rng(seed).normal(size=(ENVIRONMENTS, LENGTH, 5))
    for turn, target in enumerate(targets):
        noises[..., target] *= np.roll([0.6, 1, 1.4, 1.8, 1, 2.2], 2 * turn + 1)[:, None]
    return noises


def mix(noises):
    return noises @ np.linalg.inv(np.eye(5) - SLOPES).T


@cache
def compiled(method, **options):
    return jax.jit(partial(fit, method=method, options=Options(**options)))


def run(x, method="ica", filled=FULL, **options):
    rows = Rows(np.float32(x), filled, np.eye(ENVIRONMENTS, dtype=np.float32))
    return jax.device_get(compiled(method, **options)(rows, jax.random.key(0)))


def members(mask):
    return np.flatnonzero(mask).tolist()


def correlation(first, second):
    return abs(np.corrcoef(first.ravel(), second.ravel())[0, 1])


@pytest.mark.parametrize("seed", range(5))
def test_ica_finds_the_targets_their_noises_and_their_slopes(seed):
    noises = draw(seed)
    x = mix(noises)
    solution, _, residuals, slopes, _ = run(x)
    assert members(solution.targets) == sorted(np.argsort(solution.score)[-2:]) == TARGETS
    assert (solution.num_noises, solution.status, solution.ci_tests) == (2, 0, 4)
    for variable in (0, 1, 2, 4):
        assert (residuals - noises)[..., variable].std() < 0.15
    assert solution.p_value[[1, 3, 4]].min() > 1e-3
    scale = x.var(1).mean(0) ** 0.5
    np.testing.assert_allclose(slopes[2], SLOPES[2] * scale / scale[2], atol=0.08)


def test_ica_ignores_units_orders_and_padding():
    x, filled = mix(draw(0)), np.array([1500, 1, 3, 900, 1500, 700], np.int32)
    columns, environments = [3, 0, 4, 2, 1], [5, 2, 0, 1, 4, 3]
    padded = np.where((np.arange(LENGTH) < filled[:, None])[..., None], x, 50.0)
    other = (padded[environments][..., columns] + 20) * [1e-6, 1, -3, 1e6, 10]
    first, second = run(x, filled=filled), run(other, filled=filled[environments])
    assert members(first.solution.targets) == TARGETS
    np.testing.assert_array_equal(first.solution.targets[columns], second.solution.targets)
    np.testing.assert_allclose(first.solution.score[columns], second.solution.score, rtol=0.02)


def test_ica_separates_gaussian_noises_that_only_shift():
    noises = draw(0, targets=[])
    noises[1, :, 0] += 1
    noises[4, :, 2] -= 1.5
    solution, _, residuals, _, _ = run(mix(noises))
    assert members(solution.targets) == TARGETS and solution.status == 0
    assert min(correlation(residuals[..., i], noises[..., i]) for i in TARGETS) > 0.97


@pytest.mark.parametrize(("method", "runs", "most"), [("ica", 60, 3), ("contrastive", 2, 0)])
def test_false_alarms_are_rare_when_nothing_changed(method, runs, most):
    rng = np.random.default_rng(0)
    tails = (3, 1000) * (runs // 2)
    fits = [run(mix(rng.standard_t(tail, (ENVIRONMENTS, LENGTH, 5))), method) for tail in tails]
    assert (
        sum(found.solution.candidates.any() or found.solution.status > 0 for found in fits) <= most
    )


@pytest.mark.parametrize("method", ["ica", "contrastive"])
def test_bad_values_show_in_the_status(method):
    x = mix(draw(0))
    x[..., 4] = 3.0
    constant = run(x, method).solution
    assert members(constant.targets) == TARGETS and constant.status == Status.SINGULAR
    x[2, 7, 1] = np.nan
    broken = run(x, method).solution
    assert broken.status == Status.NOT_FINITE and not broken.targets.any()


def test_too_few_environments_are_a_warning():
    solution = run(mix(draw(0)), filled=np.int32([LENGTH, 0, 0, 0, 0, LENGTH])).solution
    assert members(solution.targets) == TARGETS and solution.status == Status.FEW_ENVIRONMENTS


def test_the_published_recipe_finds_the_targets():
    solution = run(mix(draw(0)), preset="paper", num_noises=2).solution
    assert members(solution.targets) == TARGETS and solution.ci_tests == 4


def test_the_children_of_a_hidden_cause_are_candidates_and_not_targets():
    noises = draw(0, targets=[2])
    noises[..., [0, 3]] += draw(1, targets=[0, 1])[..., 1:2]
    solution = run(mix(noises), latents=True).solution
    assert members(solution.certain) == members(solution.targets) == [2]
    assert members(solution.candidates) == [0, 2, 3]
    assert [members(row) for row in solution.hidden if row.any()] == [[0, 3]]


def bent(noises):
    x = noises.copy()
    x[..., 1] += 2 * np.tanh(2 * x[..., 0])
    x[..., 2] += 1.5 * np.abs(x[..., 3])
    x[..., 4] += 0.8 * x[..., 2]
    return x


def test_the_classifier_recovers_noises_that_no_linear_map_does():
    noises = draw(0)
    solution, _, residuals, _, _ = run(bent(noises), "contrastive")
    assert members(solution.targets) == TARGETS
    assert correlation(residuals[..., 2], noises[..., 2]) > 0.95
    assert correlation(run(bent(noises)).residuals[..., 2], noises[..., 2]) < 0.9


def test_a_feature_that_repeats_several_stronger_ones_is_dropped():
    a, b, c, d, e = np.moveaxis(draw(0, targets=[]), -1, 0)
    # Its size follows the signs of two noises, and is uncorrelated with the size of either.
    echo = e * (2 + np.tanh(a) + np.tanh(b))
    features = Rows.of(np.stack([echo, a, b, c, d], axis=-1, dtype=np.float32))
    needed = jax.jit(_needed)(features, np.array([0.05, 0.3, 0.2, 0.04, 0.001]))
    assert members(needed) == [1, 2, 3]


def test_true_against_shuffled_pairs_trains_a_batch_of_models():
    noises = np.stack([draw(1), draw(2)])
    batch = jax.jit(jax.vmap(partial(contrastive_noises, count=2, objective="gcl")))
    found = batch(bent(noises), jax.random.split(jax.random.key(0)))
    for values, truth in zip(np.array(found.values), noises, strict=True):
        for target in TARGETS:
            assert max(correlation(values[..., j], truth[..., target]) for j in (0, 1)) > 0.95


@pytest.mark.parametrize("options", [{}, {"preset": "paper", "num_noises": 2}])
def test_solve_finishes_from_our_noises_as_the_method_does(options):
    x = np.float32(mix(draw(3)))
    recover = partial(linear_noises, count=options.get("num_noises"), refine=not options)
    found, whole = solve(x, noises=jax.jit(recover)(x), **options), run(x, **options).solution
    for name in ("targets", "num_noises", "ci_tests", "method", "status"):
        np.testing.assert_array_equal(getattr(found, name), getattr(whole, name))
    np.testing.assert_allclose(found.score, whole.score, rtol=0.02)


def test_solve_finishes_from_anyones_noises_in_any_units():
    noises = draw(0)
    x = mix(noises)
    sources = FastICA(5, tol=0.05, random_state=0).fit_transform(x.reshape(-1, 5)).reshape(x.shape)
    changing = sources[..., np.argsort(sources.var(1).std(0))[-2:]]
    true = noises[..., TARGETS] * [1e3, -1e-3] + [50, 0]
    found = jax.vmap(lambda x, own: solve(x, noises=own))(
        np.stack([x, x, bent(noises)]), Noises(np.stack([changing, true, true]))
    )
    assert list(map(members, found.targets)) == [TARGETS] * 3
    assert found.method.tolist() == [1, 1, 2]  # Only the last are no linear map of the data.


def test_a_users_network_trains_in_a_batch_and_encodes_new_rows():
    network = nn.Sequential([nn.Dense(24), nn.tanh, nn.Dense(24), nn.tanh])
    recover = partial(contrastive_noises, count=2, steps=500, batch_size=128, network=network)
    x, fresh = bent(np.stack([draw(1), draw(2)])), np.stack([draw(3), draw(4)])
    batch = jax.jit(jax.vmap(partial(recover, optimiser=optax.adamw(1e-2))))
    found = batch(x, jax.random.split(jax.random.key(0)))
    assert found.losses.shape == (2, 500)
    # An untrained head knows only how common each environment is.
    np.testing.assert_allclose(found.losses[:, 0], np.log(ENVIRONMENTS), rtol=1e-5)
    assert (found.losses[:, -50:].mean(1) < np.log(ENVIRONMENTS) - 0.1).all()
    layers = found.parameters["features"]["params"]["network"]
    assert layers["layers_0"]["kernel"].shape == (2, 5, 24)
    encode = jax.jit(jax.vmap(lambda noises, rows: noises.encode(rows)))
    np.testing.assert_allclose(encode(found, x), found.values, atol=1e-3)
    for values, truth in zip(np.array(encode(found, bent(fresh))), fresh, strict=True):
        for target in TARGETS:
            assert max(correlation(values[..., j], truth[..., target]) for j in (0, 1)) > 0.93


class Fourier(nn.Module):
    @nn.compact
    def __call__(self, x):
        waves = self.variable("constants", "waves", lambda: np.ones((x.shape[1], 4), "f4"))
        return nn.Dense(4)(jax.numpy.sin(x @ waves.value))


def test_only_params_are_trained_even_by_an_optimiser_that_needs_the_loss():
    x = np.float32(mix(draw(1)))
    optimiser = optax.chain(optax.adamw(1e-2), optax.contrib.reduce_on_plateau())
    recover = partial(contrastive_noises, count=2, steps=30, network=Fourier(), optimiser=optimiser)
    found = jax.jit(recover)(x, jax.random.key(0))
    assert found.losses[-1] < found.losses[0]
    assert (found.parameters["features"]["constants"]["network"]["waves"] == 1).all()
    np.testing.assert_allclose(jax.jit(found.encode)(x), found.values, atol=1e-3)
    for encode in (found.encode, found.encode.then):
        with pytest.raises(InputError, match="encode takes rows of"):
            encode(x[..., :1])


def test_impossible_requests_are_refused():
    x = np.zeros((4, 10, 3))
    for method in ("ica", "contrastive"):
        with pytest.raises(InputError, match="4 noises cannot be recovered from 3 variables"):
            solve(x, method=method, latents=True, num_noises=4)
    with pytest.raises(InputError, match="environments, samples, variables"):
        linear_noises(x[0])
    with pytest.raises(InputError, match="Unknown objective"):
        contrastive_noises(x, jax.random.key(0), objective="cpc")
    for message, options in [
        ('steps=5 needs method="contrastive"', {"method": "ica", "steps": 5}),
        ("cut must be a number", {"method": "ica", "cut": 2}),
        ("noises must have shape", {"noises": x[:, :5]}),
        ("noises.unmixing must have shape", {"noises": Noises(x, np.ones(3))}),
        ("num_noises is 1", {"noises": Noises(x, used=np.ones(3, bool)), "num_noises": 1}),
        ("not a tuple", {"noises": (x, np.ones((3, 3)))}),
        ("no method but", {"noises": x, "method": "auto"}),
        ("nothing is trained", {"noises": x, "warm": False}),
    ]:
        with pytest.raises(InputError, match=message):
            solve(x, **options)
    for message, options in [
        ("an instance of flax", {"network": nn.Dense}),
        ("network must give", {"network": nn.Sequential([lambda rows: rows.sum(1)])}),
        ("warm must be", {"warm": "false"}),
        ("alpha must be", {"alpha": 5}),
    ]:
        with pytest.raises(InputError, match=message):
            jax.eval_shape(partial(contrastive_noises, **options), x, jax.random.key(0))


def test_stages_refuse_arrays_that_do_not_belong_together():
    x, square = np.zeros((4, 10, 3)), np.ones((3, 3), bool)
    for message, stage in [
        ("pass its values", lambda: find_indicators(x, x[:, :5])),
        ("pass its values", lambda: own_noises(x[0], x[0], square, square)),
        ("indicators and owned", lambda: own_noises(x, x, square, square[:2])),
        ("followed by the noises", lambda: match(square, correlation_test(estimate(x)))),
        ("a column for each", lambda: match(square[:, :1], d_separation(square, 3))),
        ("bind it", lambda: jax.jit(linear_noises)(x, count=2)),
    ]:
        with pytest.raises(InputError, match=message):
            jax.eval_shape(stage)


def test_ica_does_not_load_flax():
    script = "import sys, litjax._methods.ica, litjax.recovery; assert 'flax' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
