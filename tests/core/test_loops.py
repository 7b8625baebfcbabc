import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.passes import counted
from litjax._core.loops import iterate, rarely


@pytest.fixture(params=["cpu", "gpu"])
def backend(request, monkeypatch):
    """The loops as they are traced for this kind of device."""
    monkeypatch.setattr(jax, "default_backend", lambda: request.param)
    return request.param


def test_iterate_reports_whether_it_ended(backend):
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


def test_rarely_works_only_on_the_problems_that_need_it():
    seen = []

    def work(x):
        jax.debug.callback(lambda value: seen.append(int(value)), x)
        return -x

    jax.vmap(lambda x: rarely(x % 4 == 1, work, x, x))(jnp.arange(8)).block_until_ready()
    jax.effects_barrier()
    assert sorted(seen) == [1, 5]


def test_only_a_cpus_serial_passes_grow_with_the_batch(backend):
    def count_down(x):
        return iterate(lambda left: (left - 1, left <= 1), x, limit=9)[0]

    def solve(x):
        return rarely(x > 2, count_down, x, x)

    passes = []
    for copies in (4, 40):
        x = np.tile(np.arange(6), copies)
        found, count = counted(jax.vmap(solve), x)
        np.testing.assert_array_equal(found, np.where(x > 2, 0, x))
        passes.append(count)
    assert passes[1] == passes[0] * (10 if backend == "cpu" else 1)
