import jax
import jax.numpy as jnp
import numpy as np
import pytest

from litjax import InputError
from litjax._core.loops import rarely
from litjax.sweep import budget
from litjax.sweep.cells import cells_of
from litjax.sweep.config import parse
from litjax.sweep.program import Layout, Program, fitted, sharded


@pytest.fixture(scope="module")
def cell(toys):
    return cells_of(parse(toys.CONFIG, **toys.PLUGINS), **toys.PLUGINS)[0]


def test_scores_do_not_depend_on_the_width_or_the_chunk(cell, whole):
    expected = whole.to_frame().query("variables == 3 and method == 'gap'")["f1"].to_numpy()
    program = Program(cell, Layout((0,), 16, 1))
    for start, stop in [(0, 203), (5, 6), (15, 33), (64, 128)]:
        np.testing.assert_array_equal(program(start, stop)[0]["f1"], expected[start:stop])


def test_the_budget_narrows_a_batch_and_refuses_what_cannot_fit(toys):
    config = toys.CONFIG | {"grid": {"setting": "shifted", "variables": 2000}}
    (cell,) = cells_of(parse(config, **toys.PLUGINS), **toys.PLUGINS)
    program, calls = fitted(cell, (0,), 64, 1_000_000)
    assert 1 < program.layout.width < 64
    assert calls * program.bytes_per_device <= 1_000_000
    with pytest.raises(InputError, match=r"variables=2000.*budget is 10 KB"):
        fitted(cell, (0,), 1, 10_000)


def test_an_accelerator_gets_the_widest_batch_that_fits_and_is_needed(cell, monkeypatch):
    monkeypatch.setattr(budget, "on_cpu", lambda: False)
    devices = jax.device_count()
    assert cell.width(0, 10**6, 100 * devices * cell.estimate(0)) == 64
    assert cell.width(0, 20 * devices, 10**12) == 32


def test_factorisations_that_a_cpu_would_spread_are_found():
    def widest(function, *shape):
        return budget.widest_unspread(jax.make_jaxpr(function)(jnp.ones(shape)).jaxpr)

    assert widest(jax.jit(jnp.linalg.cholesky), 10, 10) == 200
    assert widest(jnp.linalg.cholesky, 100, 100) == 1
    assert widest(jnp.linalg.eigh, 16, 12, 12) == 0
    assert widest(lambda x: rarely(x.sum() > 0, jnp.linalg.cholesky, x, x), 10, 10) == np.inf


def test_a_cells_program_lowers_for_accelerators_with_only_scores_coming_back():
    (cell,) = cells_of(parse({"draw": "moments", "grid": {"variables": 4}}, {}, {}), {}, {})
    program = sharded(cell, Layout((0,), 256, 1))
    lowered = jax.export.export(program, platforms=["cuda", "tpu"])(cell.words, np.zeros(2, "i4"))
    assert [aval.shape for aval in lowered.in_avals] == [(2,), (2,)]
    assert {aval.shape[1:] for aval in lowered.out_avals} == {(256,)}
