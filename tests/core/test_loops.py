import jax
import jax.numpy as jnp
import numpy as np
import pytest

from litjax._core.loops import each, iterate, rarely


@pytest.fixture(params=["cpu", "gpu"])
def backend(request, monkeypatch):
    """Run the loops' forms for this kind of device."""
    form = "cpu" if request.param == "cpu" else "default"
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *x, **forms: forms[form](*x))
    return request.param


def test_iterate_reports_whether_it_ended():
    def shrink(start, factor):
        return iterate(lambda x: (x / factor, x / factor < 1), start, limit=50)

    starts, factors = np.float32([6, 2**60, 0.5, 5, 4**9]), np.float32([2, 2, 2, 1, 4])
    last, ended, steps = jax.vmap(shrink)(starts, factors)
    assert last.tolist() == [0.75, 1024, 0.25, 5, 0.25]
    assert ended.tolist() == [True, False, True, False, True]
    assert steps.tolist() == [3, 50, 1, 50, 10]


def test_rarely_is_a_choice_under_any_batching(backend):
    def choose(x, shared):
        return rarely(x > 2, jnp.multiply, jnp.float32(-1), x, shared)

    x = np.arange(6, dtype=np.float32).reshape(2, 3)
    expected = np.where(x > 2, x * 10, -1)
    once = jax.vmap(choose, (0, None))
    assert choose(4.0, 10.0) == 40
    np.testing.assert_array_equal(once(x.ravel(), 10.0), expected.ravel())
    np.testing.assert_array_equal(jax.jit(jax.vmap(once, (0, None)))(x, 10.0), expected)


@pytest.mark.parametrize("backend", ["cpu"], indirect=True)
def test_rarely_works_only_on_the_problems_that_need_it(backend):
    seen = []

    def work(x):
        jax.debug.callback(lambda value: seen.append(int(value)), x)
        return -x

    jax.vmap(lambda x: rarely(x % 4 == 1, work, x, x))(jnp.arange(8)).block_until_ready()
    jax.effects_barrier()
    assert sorted(seen) == [1, 5]


def test_only_a_cpus_serial_passes_grow_with_the_batch(backend):
    ticks, passes = [], []

    def work(x):
        jax.debug.callback(lambda: ticks.append(None))  # With no argument, once for a block.
        return 0 * x

    for copies in (256, 512):
        x = np.tile(np.arange(4), copies)
        found = jax.vmap(lambda x: rarely(x > 2, work, x, x))(x)
        np.testing.assert_array_equal(found, np.where(x > 2, 0, x))
        jax.effects_barrier()
        passes.append(len(ticks) - sum(passes))
    assert passes == ([256, 512] if backend == "cpu" else [4, 4])


def test_the_platform_that_is_lowered_for_chooses_the_form():
    def lowered(function, platform):
        x = np.ones((100, 3), np.float32)
        return jax.export.export(jax.jit(function), platforms=[platform])(x).mlir_module()

    def mapped(x):
        return each(jnp.sin, x)

    rare = jax.vmap(lambda x: rarely(x[0] > 0, jnp.sin, x, x))
    assert "while" in lowered(mapped, "cpu") and "while" not in lowered(mapped, "cuda")
    assert "64x3xf32" in lowered(rare, "cuda") and "64x3xf32" not in lowered(rare, "cpu")
