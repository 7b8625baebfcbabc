"""The page of results, from the sweeps' summaries."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from experiments import figures
from litjax.simulate.settings import SETTINGS
from litjax.sweep import Results
from litjax.sweep.tasks import describe

OURS = "litjax"
_SIZES = ["variables", "environments", "samples"]
_KEPT = ["cell", "method", "threshold", "repeats", "failed", "precision", "recall", "f1", "f1_se"]
_OPENING = """# Results of the experiments

`python -m experiments` writes this page, and [Experiments](experiments.md) gives the rules. Sizes
are variables x environments x rows. [results.csv](results.csv) has every cell, with its number of
models, failures, time and threshold.
"""
_PAPER = """## The paper's grid

The tables give mean F1 over the sizes at each number of environments, then precision and recall
over all cells where the method ran. In the figures, lines are means and bars join the quartiles. A
count of tests is the mean number of independence tests (LIT) or of estimates of a precision
difference (CITE, PreDITEr), with the paper's count in brackets.
"""


def write(results: dict[str, Results], folder: Path) -> Path:
    """Write `results.md`, `results.csv` and the figures. The sweep `paper` gets its own form."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    summaries = {name: _named(own.summary) for name, own in results.items()}
    for name, own in summaries.items():  # These may have run on an accelerator.
        own.loc[own["method"].isin(figures.LIT) | (name == "paper"), "seconds"] = None
    columns = [*_KEPT, "seconds", "ci_tests"]
    whole = pd.concat(each.reindex(columns=columns) for each in summaries.values())
    whole.to_csv(folder / "results.csv", index=False, float_format="%.4g")
    parts = [_OPENING]
    if "paper" in results:
        parts += _paper(summaries["paper"], folder)
    if others := [name for name in results if name != "paper"]:
        summary = pd.concat(summaries[name] for name in others)
        leads = pd.concat(_named(results[name].differences(OURS)) for name in others)
        parts += _race(summary, leads, folder)
    (page := folder / "results.md").write_text("\n".join(parts), encoding="utf-8")
    return page


def _named(frame: pd.DataFrame) -> pd.DataFrame:
    """With a column `cell`: the setting, the sizes, and what else is not at its default.

    A method that runs with the paper's preset is named LIT.
    """

    def name(row: pd.Series) -> str:
        defaults = vars(SETTINGS[row["setting"]].defaults)
        own = {
            key: value for key, value in row.dropna().items() if value != defaults.get(key, value)
        }
        told = describe({key: own[key] for key in sorted(own) if key not in _SIZES})
        size = "x".join(str(row[key]) for key in _SIZES)
        return f"{row['setting']} {size} {told}".strip()

    published = frame.get("preset", pd.Series(index=frame.index)) == "paper"
    method = frame["method"].mask(published, "LIT (" + frame["method"] + ")")
    return frame.assign(cell=frame.astype(object).apply(name, axis=1), method=method)


def _markdown(frame: pd.DataFrame) -> str:
    frame = frame.fillna("").reset_index()
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def _by_method(summary: pd.DataFrame, index: str) -> pd.DataFrame:
    table = summary.pivot_table("f1", index, "method")[figures.in_order(summary["method"])]
    return table.map("{:.3f}".format, na_action="ignore")


def _race(summary: pd.DataFrame, leads: pd.DataFrame, folder: Path) -> Iterator[str]:
    lit = summary["method"].isin(figures.LIT)
    timed = figures.accuracy_against_time(summary[~lit])
    timed.savefig(folder / "figures/accuracy-time.png", dpi=110)
    peers = leads[~leads["method"].str.startswith(OURS) & ~leads["method"].isin(figures.LIT)]
    best = peers.sort_values("difference", kind="stable").groupby("cell").last()
    lead = (0.0 - best["difference"]).map("{:+.3f}".format) + best["se"].map(" ± {:.3f}".format)
    yield "## Harder models\n\nMean F1. A method did not run where its entry is empty.\n"
    yield _markdown(_by_method(summary[~lit], "cell"))
    if lit.any():
        yield "The same for LIT.\n"
        yield _markdown(_by_method(summary[lit], "cell"))
    yield "The lead of litjax over the best peer, on the same models, with its standard error.\n"
    yield _markdown(pd.DataFrame({"best peer": best["method"], "lead in F1": lead}))
    yield "![Mean F1 against the time for a problem](figures/accuracy-time.png)\n"


def _paper(summary: pd.DataFrame, folder: Path) -> Iterator[str]:
    yield _PAPER
    published = pd.read_csv(Path(__file__).with_name("published.csv"))
    for setting, own in summary.groupby("setting"):
        table = _by_method(own, "environments").T.add_prefix("F1 at ")
        for score in ("precision", "recall"):
            table[score] = own.groupby("method")[score].mean().map("{:.3f}".format)
        yield f"### `{setting}`\n\n{_markdown(table)}"
        figure = f"figures/{setting.replace('_', '-')}.png"
        figures.paper_grid(own).savefig(folder / figure, dpi=110)
        yield f"![Scores on {setting} models]({figure})\n"
        if len(both := own.merge(published)):
            counts = both["ci_tests"].map(_count) + " (" + both["tests"].map(_count) + ")"
            table = both.assign(counts=counts).pivot(
                index=["method", "environments"], columns="variables", values="counts"
            )
            ends = table[table.columns[[0, -1]].unique()]
            yield f"Tests at the least and the most variables:\n\n{_markdown(ends)}"


def _count(mean: float) -> str:
    return f"{mean:.1f}" if mean < 100 else f"{mean:,.0f}"
