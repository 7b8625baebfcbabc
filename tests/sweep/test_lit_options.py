"""LIT in a sweep: its options, its shared programs, and the paper's grid."""

from collections import Counter

import jax
import numpy as np

from litjax import solve, sweep
from litjax.sweep.cells import cells_of
from litjax.sweep.config import parse
from litjax.sweep.plugins import Plugins


def test_the_papers_69_shapes_share_31_programs():
    plugins = Plugins()
    config = parse("paper", plugins)
    assert set(config.repeats.values()) == {40}
    assert Counter(task.method for task in config.tasks) == {"ica": 69, "contrastive": 24}
    programs = {
        (
            cell.values["variables"],
            cell.values["samples"],
            cell.room,
            task.method,
            str(task.options),
        )
        for cell in cells_of(config, plugins)
        for task in cell.tasks
    }
    assert len(programs) == 31


def test_padded_cells_score_what_solve_answers_with_the_same_options(tmp_path, undrawn):
    options = {"method": "contrastive", "steps": 40, "warm": False, "cut": 0.3}
    grid = {"variables": 3, "environments": [4, 6], "samples": 300}
    results = sweep.run(
        {"repeats": 3, "methods": [options], "grid": grid}, tmp_path, progress=False
    )
    assert results.summary[["steps", "warm", "cut"]].to_numpy().tolist() == [[40, False, 0.3]] * 2
    assert results.summary["seconds"].isna().tolist() == [True, False]
    row = results.to_frame().iloc[1]
    data, scored, _, key = sweep.rebuild(tmp_path, row)
    alone = jax.device_get(solve(data.x, key, **options))
    assert row["ci_tests"] == scored.ci_tests == alone.ci_tests
    np.testing.assert_array_equal(scored.targets, alone.targets)
    np.testing.assert_allclose(scored.score, alone.score, rtol=0.02)


def test_a_users_own_parameters_may_have_the_names_of_lits_options(toys):
    plugins = Plugins({"walk": lambda key, steps: None}, toys.METHODS)
    grid = {"setting": "walk", "steps": 9}
    (task,) = parse({"methods": [{"method": "gap", "cut": 0.25}], "grid": grid}, plugins).tasks
    assert (task.cell, task.options) == (grid, {"cut": 0.25})


def test_a_list_of_options_can_hold_the_default_and_a_float_of_steps():
    method = {"method": "contrastive", "cut": ["none", 0.1], "steps": 4.5e4}
    tasks = parse({"methods": [method]}, Plugins()).tasks
    assert [task.options for task in tasks] == [{"steps": 45000}, {"steps": 45000, "cut": 0.1}]
