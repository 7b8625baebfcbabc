"""Reports on small tables whose answer is plain."""

import numpy as np
import pandas as pd
import pytest

import litjax

NAMES = ("up", "mek", "erk", "far", "flat", "mek_copy")
LABELS = ("control", "drug", "noisy", "sham")
HOSTILE = (
    '<script>document.title="run"</script>',
    "=1+1",
    r"$\bad{$",
    "a\nb\x1b[2J",
    "-x",
    "é&lt;",
)


def _chain(names=NAMES, labels=LABELS, control=0, **options):
    """up -> mek -> erk, and far alone. The drug adds 30 to mek, and noisy triples far's spread."""
    x = np.random.default_rng(0).normal(size=(4, 500, 6)) * [1, 10, 0.5, 1, 0, 0]
    x[1, :, 1] += 30
    x[2, :, 3] *= 3
    x[..., 1] += 10 * x[..., 0] + 500
    x[..., 2] += 0.2 * x[..., 1]
    x[..., 5] = 7 - 2 * x[..., 1]
    columns = pd.Index(names, dtype=object, tupleize_cols=False)
    frames = {at: pd.DataFrame(rows, columns=columns) for at, rows in zip(labels, x, strict=True)}
    return litjax.locate(frames, control=None if control is None else labels[control], **options)


@pytest.fixture(scope="session")
def chain():
    return _chain


@pytest.fixture(scope="session")
def report():
    return _chain()


@pytest.fixture(scope="session")
def hostile():
    """Names that a page, a plot, a terminal or a spreadsheet might take for instructions."""
    labels = ("@control", '"><img src=x onerror="document.title=1">', "+noisy", "</style>$^$")
    return _chain(HOSTILE, labels, groups={"=1+1": "=cmd|'/c calc'!A0"})


@pytest.fixture(scope="session")
def screen():
    """420 variables by 200 environments, with two targets in each."""
    rng = np.random.default_rng(1)
    x = [rng.normal(size=(12 if i else 60, 420)) for i in range(200)]
    for i in range(1, 200):
        x[i][:, 2 * i : 2 * i + 2] += 8
    genes = [f"gene_{i}" for i in range(420)]
    frames = {f"guide_{i}": pd.DataFrame(rows, columns=genes) for i, rows in enumerate(x)}
    return litjax.locate(frames, control="guide_0")
