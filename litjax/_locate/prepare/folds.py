"""Fold changes with their intervals and tests, from the rates of a negative binomial model."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit, xlogy

from litjax._core.tails import chi2_cut, log_chi2_tail
from litjax._invariance import moderated
from litjax._locate.prepare import depth
from litjax._locate.prepare.rates import Rates, Scatter

_ODD = 1e-3  # An environment whose scatter is this unlikely keeps its own dispersion.
_VOTERS = 50  # At least these many of the columns, and the better measured half, vote on depth.


class Folds(NamedTuple):
    """Each environment against the control, or else the others: `(environments, columns)`.

    Attributes:
        ratio: Of the means, after depth and covariates. NaN where neither has a count.
        low: The lower end of its 95% interval.
        high: The upper end.
        z: The signed root of the likelihood ratio statistic.
        log_p: The log p-value of equal means.
    """

    ratio: np.ndarray
    low: np.ndarray
    high: np.ndarray
    z: np.ndarray
    log_p: np.ndarray

    @property
    def sure(self) -> np.ndarray:
        """The logarithm of the interval's end that is nearer to 1, or 0 if it holds 1."""
        return np.log(np.fmax(self.low, 1) * np.fmin(self.high, 1).clip(1e-30))


def dispersion(rates: Rates, scatter: Scatter, counts: bool) -> moderated.Spread:
    """Each column's, by moments within the environments, drawn towards that of like columns."""
    rate, exposure = rates.rate, rates.exposure.clip(1e-9)
    counting, scale = counts * rate / exposure, rate**2 * scatter.share
    weights = scatter.df * (scale / (counting + 0.1 * scale).clip(1e-300)) ** 2
    total = weights.sum(0).clip(1e-300)
    own = (weights * (scatter.variance - counting) / scale.clip(1e-300)).sum(0) / total
    floor = (weights * counting / scale.clip(1e-300)).sum(0) / total
    usual = floor + max(np.median(own[floor <= np.median(floor)]), 1e-9)
    found = moderated.Spread((floor + own).clip(0) / usual, (scatter.df * (rate > 0)).sum(0))
    found = found.plus(moderated.prior(found, rate.mean(0)))
    return found._replace(variance=(found.variance * usual - floor).clip(1e-9))


def levels(rates: Rates, spread: np.ndarray, reference: int, counts: bool) -> np.ndarray:
    """`(2, environments)`: the log depth on which most columns agree, and its variance."""
    exposure, found = rates.exposure.clip(1e-9), np.zeros((2, len(rates.rate)))
    usual = rates.rate[reference]
    enough = usual >= np.sort(usual)[-max(len(usual) // 2, min(_VOTERS, len(usual)))]
    for environment, rate in enumerate(rates.rate):
        pair = [reference, environment]
        voters = enough & (usual > 0) & (rates.exposure[environment] > 0) & (counts | (rate > 0))
        if voters.any():
            # Half a count takes the bias out of a small count's logarithm.
            halved = (rates.rate[pair] + counts / 2 / exposure[pair])[:, voters]
            means = np.outer([1, halved[1].sum() / halved[0].sum()], halved[0])
            noise = counts / means / exposure[pair][:, voters]
            noise += (spread * rates.units.share[pair])[:, voters]
            found[0, environment] = depth.level(np.log(halved[1] / halved[0]), noise.sum(0))
            found[1, environment] = 1 / (1 / noise.sum(0)).sum()
    return found


def compare(
    rates: Rates,
    spread: moderated.Spread,
    level: np.ndarray,
    doubt: np.ndarray,
    precision: np.ndarray,
    control: int | None,
    counts: bool,
) -> Folds:
    """By environment: the depth, its relative variance, and what covariates leave of a row."""
    scatter, every = rates.units, np.arange(len(level))
    scale = (rates.rate**2 * scatter.share).clip(1e-300)
    counting = counts * rates.rate / rates.exposure.clip(1e-9)
    bound = chi2_cut(_ODD, scatter.df) / scatter.df.clip(1) * (counting + spread.variance * scale)
    odd = (scatter.variance > bound) & (scatter.df > 0)
    # Units may respond unequally to a change, which is no reason to doubt it.
    odd &= np.isclose(scatter.share, rates.rows.share)
    own = np.where(odd, (scatter.variance - counting) / scale, spread.variance)
    rate, exposure = rates.rate / level[:, None], rates.exposure * level[:, None]
    found = np.empty((5, *rate.shape), np.float32)
    for d in every:
        others = every[every != d] if control is None else [control]
        weights = exposure[others] / exposure[others].sum(0).clip(1e-9)
        sides = (
            np.array([rate[d], (weights * rate[others]).sum(0)]),
            np.array([exposure[d], exposure[others].sum(0)]),
            np.array([scatter.share[d], (weights**2 * scatter.share[others]).sum(0)])
            * np.maximum(own[d], (weights * own[others]).sum(0)),
        )
        df = np.where(odd[d], scatter.df[d], spread.df)
        with np.errstate(all="ignore"):
            found[:, d] = _contrast(*sides, df, precision[d] / rates.memory[0], doubt[d], counts)
    return Folds(*found)


def _contrast(
    rate: np.ndarray,
    exposure: np.ndarray,
    excess: np.ndarray,
    df: np.ndarray,
    worth: np.ndarray,
    doubt: float,
    counts: bool,
) -> Folds:
    """Two sides `(2, columns)`, whose totals have the dispersion `excess`."""
    totals, known = rate * exposure, (exposure > 0).all(0) & (df > 0) & (rate > 0).any(0)
    padded = np.where(rate > 0, rate, 0.5 / exposure if counts else np.nan)
    centre, noise = padded[0] / padded[1], (counts / (padded * exposure) + excess).sum(0)
    # A column that clearly moved had no vote on the depth, and so bears all of its error.
    worth = 1 / (1 / worth + np.where(np.log(centre) ** 2 * worth > 9 * noise, doubt / noise, 0))
    reach = np.exp(stdtrit(df, 0.975) * np.sqrt(noise / worth))
    common = totals.sum(0) / exposure.sum(0)
    for _ in range(3):
        weights = 1 / (counts / exposure + excess * common)
        common = (weights * rate).sum(0) / weights.sum(0)
    means = common * exposure
    if counts:
        gain = np.log1p(excess * (totals - means) / (1 + excess * means))
        deviance = xlogy(totals, totals / means) - (totals + 1 / excess) * gain
    else:
        deviance = (rate / common - 1 - np.log(rate / common)) / excess
    statistic = np.nan_to_num(2 * deviance.sum(0) * worth * known, posinf=0).clip(0)
    sizes = (
        np.where(rate[1] > 0, rate[0] / rate[1], np.fmax(centre, 1)),
        centre / reach * (rate[0] > 0),
        np.where(rate[1] > 0, centre * reach, np.inf),
    )
    ratio, low, high = np.where(known, sizes, np.nan)
    z = np.sign(rate[0] - rate[1]) * np.sqrt(statistic)
    return Folds(ratio, low, high, z, log_chi2_tail(statistic, 1, df.clip(0.5)) * known)
