"""What the heat map shows, for the page and the plot: fold changes for counts, or else movement."""

from typing import NamedTuple

import numpy as np

from litjax.report import named, view
from litjax.report.record import Record


class Scale(NamedTuple):
    """The `colours` change at the `steps`, and `blank` is the place of the white one."""

    title: str
    steps: tuple[float, ...]
    colours: tuple[str, ...]
    blank: int


MOVEMENT = Scale(
    "moved, in std. deviations",
    (0.2, 0.5, 1, 2, 5, 10),
    ("#ffffff", "#e6f0f8", "#c9dff0", "#a3c9e5", "#7ab0d8", "#5596c8", "#3a7cb5"),
    0,
)
_DOWN = ("#3a7cb5", "#6aa5d2", "#a3c9e5", "#d9e8f5")
_UP = ("#fbe0d3", "#f6b596", "#ea8760", "#d4572f")
FOLDS = Scale(
    "fold change, if beyond chance",
    (0.25, 0.5, 0.8, 0.95, 1.05, 1.25, 2, 4),
    (*_DOWN, "#ffffff", *_UP),
    len(_DOWN),
)


class Heat(NamedTuple):
    """Positions of `environments` and `variables`, with arrays over both.

    Attributes:
        values: NaN where the variable has no value.
        shades: Places in the `scale`'s colours.
        marks: "target", "candidate" or "".
    """

    environments: list[int]
    variables: list[int]
    scale: Scale
    values: np.ndarray
    shades: np.ndarray
    marks: np.ndarray


def heat(report: Record, rows: int, columns: int) -> Heat:
    """At most so many of each. The findings come first, and then the variables that moved most."""
    found = view.by_strength(view.entries(report))
    others = [i for i, label in enumerate(report.environments) if label != report.control]
    environments = list(dict.fromkeys([*(entry.environment for entry in found), *others]))
    environments = sorted([d for d in environments if d in set(others)][:rows])
    leading = [e.variable for d in environments for e in found if e.environment == d and not e.rank]
    leading += [e.variable for e in found if e.environment in environments]
    scale, values = MOVEMENT, report._movement[environments]
    weight = np.nan_to_num(values).max(0) + 1
    if "fold_change" in report._columns and report.by_environment:
        findings = {(at := report.environments[d]): report.by_environment[at] for d in environments}
        folds, low, high, verdicts = (
            np.array([finding._columns[key] for finding in findings.values()])
            for key in (*named.FOLDS, "verdict")
        )
        clear = ~np.isin(verdicts, named.UNMOVED) & ~np.isnan(folds)
        sure = np.abs(np.log(np.fmax(low, 1) * np.fmin(high, 1).clip(1e-9)))
        scale, weight = FOLDS, (sure * clear).sum(0)
        values = np.where(np.isnan(values), np.nan, np.where(clear, folds, 1))
        leading += [report._positions[row["variable"]] for row in named.rows(report, findings)]
    movers = np.argsort(-weight, kind="stable")[: max(np.count_nonzero(weight), 1)].tolist()
    variables = list(dict.fromkeys(leading + movers))[:columns]
    verdict = {(e.environment, e.variable): e.row["verdict"] for e in view.marked(report)}
    marks = np.array([[verdict.get((d, i), "") for i in variables] for d in environments])
    values = values[:, variables]
    return Heat(environments, variables, scale, values, np.digitize(values, scale.steps), marks)
