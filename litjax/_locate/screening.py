"""Choose the columns worth a full search, when there are too many for the time or for the rows."""

from collections.abc import Sequence

import numpy as np

from litjax._tables import slabs

_NOTABLE = 3.5  # Standard errors. Every column that changed by this much should get in.
_NEIGHBOUR = 4.0  # Standard errors of a partial correlation that make two columns neighbours.
_INHERITED = 0.7  # A neighbour inherits this share of a column's change, as it may be a parent.


class Screen:
    """Each column's change, on its own and given all other columns."""

    def __init__(self, blocks: Sequence[np.ndarray]) -> None:
        self.counts = np.array([len(block) for block in blocks])
        means = np.array([block.mean(0, np.float64) for block in blocks])
        n, df = means.shape[1], max(self.counts.sum() - len(blocks), 1)
        scatter = np.zeros((n, n))
        for block, mean in zip(blocks, means, strict=True):
            scatter += slabs.scatter(block, mean.astype(np.float32))
        scale = np.sqrt(np.where(np.diag(scatter) > 0, np.diag(scatter), 1))
        shrinkage = min((n / df) ** 2 + 1e-3, 0.9)
        precision = np.linalg.inv(
            (1 - shrinkage) * scatter / scale / scale[:, None] + shrinkage * np.eye(n)
        )
        root = np.sqrt(np.diag(precision))
        self.neighbours = np.abs(precision) / root / root[:, None] > _NEIGHBOUR / np.sqrt(df)
        unmixing = (precision / scale[:, None]).astype(np.float32)
        self.means = np.stack([means, means @ unmixing], axis=1)
        self.variances = np.zeros_like(self.means)
        for block, mean, variances in zip(blocks, means, self.variances, strict=True):
            for slab in slabs.split(block):
                own = slab - mean.astype(np.float32)
                variances += np.square([own, own @ unmixing]).sum(1, np.float64) / len(block)

    def changes(self, environments: Sequence[int]) -> np.ndarray:
        """`(variables,)`: roughly how many standard errors these environments differ by."""
        chosen = list(environments)
        counts, means = self.counts[chosen, None, None], self.means[chosen]
        df = counts - 1
        variances = self.variances[chosen] * counts / np.maximum(df, 1) + 1e-30
        pooled = (df * variances).sum(0) / max(df.sum(), 1) + 1e-30
        shifts = means - (counts * means).sum(0) / counts.sum()
        ratios = variances / pooled
        terms = np.stack([counts * shifts**2 / pooled, df * (ratios - 1 - np.log(ratios))])
        terms = np.maximum(terms, 0)  # Equal variances can round to just below it.
        spread = np.sqrt(2 * terms.sum(1)) - np.sqrt(2 * len(chosen) - 3)
        single = np.sqrt(np.maximum(terms.max(1) - 2 * np.log(len(chosen)), 0))
        together = np.sqrt(terms.sum(1)) if len(chosen) == 2 else np.maximum(spread, single)
        return together.max((0, 1))

    def choose(self, changes: np.ndarray, least: int, most: int) -> np.ndarray:
        """The positions of the most changed columns and their neighbours, in ascending order."""
        notable = np.flatnonzero(changes > _NOTABLE)
        inherited = (self.neighbours[notable] * changes[notable, None]).max(0, initial=0)
        priority = np.maximum(changes, _INHERITED * inherited)
        width = least
        while width < (priority > _NOTABLE).sum():
            width *= 2
        return np.sort(np.argsort(-priority, kind="stable")[: min(width, most)])
