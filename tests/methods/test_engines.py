"""The methods that `locate` runs on NumPy give the answers that `solve` compiles."""

import subprocess
import sys

import jax
import numpy as np
import pytest

from litjax import simulate, solve
from litjax._core.rows import Rows
from litjax._core.solution import Options
from litjax._methods.catalogue import find

SHAPE = {"variables": 6, "environments": 4, "samples": 1800}
CASES = [
    ("linear", {}),
    ("linear", {"targets": 0, "noise": "t5", "autocorrelation": 0.7}),
    ("screen", {"change": "hard", "targets": 1}),
    ("screen", {"change": "shape", "targets": 1}),
    ("bent", {}),
]


@pytest.mark.parametrize(("setting", "options"), CASES)
def test_numpy_and_jax_name_the_same_targets(setting, options):
    for seed in range(4):
        x = np.array(getattr(simulate, setting)(jax.random.key(seed), **SHAPE, **options).x)
        x.flags.writeable = False
        found, compiled = find("auto").run(Rows.of(x), None, Options()), solve(x, method="auto")
        assert all(isinstance(part, np.ndarray | np.generic) for part in found.solution)
        np.testing.assert_array_equal(found.solution.targets, compiled.targets)
        if setting != "bent":  # Where no order fits well, rounding can choose among them.
            assert found.solution.method == compiled.method
            hit = found.solution.targets
            np.testing.assert_allclose(found.solution.score[hit], compiled.score[hit], rtol=0.05)


def test_locate_does_not_even_import_jax():
    code = """
import sys, numpy, litjax
x = numpy.random.default_rng(0).normal(size=(3, 400, 4))
x[1, :, 2] += 2
assert litjax.locate(x, control=0, resamples=2).targets == (2,)
x = numpy.random.default_rng(1).normal(size=(8, 400, 5))
x[..., :3] += numpy.random.default_rng(2).normal(size=(8, 400, 1)) * numpy.arange(8)[:, None, None]
for report in (litjax.locate(x), litjax.locate(x, latents=True)):
    assert (report.targets, report.hidden_causes) == ((), ((0, 1, 2),))
assert "jax" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
