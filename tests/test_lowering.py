"""Every method's whole pipeline is one program for accelerators, and is traced only once."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from litjax import solve
from litjax._methods.catalogue import METHODS

SHAPE = (2, 4, 64, 3)  # A batch, so that the batching rules are lowered too.
REQUESTS = [{"method": name, "latents": latents} for name in METHODS for latents in (False, True)]
REQUESTS.remove({"method": "splines", "latents": True})  # Refused with an InputError.
REQUESTS += [{"method": "contrastive", "objective": "gcl", "preset": "paper", "num_noises": 2}]


@pytest.mark.parametrize(
    "options", REQUESTS, ids=lambda options: "-".join(map(str, options.values()))
)
def test_a_method_lowers_for_cuda_and_tpu_from_one_trace(options):
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def batch(x, keys):
        return jax.vmap(lambda x, key: solve(x, key, **options))(x, keys)

    def keys(seed):
        return jax.random.split(jax.random.key(seed), SHAPE[0])

    exported = jax.export.export(batch, platforms=["cuda", "tpu"])(jnp.zeros(SHAPE), keys(0))
    module = exported.mlir_module()
    assert "lapack" not in module and "callback" not in module  # Either would run on the host.
    products = [line for line in module.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
    assert {str(out.dtype) for out in exported.out_avals} <= {"bool", "int32", "float32"}
    # A weakly typed result would make whatever consumes it trace again.
    assert not any(out.weak_type for out in exported.out_avals)
    found = batch.eval_shape(jnp.ones(SHAPE), keys(1))
    chex.assert_shape([found.targets, found.score, found.p_value], (SHAPE[0], SHAPE[-1]))


def test_a_call_outside_jit_is_not_traced_again():
    def inner(x):
        equations = jax.make_jaxpr(lambda x: solve(x))(x).eqns
        return next(e.params["jaxpr"] for e in equations if e.params.get("name") == "fit")

    assert inner(np.zeros(SHAPE[1:])) is inner(np.ones(SHAPE[1:], np.int32))


class TestVariants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_solve_finds_a_shift(self):
        x = np.random.default_rng(0).normal(size=SHAPE[1:])
        x[1, :, 2] += 3
        assert self.variant(solve)(x).targets.tolist() == [False, False, True]


@pytest.mark.parametrize("options", [{"method": "auto"}, {"latents": True}, {"method": "ica"}])
def test_results_stay_in_32_bits_where_the_default_is_64(options):
    with jax.enable_x64():
        lowered = jax.jit(jax.vmap(lambda x: solve(x, **options))).lower(np.zeros(SHAPE))
    assert {str(out.dtype) for out in lowered.out_info} == {"bool", "int32", "float32"}


def test_gradients_through_solve_are_zero():
    def loss(x):
        return solve(x).score.sum() + (x**2).sum()

    x = np.random.default_rng(0).normal(size=SHAPE[1:]).astype(np.float32)
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(x), 2 * x)
