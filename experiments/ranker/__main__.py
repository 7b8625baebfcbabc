"""Train the ranker on simulations alone, and write its weights into the package.

`python -m experiments.ranker` takes about half an hour of one core. Finished examples and networks
are kept in `--keep`, so that the same command resumes. Empty it after a change to the evidence.
"""

import argparse
import pickle
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import litjax
from experiments.ranker import examples, training

WEIGHTS = Path(litjax.__file__).parent / "_ranking" / "weights.npz"
# The one number that is fitted to real data.
TEMPERATURE = 1.5


def kept(path: Path, make: Callable[[], Any]) -> Any:
    """What `make` gives, computed once."""
    if not path.exists():
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
        print(path.name, flush=True)
    return pickle.loads(path.read_bytes())


def chunk(family: str, index: int, seed: int) -> list[examples.Example]:
    """A family's part of a round."""
    count = examples.FAMILIES[family][1]
    return list(examples.readable(family, range(index * count, (index + 1) * count), seed))


def main() -> None:
    """Draw the examples, train the networks and save them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=14)
    parser.add_argument("--steps", type=int, default=12000)
    parser.add_argument("--networks", type=int, default=4)
    parser.add_argument("--keep", type=Path, default=Path("runs/ranker"))
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    folder = given.keep / f"seed-{given.seed}"
    folder.mkdir(parents=True, exist_ok=True)
    fingerprints = kept(folder / "fingerprints", examples.fingerprints)
    drawn = [
        one
        for index in range(given.rounds)
        for family in examples.FAMILIES
        for one in kept(folder / f"{family}-{index}", partial(chunk, family, index, given.seed))
    ]
    cells = np.vstack([one.evidence.reshape(-1, len(one.names))[::7] for one in drawn]).astype("f4")
    lowest, highest = np.quantile(cells, [1e-4, 1 - 1e-4], axis=0).astype("f4")
    centre, scale = cells.mean(0), cells.std(0) + 0.05
    tables = [
        training.Table(
            ((one.evidence.clip(lowest, highest) - centre) / scale).astype("f2"), one.truth
        )
        for one in drawn
    ]
    members = [
        kept(
            folder / f"network-{given.rounds}-{given.steps}-{member}",
            partial(training.train, tables, drawn[0].names, given.steps, 100 * given.seed + member),
        )
        for member in range(given.networks)
    ]
    np.savez_compressed(
        given.out,
        names=drawn[0].names,
        lowest=lowest,
        highest=highest,
        centre=centre,
        scale=scale,
        temperature=TEMPERATURE,
        fingerprints=fingerprints,
        **{name: np.stack([own[name] for own in members], dtype="f2") for name in members[0]},
    )


if __name__ == "__main__":
    main()
