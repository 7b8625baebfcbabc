"""Small tables of counts and shares, with no keyword: `python -m benchmarks.counts [DRAWS]`.

Each kind maps a generator and a fold change to a frame, in whose `treated` rows `x0` has that fold.
Depth differs between the environments in all kinds but the last.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import litjax


def _frame(values: np.ndarray, treated: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(values).add_prefix("x")
    return frame.assign(environment=np.where(treated, "treated", "control"))


def genes(
    rng: Generator,
    fold: float,
    sizes: tuple[int, int] = (1000, 250),
    columns: int = 100,
    typical: float = 0.2,
    dispersion: float = 0.3,
    uneven: float = 0.35,
    shares: bool = False,
) -> pd.DataFrame:
    """Negative binomial counts about a `typical` mean, whose depth doubles or halves."""
    treated = np.repeat([False, True], sizes)
    means = typical * rng.lognormal(0, 1.5 if columns > 20 else 0.7, columns)
    means[0] = max(typical, 0.5) * rng.uniform(1, 3)
    depth = rng.lognormal(0, uneven, len(treated)) * rng.choice([0.5, 2]) ** treated
    shape = 1 / (dispersion * rng.lognormal(0, 0.5, columns))
    rates = np.outer(depth, means) * rng.gamma(shape, 1 / shape, (len(treated), columns))
    rates[treated, 0] *= fold
    return _frame(rates / rates.sum(1, keepdims=True) if shares else rng.poisson(rates), treated)


def errors(rng: Generator, fold: float, rows: int = 150) -> pd.DataFrame:
    """Errors of eight services. Each of the first five passes some of its own on to the next."""
    treated = np.repeat([False, True], rows)
    counts = rng.poisson(rng.uniform(2, 8, 8), (2 * rows, 8))
    counts[:, 0] = rng.poisson(5 / fold**treated)
    for service in range(1, 6):
        counts[:, service] += rng.binomial(counts[:, service - 1], 0.8)
    return _frame(counts, treated)


bulk = partial(genes, columns=300, typical=100, dispersion=0.03)
few = partial(genes, sizes=(100, 100), columns=8, typical=20)
KINDS = {
    "Single cells": genes,
    "Three replicates a group": partial(bulk, sizes=(3, 3)),
    "Four replicates a group": partial(bulk, sizes=(4, 4)),
    "Eight columns": partial(few, dispersion=0.05),
    "Eight columns of even depth": partial(few, dispersion=1e-4, uneven=0),
    "Eight shares": partial(few, dispersion=0.05, shares=True),
    "Errors of services": errors,
}


def beside_deseq2(draws: int = 2) -> None:
    """Print how the fold changes of four replicates a group compare with PyDESeq2's."""
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    pairs = []
    for rng in map(np.random.default_rng, range(draws)):
        frame = bulk(rng, 0.25, sizes=(4, 4)).rename(index=str)
        own = litjax.locate(frame, "environment", control="control").to_frame()
        about = frame.pop("environment").to_frame()
        data = DeseqDataSet(
            counts=frame, metadata=about, design="~environment", n_cpus=1, quiet=True
        )
        data.deseq2()
        peer = DeseqStats(data, ["environment", "treated", "control"], n_cpus=1, quiet=True)
        peer.summary()
        pairs.append(own.join(peer.results_df).query("baseMean > 10"))
    both = pd.concat(pairs)
    gap = np.log2(both["fold_change"]) - both["log2FoldChange"]
    width = np.log2(both["fold_change_high"] / both["fold_change_low"]) / (3.92 * both["lfcSE"])
    print(f"Beside PyDESeq2, log2 fold changes differ by {gap.abs().median():.3f} at the median,")
    print(f"and the intervals are {width.median():.2f} times as wide.")


def main(draws: int = 100) -> None:
    """Print false alarms where only depth differs, and with a fourfold change, F1 and coverage."""
    rows = {}
    for name, kind in KINDS.items():
        scores = []
        for rng in map(np.random.default_rng, range(draws)):
            quiet, changed = (
                litjax.locate(kind(rng, fold), "environment", control="control")
                for fold in (1, 0.25)
            )
            own = changed.to_frame().loc["x0"]
            covered = (
                own["fold_change_low"] < (4 if kind is errors else 0.25) < own["fold_change_high"]
            )
            f1 = 2 * ("x0" in changed.targets) / (1 + len(changed.targets))
            scores.append({"false alarms": bool(quiet.targets), "F1": f1, "covered": covered})
        rows[name] = pd.DataFrame(scores).mean()
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format))
    beside_deseq2()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
