"""Rank the columns of an environment that is very short, or far outside the control's range.

Far outside, the fault's own rows decide every pooled slope, and any column that follows the fault
closely seems to explain it. So only the control's relations are trusted. Under them a lone target
is the one column that stands out both alone and given all others: its parents do only the second,
and what lies downstream does only the first.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from litjax._core.solution import Kind
from litjax._locate import weighing
from litjax._tables import slabs
from litjax.evidence import Evidence

_GROSS = 10.0  # Standard deviations of the control, both alone and given all others.
_VAST = 50.0  # Or these many alone, as a close follower hides most of a target's own change.
_FEW = 5  # If more columns than this stand out, the fault may have many sources, or have spread.
_WILD = 3.0  # A spread of this many deviations gives the fault's rows most of the pooled variance.
_TIE = 2.0  # The control's relations hold too roughly out there to settle a smaller ratio.
_SHORT = 10  # With no more rows than this, the search's order is uncertain enough to blend.
_FOLLOWS = 0.2  # Other columns leave less than this share of a follower's change.
_KNOWN = 10  # Values in the control that are needed to know a column's spread.


class Excursion(NamedTuple):
    """Distances `(variables,)` from the control, in its standard deviations.

    Attributes:
        shift: Of the column's mean.
        alone: The root mean square of its rows. It is 0 where the control has no spread.
        standing: The lesser of that and the same for its residual on all other columns.
        onset: `standing` in the first few rows.
    """

    shift: np.ndarray
    alone: np.ndarray
    standing: np.ndarray
    onset: np.ndarray

    @property
    def gross(self) -> bool:
        """Whether some column is far outside the control's range."""
        return bool(self.standing.max() > _GROSS or self.alone[self.standing.argmax()] > _VAST)

    @property
    def leader(self) -> int | None:
        """The column that stands out most, if the search is a worse guide than that."""
        best = int(np.where(self.tied, np.abs(self.shift), -1).argmax())
        if (self.standing > _GROSS).sum() <= _FEW:
            return best if self.gross else None
        # Mere shifts leave the search's slopes sound, and what moved late is a consequence.
        wild = self.alone[best] ** 2 - self.shift[best] ** 2 > _WILD**2
        early = np.where(self.standing > _GROSS, self.onset, 0).max()
        return best if wild and _WILD * self.onset[best] > early * (early > _WILD) else None

    @property
    def tied(self) -> np.ndarray:
        """The columns that stand out about as much as any."""
        return _TIE * self.standing >= self.standing.max()


def measure(
    control: np.ndarray, rows: np.ndarray, observed: np.ndarray, columns: np.ndarray
) -> Excursion:
    """Compare `rows` with `control` on `columns`. `observed` is their shares of real values."""
    found = np.zeros((len(Excursion._fields), control.shape[1]))
    known = (observed[0] * len(control) >= _KNOWN) & (observed[1] > 0)
    columns = columns[known[columns]]
    if len(columns) < control.shape[1]:
        control, rows = control[:, columns], rows[:, columns]
    centre = control.mean(0, np.float64)
    covariance = slabs.scatter(control, centre) / len(control)
    varies = np.ptp(control, axis=0) > 0
    unit = np.where(varies, np.sqrt(np.diag(covariance)), np.inf)
    ridge = 1e-3 + (varies.sum() / len(control)) ** 2
    precision = np.linalg.inv(covariance / unit / unit[:, None] + ridge * np.eye(len(columns)))

    def distances(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, given = np.zeros((2, len(columns)))
        for slab in slabs.split(rows):
            moved = (slab - centre) / unit
            own += (moved**2).sum(0)
            given += ((moved @ precision) ** 2).sum(0) / np.diag(precision)
        return np.sqrt(own / len(rows)), np.sqrt(np.minimum(own, given) / len(rows))

    shift = (rows.mean(0, np.float64) - centre) / unit
    found[:, columns] = shift, *distances(rows), distances(rows[:_SHORT])[1]
    return Excursion(*found)


def rescored(found: Evidence, excursion: Excursion, rows: int) -> Evidence:
    """The evidence with the scores that suit an environment of `rows` rows."""
    standing = excursion.standing * np.sqrt(rows)
    unmeasured, score, leader = excursion.alone == 0, found.score, excursion.leader
    if leader is not None:
        best = standing.argmax()
        standing[[leader, best]] = standing[[best, leader]]
        score = np.where(unmeasured, score, standing)
        # The slopes behind a residual's direction are the ones that cannot be trusted here.
        far = np.abs(excursion.shift) > _WILD
        found = replace(
            found, trend=np.where(far, np.sign(excursion.shift).astype(int), found.trend)
        )
    elif rows <= _SHORT:
        score = np.where(unmeasured, score, score ** (2 / 3) * standing ** (1 / 3))
    if excursion.gross:
        score = np.where(unmeasured, np.minimum(score, score[~unmeasured].max() / 2), score)
    return replace(found, score=score)


def misstated(found: Evidence, excursion: Excursion, column: int) -> bool:
    """Whether the leader's residual moved against its own far shift, by a follower's slope."""
    shift = excursion.shift[column]
    return column == excursion.leader and abs(shift) > _WILD and shift * found.shift[column] < 0


def clipped(control: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Both, with gross values cut short. A fault's own course would pass for a slow drift."""
    centre, reach = control.mean(0), _GROSS * control.std(0)
    reach = np.where(reach > 0, reach, np.inf)
    return [block.clip(centre - reach, centre + reach) for block in (control, rows)]


def led(
    found: Evidence,
    excursion: Excursion,
    column: int,
    control: np.ndarray,
    rows: np.ndarray,
    p_value: float,
) -> Evidence:
    """Report a `column` by its own change and its p-value. A gross one replaces its followers."""
    leader = np.arange(len(found.targets)) == column
    follows = (excursion.alone > _GROSS) & (excursion.standing < _FOLLOWS * excursion.alone)
    shift = (rows[:, leader].mean() - control[:, leader].mean()).item()
    spread = (rows[:, leader].std() / control[:, leader].std().clip(1e-12)).item()
    kind = Kind.MEAN if abs(shift) > rows[:, leader].std() else Kind.VARIANCE
    own = replace(
        found,
        targets=leader,
        certain=leader,
        candidates=leader,
        p_value=leader * p_value,
        kind=leader * int(kind),
        shift=leader * shift,
        spread=leader * spread,
        trend=leader * int(np.sign(shift)),
        slopes=np.zeros_like(found.slopes),
    )
    if excursion.leader is None:
        return weighing.either(found, own, leader)
    # What the search took to be the source is now explained by the leader.
    followers = found.targets & follows
    parents, slopes = found.parents.copy(), found.slopes * ~followers[:, None]
    parents[followers, 0] = column
    slopes[followers, 0] = excursion.alone[followers] / excursion.alone[leader]
    others = weighing.without(replace(found, parents=parents, slopes=slopes), followers)
    return weighing.either(others, own, leader)
