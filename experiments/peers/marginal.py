"""The plain test: flag each column whose own mean or spread differs between environments."""

import numpy as np
from scipy.stats import f

from experiments.peers import Environments


def find(x: Environments, key: object, threshold: float) -> dict:
    """Analysis of variance and Levene's test. The threshold is a Bonferroni-corrected level."""
    columns = [np.ascontiguousarray(rows.T, float) for rows in x]
    spreads = [np.abs(values - values.mean(1, keepdims=True)) for values in columns]
    smallest = np.fmin(anova(columns), anova(spreads))
    return {"targets": smallest < threshold / (2 * len(smallest))}


def anova(groups: list[np.ndarray]) -> np.ndarray:
    """One p-value per variable from `(variables, rows)` groups. SciPy's own is far slower."""
    counts = np.array([values.shape[1] for values in groups])
    means = np.stack([values.mean(1) for values in groups])
    within = counts @ np.stack([values.var(1) for values in groups])
    between = counts @ (means - counts @ means / counts.sum()) ** 2
    df = len(groups) - 1, counts.sum() - len(groups)
    return f.sf(between / df[0] / (within / df[1]), *df)
