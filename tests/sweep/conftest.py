import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

from litjax import sweep


@pytest.fixture(scope="session")
def toys():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("toys.py"))))


@pytest.fixture(scope="session")
def whole(toys, tmp_path_factory):
    """The toy sweep, run in one go. Copy its folder before changing it."""
    return sweep.run(toys.CONFIG, tmp_path_factory.mktemp("whole"), progress=False, **toys.PLUGINS)


@pytest.fixture
def undrawn(monkeypatch):
    """Leave the figures empty, as they take longer to draw than a toy sweep takes."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


@pytest.fixture
def run_toy(toys, tmp_path, undrawn):
    def run(**changes):
        return sweep.run(toys.CONFIG | changes, tmp_path / "out", progress=False, **toys.PLUGINS)

    return run
