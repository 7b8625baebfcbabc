"""Published rules that need a known graph, as rivals on real data.

Each maps the control and one environment, `(rows, variables)` with gaps filled by the control's
median, and `bool[parent, child]` to a score for each column. `evaluate` has those that need none.
"""

import numpy as np

from litjax._ranking.rules import score_ordering


def smooth_traversal(control: np.ndarray, rows: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """SMOOTH TRAVERSAL (Orchard et al., arXiv 2406.05014): the jump over the parents."""
    score = score_ordering(control, [rows])[0]
    return score - (parents * score[:, None]).max(0)


def circa(control: np.ndarray, rows: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """In the style of CIRCA (Li et al., 2022): the largest residual on the known parents."""
    scores = np.zeros(control.shape[1])
    for child, own in enumerate(parents.T):
        known, new = (np.column_stack([np.ones(len(x)), x[:, own]]) for x in (control, rows))
        slopes = np.linalg.lstsq(known, control[:, child])[0]
        spread = max((control[:, child] - known @ slopes).std(), 1e-9)
        scores[child] = np.abs(rows[:, child] - new @ slopes).max() / spread
    return scores
