import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from litjax import sweep

STALLING = {"methods": [{"method": "stalls", "jit": False, "timeout": 900}]}


@pytest.fixture
def launch(tmp_path):
    """Start the toy script with a request."""
    plain = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    script = [sys.executable, str(Path(__file__).with_name("toys.py"))]
    with ExitStack() as stack:

        def start(request, devices=1):
            settings = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
            settings["CALLS"] = str(tmp_path / "calls")
            command = [*script, json.dumps(request, default=str)]
            process = subprocess.Popen(command, env=plain | settings, stdout=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def stalled_workers(tmp_path):
    """Wait until a worker hangs, and give the ids of all that were called."""
    for _ in range(3000):
        if (tmp_path / "calls").exists() and len(
            ids := (tmp_path / "calls").read_text().split()
        ) > 4:
            return set(map(int, ids))
        time.sleep(0.1)
    raise AssertionError("No worker was called five times.")


def assert_gone(ids):
    for each in ids:
        with pytest.raises(ProcessLookupError):
            os.kill(each, 0)


def test_four_devices_killed_in_a_write_resume_on_one(launch, run_toy, toys, whole, tmp_path):
    # The manifest and a part of each method come first.
    assert launch({"out": tmp_path / "out", "die": 5}, devices=4).wait(300) == -signal.SIGKILL
    cut = sweep.load(tmp_path / "out")
    assert len(cut.manifest["devices"]) == 4
    assert 0 < cut.summary["repeats"].min() < 203
    assert list((tmp_path / "out").rglob(".unfinished"))
    toys.assert_same(run_toy(), whole)
    assert not list((tmp_path / "out").rglob(".unfinished"))


def test_ctrl_c_ends_a_worker_that_hangs(launch, tmp_path):
    process = launch({"out": tmp_path / "out", "changes": [STALLING]})
    workers = stalled_workers(tmp_path)
    process.send_signal(signal.SIGINT)
    assert process.wait(300) == -signal.SIGINT
    assert_gone(workers)


def test_two_processes_agree_with_one_and_stop_together(launch, toys, whole, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    last = STALLING | {"out": tmp_path / "stopped"}
    processes = [
        launch(
            {
                "out": tmp_path / f"host{number}",
                "connect": [address, 2, number],
                "changes": [{}, {"seed": 4}, {"methods": "buggy"}, {"repeats": 300 + number}, last],
            },
            devices=2 - number,  # Hosts need not be alike.
        )
        for number in range(2)
    ]
    workers = stalled_workers(tmp_path)
    for process in processes:  # As Slurm does when it preempts a job.
        process.terminate()
    outputs = [process.communicate(timeout=300)[0].decode().splitlines() for process in processes]
    assert -signal.SIGTERM in [process.returncode for process in processes]
    assert_gone(workers)
    leader, follower = ([line for line in lines if "RESULT" in line] for lines in outputs)
    for lines, expected in [
        (leader, ["leader", "seed = 3", "a bug of", "differ in their config"]),
        (follower, ["follower", *["Process 0 stopped"] * 2, "differ in their config"]),
    ]:
        assert all(words in line for line, words in zip(lines[:4], expected, strict=True))
    results = sweep.load(tmp_path / "host0")
    assert len(results.manifest["devices"]) == 3
    toys.assert_same(results, whole)
    assert not (tmp_path / "host1").exists()
