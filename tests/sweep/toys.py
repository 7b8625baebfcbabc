"""A simulator and methods that compile in a moment, and a script that sweeps them."""

import json
import os
import signal
import sys
from functools import partial

import jax.numpy as jnp

from litjax import InputError, sweep
from litjax.simulate.randomness import Stream
from litjax.sweep import runner, store


def shifted(key, variables=3, size=1.0, broken=0.0):
    """Independent variables, of which the targets are shifted in environment 1."""
    draws = Stream.of(key).uniform((9, variables))
    targets = draws[8] < 0.5
    x = draws[:8].reshape(2, 4, variables).at[1].add(size * targets)
    return jnp.where(draws[0, 0] < broken, jnp.nan, x), targets


def gap(x, key):
    return abs(x[1].mean(0) - x[0].mean(0)) > 0.25


def guess(x, key):
    return Stream.of(key).signs(x.shape[-1:]) > 0


def buggy(x, key):
    raise ZeroDivisionError("a bug of the user's")


METHODS = {"gap": gap, "guess": guess, "buggy": buggy}
PLUGINS = {"simulators": {"shifted": shifted}, "methods": METHODS}
CONFIG = {
    "seed": 3,
    "repeats": 203,
    "methods": ["gap", "guess"],
    "grid": {"setting": "shifted", "size": 0.3, "variables": [3, 4]},
}


def die_in_write(number):
    """Make this process kill itself when its part of this number is written but not yet named."""
    write, written = store.pq.write_table, []

    def fatal(*arguments, **options):
        write(*arguments, **options)
        written.append(None)
        if len(written) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    store.pq.write_table, runner._SAVE_SECONDS = fatal, 0


def keep_collectives_on_loopback():
    """They would listen on this host's name, and JAX has no option for another address."""
    from jax._src.lib import _jax

    _jax.make_gloo_tcp_collectives = partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    runner.publish = sweep.load  # The tests compare scores, and figures take time.
    if "connect" in request:
        keep_collectives_on_loopback()
        sweep.connect(*request["connect"], bind=request["connect"][0])
    if "die" in request:
        die_in_write(request["die"])
    for changes in request.get("changes", [{}]):
        try:
            results = sweep.run(CONFIG | changes, request["out"], progress=False, **PLUGINS)
            print("RESULT", "follower" if results is None else "leader")
        except (InputError, ZeroDivisionError) as error:
            print("RESULT", error)
