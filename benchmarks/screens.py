"""A simulated screen of knockdowns, beside scanpy's t-test: `python -m benchmarks.screens`.

Each method reads the same h5ad file in a process of its own. `--tenfold` adds a screen with ten
times the cells and knockdowns, which takes 12 GB of memory to draw and 6 GB on the disk.
It runs on Linux, with the `benchmarks` extra.
"""

import argparse
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

PROGRAMS, REPLICATES, OTHERS, FOLD = 10, 3, 20, 0.25
_PIECE = 500  # Cells that are drawn at a time.


def screen(
    rng: Generator, genes: int = 8000, knockdowns: int = 100, control: int = 5000, cells: int = 250
) -> Any:
    """An AnnData of sparse counts, with `replicate` and `knockdown`, which names the target.

    Each knockdown lowers one gene of mean above 0.5 to a quarter, and moves twenty others.
    """
    from anndata import AnnData

    names, means = pd.Index([f"g{gene}" for gene in range(genes)]), rng.lognormal(-1.6, 1.5, genes)
    targets = rng.choice(np.flatnonzero(means > 0.5), knockdowns, replace=False)
    logs = np.tile(np.log(means), (knockdowns + 1, 1))
    for row, target in zip(logs[1:], targets, strict=True):
        others = rng.choice(np.delete(np.arange(genes), target), OTHERS, replace=False)
        row[others] += rng.normal(0, 0.4, OTHERS)
        row[target] += np.log(FOLD)
    loadings = rng.normal(0, 0.3, (PROGRAMS, genes)) * (rng.random((PROGRAMS, genes)) < 0.2)
    batches = rng.normal(0, 0.1, (REPLICATES, genes))
    labels = rng.permutation(np.repeat(range(knockdowns + 1), [control] + [cells] * knockdowns))
    replicates, pieces = rng.integers(REPLICATES, size=len(labels)), []
    for rows in np.array_split(np.arange(len(labels)), 1 + len(labels) // _PIECE):
        shared = rng.standard_normal((len(rows), PROGRAMS)) @ loadings + batches[replicates[rows]]
        rates = np.exp(logs[labels[rows]] + shared + rng.normal(0, 0.35, (len(rows), 1)))
        pieces.append(sparse.csr_matrix(rng.poisson(rates).astype(np.float32)))
    obs = {
        "knockdown": pd.Categorical.from_codes(labels, ["control", *names[targets]]),
        "replicate": pd.Categorical.from_codes(replicates, [f"r{r}" for r in range(REPLICATES)]),
    }
    about = pd.DataFrame(obs, [f"cell{row}" for row in range(len(labels))])
    return AnnData(sparse.vstack(pieces), about, pd.DataFrame(index=names))


def with_litjax(path: Path) -> Callable[[], dict[str, float]]:
    """Import litjax, and give the job to time."""
    import litjax

    def job() -> dict[str, float]:
        report = litjax.locate(path, "knockdown", control="control", covariates=["replicate"])
        own, found = report.named_frame(), report.by_environment.values()
        return {
            "first": (own["rank"] == 1).mean(),
            "flagged": (own["verdict"] == "target").mean(),
            "targets each": np.mean([len(finding.targets) for finding in found]),
            "covered": ((own["fold_change_low"] < FOLD) & (own["fold_change_high"] > FOLD)).mean(),
        }

    return job


def with_scanpy(path: Path) -> Callable[[], dict[str, float]]:
    """The same for the usual steps: normalise, take logarithms, and rank by the size of t."""
    import scanpy

    warnings.simplefilter("ignore")

    def job(path: Path = path) -> dict[str, float]:
        data = scanpy.read_h5ad(path)
        scanpy.pp.normalize_total(data)
        scanpy.pp.log1p(data)
        scanpy.tl.rank_genes_groups(
            data, "knockdown", reference="control", method="t-test", rankby_abs=True, n_genes=1
        )
        leaders = data.uns["rank_genes_groups"]["names"]
        return {"first": np.mean([leaders[name][0] == name for name in leaders.dtype.names])}

    screen(np.random.default_rng(0), 50, 2, 50, 50).write_h5ad(small := path.with_stem("small"))
    job(small)  # Its compiling is not timed.
    return job


def measured(method: Any, path: Path) -> dict[str, float]:
    """A method's scores, its processor time after the imports, and its process's peak memory."""
    job = method(path)
    began = time.process_time()
    scores = job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return {"seconds": time.process_time() - began, "GB": peak, **scores}


def write(path: Path, seed: int, times: int) -> None:
    """Draw a screen into an h5ad file."""
    screen(np.random.default_rng(seed), 8000, 100 * times, 5000 * times).write_h5ad(path)


def apart(function: Any, *arguments: Any) -> Any:
    """Call a function in a new process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    """Print a row for each method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenfold", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        apart(write, path := Path(folder, "screen.h5ad"), arguments.seed, 1)
        methods = {"litjax": with_litjax, "scanpy's t-test": with_scanpy}
        rows = {name: apart(measured, method, path) for name, method in methods.items()}
        if arguments.tenfold:
            apart(write, path, arguments.seed, 10)
            rows["litjax, tenfold"] = apart(measured, with_litjax, path)
    table = pd.DataFrame(rows).T
    table["times litjax's"] = table["seconds"] / table["seconds"].iloc[0]
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
