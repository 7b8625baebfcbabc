"""Tables and examinations made by hand, so that these tests compile nothing."""

import numpy as np
import pytest

from litjax._core.solution import Kind
from litjax._tables.table import Table
from litjax.evidence import Evidence, Examination
from litjax.report.build import build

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


def evidence(size, targets=(), **given):
    """Evidence over `size` columns, with `targets` strongest first."""
    score = np.linspace(0.2, 0.1, size)
    score[list(targets)] = 100.0 - np.arange(len(targets)) / size
    mask = np.isin(np.arange(size), targets)
    fields = {
        **dict.fromkeys(("targets", "certain", "candidates"), mask),
        "score": score,
        "p_value": np.where(mask, 1e-9, 0.5),
        "kind": mask * Kind.MEAN,
        "shift": mask * 1.0,
        "spread": np.ones(size),
        "trend": np.ones(size, int),
        "environment": np.ones(size, int),
        "parents": np.maximum(np.arange(size) - 1, 0)[:, None],
        "slopes": np.zeros((size, 1)),
    }
    return Evidence(**fields | {key: np.asarray(value) for key, value in given.items()})


def table_of(raw, names=None, labels=None, control=0, **given):
    pooled = np.concatenate(raw)
    centre, scale = np.nanmean(pooled, 0), np.nanstd(pooled, 0)
    fields = {
        "variables": tuple(range(len(scale)) if names is None else names),
        "environments": tuple(range(len(raw)) if labels is None else labels),
        "control": control,
        "active": tuple(range(len(scale))),
        "copies": {},
        "gains": {},
        "values": tuple(((rows - centre) / scale).astype("f4") for rows in raw),
        "centre": centre,
        "scale": scale,
        "warnings": (),
    }
    return Table(**fields | given)


def report_of(table, overall, by_environment=None, options=None, groups=None, **given):
    fields = {
        "overall": overall,
        "by_environment": by_environment or {},
        "recurrence": None,
        "recurrence_by_environment": {},
        "hidden": np.zeros((0, len(table.active)), bool),
        "num_noises": int(overall.targets.sum()),
        "method": "moments",
        "reason": "A linear model fits.",
        "status": 0,
        "residuals": table.values,
    }
    options = {"alpha": 0.01, **(options or {})}
    return build(table, Examination(**fields | given), options, groups or {})


def chain(names=NAMES, labels=LABELS, control=0, **given):
    """up -> mek -> erk, and far alone. The drug adds 30 to mek, and noisy triples far's spread."""
    noises = np.random.default_rng(0).normal(size=(4, 500, 4)) * [1, 10, 0.5, 1]
    noises[1, :, 1] += 30
    noises[2, :, 3] *= 3
    raw = noises.copy()
    raw[..., 1] += 10 * raw[..., 0] + 500
    raw[..., 2] += 0.2 * raw[..., 1]
    table = table_of(raw, names, labels, control, copies={1: (5,)}, gains={5: -2.0})
    scale = table.scale
    slopes = [[0], [10 * scale[0] / scale[1]], [0.2 * scale[1] / scale[2]], [0]]
    drug = {"shift": [0, 30 / scale[1], 0, 0], "slopes": slopes}
    noisy = {"spread": [1, 1, 1, 3.0], "slopes": slopes}
    overall = evidence(4, (1, 3), kind=[0, 1, 0, 2], environment=[1, 1, 1, 2], **drug | noisy)
    by_environment = {
        1: evidence(4, (1,), **drug),
        2: evidence(4, (3,), kind=[0, 0, 0, 2], shift=np.zeros(4), **noisy),
        3: evidence(4),
    }
    by_environment = None if control is None else by_environment
    given.setdefault("residuals", tuple(noises / scale))
    return report_of(table, overall, by_environment, **given)


class Make:
    evidence, table, report, chain = map(staticmethod, (evidence, table_of, report_of, chain))


@pytest.fixture(scope="session")
def make():
    return Make


@pytest.fixture(scope="session")
def report():
    return chain()


@pytest.fixture(scope="session")
def hostile():
    """Names that a page, a plot, a terminal or a spreadsheet might take for instructions."""
    labels = ("@control", '"><img src=x onerror="document.title=1">', "+noisy", "</style>$^$")
    return chain(HOSTILE, labels, groups={"=1+1": "=cmd|'/c calc'!A0"})


@pytest.fixture(scope="session")
def screen():
    """2,000 variables by 200 environments, with two targets in each."""
    raw = np.random.default_rng(1).normal(size=(200, 12, 2000)).astype("f4")
    hits = {i: (2 * i, 2 * i + 1) for i in range(1, 200)}
    for i, targets in hits.items():
        raw[i][:, targets] += 8
    table = table_of(raw, [f"gene_{i}" for i in range(2000)], [f"guide_{i}" for i in range(200)])
    overall = evidence(2000, range(2, 400), environment=np.arange(2000) // 2 % 200)
    return report_of(table, overall, {i: evidence(2000, targets) for i, targets in hits.items()})
