"""What ten past cases of the same system add: `python -m benchmarks.history`.

Each case of `benchmarks.real_data` is ranked with ten others that are drawn at random, or with all
the others where there are fewer. Figures are the share of cases in which a target ranks first.
"""

from typing import Any

import numpy as np
import pandas as pd

import litjax
from benchmarks import real_data
from litjax._locate.analysis import Call, analyse
from litjax._locate.cases import summary
from litjax._locate.cases.history import History, Seen
from litjax._locate.cases.reading import read_cases
from litjax._ranking import lessons

CASES, DRAWS = 10, 3


def seen(name: str) -> tuple[list[lessons.Case], np.ndarray]:
    """A set's cases as the ranker sees them, and their targets `bool[cases, columns]`."""
    history, call = History(), Call(data=None, environment=None, **litjax.locate.__kwdefaults__)

    def look(table: Any, own: list[Any]) -> list[Seen]:
        return [
            history.see(part.study, part.decide().weighed) for part in analyse(own[0].call).parts
        ]

    history.remember(read_cases(real_data.cases(name), call), look, progress=False)
    truth = [[column in one.columns for column in history.numbers] for one in history.past]
    return [view for one in history.past for view in one.views.values()], np.array(truth)


def measured(views: list[lessons.Case], truth: np.ndarray) -> pd.DataFrame:
    """A row for each case, draw and kind of history."""
    rng, rows = np.random.default_rng(0), []
    for case, view in [*enumerate(views)] * (DRAWS if len(views) < 3 * CASES else 1):
        others = rng.permutation(np.delete(np.arange(len(views)), case))
        ten, new = others[:CASES], others[~(truth[others] @ truth[case])][:CASES]
        histories = {"Ten cases": (ten, ten), "Ten with other targets": (new, new)}
        histories["Ten with shuffled labels"] = ten, rng.permutation(ten)
        chances = {"No history": view.probability} | {
            kind: lessons.learn([views[at] for at in past], truth[labels]).adjusted(view)
            for kind, (past, labels) in histories.items()
        }
        for kind, own in chances.items():
            found = summary.outcome(pd.Series(own, view.columns), [*np.flatnonzero(truth[case])])
            rows.append({"kind": kind, "first": found["first"], "stated": own.max()})
    return pd.DataFrame(rows)


def main() -> None:
    """Print the table, and the calibration over all sets."""
    found = {f"`{name}`": measured(*seen(name)) for name in real_data.SETS}
    every = pd.concat(found, names=["set"]).reset_index()
    table = every.pivot_table("first", "set", "kind", sort=False)
    real_data.show(pd.concat([table, table.mean().to_frame("Mean").T]))
    for kind, own in every.groupby("kind", sort=False):
        bins = summary.calibration(own["stated"], own["first"])
        error = np.average((bins["stated"] - bins["right"]).abs(), weights=bins["cases"])
        print(f"{kind}: a calibration error of {error:.2f}.")


if __name__ == "__main__":
    main()
