import jax
import jax.numpy as jnp
import numpy as np

from litjax._core.loops import iterate, rarely


def test_iterate_reports_whether_it_ended():
    def halve(start):
        return iterate(lambda x: (x / 2, x / 2 < 1), start, limit=5)

    last, ended, steps = jax.vmap(halve)(jnp.array([6.0, 640.0]))
    assert (last.tolist(), ended.tolist(), steps.tolist()) == ([0.75, 20], [True, False], [3, 5])


def test_rarely_is_a_choice_under_any_batching():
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
