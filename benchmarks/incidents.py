"""Incidents with a rough alert or none, and stretches without one, beside BARO's rule.

BARO's rule splits the rows at the alert, and has no test. `--cases` caps the incidents and the
stretches of each system, and `--draws` is the number of simulated series of each quiet kind.
"""

import argparse
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import litjax
from benchmarks import recordings, series, startup
from litjax._ranking.rules import baro

FIRST_SEED = 1000
ALERTS = {"Exact": 0.0, "Early": -0.2, "Late": 0.2}  # In lengths of the fault.


def spaced(cases: Iterable[Any], most: int) -> list[Any]:
    """At `most` so many, from all over the list."""
    cases = list(cases)
    return [cases[i] for i in np.unique(np.linspace(0, len(cases) - 1, most).round().astype(int))]


def by_rule(frame: pd.DataFrame, alert: Any) -> str:
    """The column that BARO's rule puts first."""
    values, after = frame.drop(columns="time").astype(float), frame["time"] >= alert
    values = values.fillna(values[~after].median()).fillna(0)
    return values.columns[baro(values[~after].to_numpy(), [values[after].to_numpy()])[0].argmax()]


def ranked(incident: recordings.Incident, alone: bool) -> dict[str, float]:
    """Whether a target is first. With no alert, only an incident that is `alone` can be meant."""
    frame, start, length, targets = incident
    row = {}
    for name, share in ALERTS.items():
        report = litjax.locate(frame, time="time", onset=start + share * length)
        row[name] = report.ranking[0] in targets
        row[f"BARO, {name.lower()}"] = by_rule(frame, start + share * length) in targets
        row.setdefault("Flagged", bool(report.targets))
    if alone:
        row["Auto"] = litjax.locate(frame, time="time", onset="auto").ranking[0] in targets
    return row


def alarms(frame: pd.DataFrame) -> dict[str, float]:
    """Whether a quiet stretch has a target, with an alert two thirds through it and with none."""
    onsets = {"With an alert": frame["time"].iloc[len(frame) * 2 // 3], "Auto": "auto"}
    return {
        k: bool(litjax.locate(frame, time="time", onset=at).targets) for k, at in onsets.items()
    }


def simulated(kind: Any, seed: int) -> dict[str, float]:
    """Whether the targets are exactly right, and whether BARO's rule has one first."""
    frame, keywords, targets = kind(np.random.default_rng(FIRST_SEED + seed))
    row = {"Exactly right": set(litjax.locate(frame, **keywords).targets) == targets}
    if targets and keywords["onset"] != "auto":
        row["BARO first"] = by_rule(frame, keywords["onset"]) in targets
    return row


def show(title: str, groups: dict[str, Iterable[dict[str, float]]]) -> None:
    """Print each group's means, and the mean of those."""
    frames = {name: pd.DataFrame(rows).astype(float) for name, rows in groups.items()}
    table = pd.DataFrame({f"{name} ({len(own)})": own.mean() for name, own in frames.items()}).T
    table.loc["Mean"] = table.mean()
    print(f"\n{title}\n{table.round(2).to_string(na_rep='')}", flush=True)


def speed() -> None:
    """Print the command's CPU time on the shop's whole day, beside that of the imports."""
    onset = str(pd.read_csv(recordings.SERIES / "shop" / "incidents.csv")["start"][6])
    command = ["-m", "litjax", "locate", *recordings.SHOP, "--time", "Time", "--onset", onset]
    runs = [[startup.seconds(a)[1] for a in (command, ["-c", startup.IMPORTS])] for _ in range(3)]
    own, imports = np.median(runs, axis=0)
    print(f"\nThe shop's day takes {own / imports:.1f} times the CPU time of `{startup.IMPORTS}`.")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=24)
    parser.add_argument("--draws", type=int, default=100)
    cases, draws = vars(parser.parse_args()).values()
    for title, kinds, count in (("Faults", series.FAULTS, 10), ("No fault", series.QUIET, draws)):
        rows = {name: [simulated(kind, s) for s in range(count)] for name, kind in kinds.items()}
        show(f"{title}, simulated", rows)
    if not recordings.SHOP:
        print(
            f"\n{recordings.SERIES} is absent: set LITJAX_DATA to the public data sets beside it."
        )
        return
    systems = recordings.SYSTEMS.items()
    show("Alarms with no fault", {k: map(alarms, spaced(own[1](), cases)) for k, own in systems})
    rows = {k: [ranked(i, k != "shop") for i in spaced(own[0](), cases)] for k, own in systems}
    show("Target first", rows)
    speed()


if __name__ == "__main__":
    main()
