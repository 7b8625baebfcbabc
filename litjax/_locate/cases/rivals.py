"""The simple rules' scores on a raw table, as someone without litjax would compute them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from litjax._locate.prepare.environments import arrange
from litjax._ranking.rules import RULES
from litjax._tables import Frame


def scored(
    frame: Frame, columns: Sequence[Hashable], control: Any, onset: Any
) -> dict[Hashable, pd.DataFrame]:
    """For each environment, a score for each column and rule.

    The rules split the rows at the onset that was given, or else at the `onset` that litjax found.
    Without a control, the first environment stands in. Gaps take the control's median.
    """
    labels = frame.labels
    if labels is None:
        after = frame.times >= (onset if frame.onset is None else frame.onset)
        labels = pd.Categorical.from_codes(after.astype(int), ["before", "after"])
        control = "before" if control is None else control
    order, layout = arrange(labels, control)
    values = np.empty((len(labels), len(columns)), np.float32, order="F")
    for own, name in zip(values.T, columns, strict=True):
        column = _numbers(frame.columns[name])[order]
        usual = pd.Series(layout.split(column)[layout.control or 0]).dropna()
        own[:] = np.nan_to_num(column - (usual.median() if len(usual) else 0))
    blocks = layout.split(values)
    scores = np.stack([rule(blocks[layout.control or 0], blocks) for rule in RULES.values()], -1)
    index = pd.Index(columns, tupleize_cols=False)
    return {
        label: pd.DataFrame(own, index, list(RULES))
        for label, own in zip(layout.labels, scores, strict=True)
    }


def _numbers(column: Any) -> np.ndarray:
    if isinstance(column, pd.Categorical):
        return np.where(column.codes < 0, np.nan, column.codes)
    return column.astype(float)
