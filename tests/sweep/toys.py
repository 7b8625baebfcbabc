"""A simulator and methods that compile in a moment, and a script that sweeps them."""

import json
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import pandas as pd
from matplotlib.figure import Figure

from litjax import InputError, sweep
from litjax.simulate.randomness import Stream


def shifted(key, variables=3, size=1.0, broken=0.0):
    """Independent variables, of which the targets are shifted in environment 1."""
    draws = Stream.of(key).uniform((9, variables))
    targets = draws[8] < 0.5
    x = draws[:8].reshape(2, 4, variables).at[1].add(size * targets)
    return jnp.where(draws[0, 0] < broken, jnp.nan, x), targets


def gap(x, key, cut=0.25):
    return abs(x[1].mean(0) - x[0].mean(0)) > cut


def guess(x, key):
    return Stream.of(key).signs(x.shape[-1:]) > 0


def buggy(x, key):
    raise ZeroDivisionError("a bug of the user's")


def stalls(x, key):
    """Answer four models, and then leave this process's id in a file and hang."""
    log = Path(os.environ["CALLS"])
    with log.open("a") as file:
        print(os.getpid(), file=file)
    if len(log.read_text().split()) > 4:
        time.sleep(600)
    return x[0, 0] > 0


METHODS = {each.__name__: each for each in (gap, guess, buggy, stalls)}
PLUGINS = {"simulators": {"shifted": shifted}, "methods": METHODS}
CONFIG = {
    "seed": 3,
    "repeats": 203,
    "methods": ["gap", "guess"],
    "grid": {"setting": "shifted", "size": 0.3, "variables": [3, 4]},
}


def assert_same(first, second):
    """Two sweeps have the same rows, but for their times."""
    pd.testing.assert_frame_equal(*(r.to_frame().drop(columns="seconds") for r in (first, second)))


def die_in_write(number):
    """Make this process kill itself when its file of this number is written but not yet named."""
    written = []

    def fatal(_):
        written.append(None)
        if len(written) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    os.fsync = fatal


def keep_collectives_on_loopback():
    """They would listen on this host's name, and JAX has no option for another address."""
    from jax._src.lib import _jax

    _jax.make_gloo_tcp_collectives = partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    Figure.savefig = lambda *_, **__: None  # The tests compare scores, and figures take time.
    if "connect" in request:
        keep_collectives_on_loopback()
        sweep.connect(*request["connect"], bind=request["connect"][0])
    if "die" in request:
        die_in_write(request["die"])
    for changes in request.get("changes", [{}]):
        try:
            out = changes.pop("out", request["out"])
            results = sweep.run(CONFIG | changes, out, progress=False, **PLUGINS)
            print("RESULT", "follower" if results is None else "leader", flush=True)
        except (InputError, ZeroDivisionError) as error:
            print("RESULT", error, flush=True)
