"""The one call for a table: read, prepare, test, decide and report."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from litjax._locate.analysis import Call, analyse, conclude
from litjax._locate.cases.history import locate_with_history
from litjax.report import Report


def locate(
    data: Any,
    environment: Any = None,
    *,
    control: Any = None,
    method: str = "auto",
    latents: bool = False,
    num_noises: int | None = None,
    alpha: float = 0.01,
    seed: int = 0,
    columns: Iterable[Hashable] | None = None,
    ignore: Iterable[Hashable] | None = None,
    transform: str | None = None,
    layer: str | None = None,
    direction: str | None = None,
    groups: Mapping[Any, Hashable] | str | None = None,
    known_targets: Iterable[Hashable] | None = None,
    known_non_targets: Iterable[Hashable] | None = None,
    resamples: int = 0,
    progress: bool = False,
    preset: str | None = None,
    objective: str = "tcl",
    graph: Any = None,
    time: Hashable | None = None,
    onset: Any = None,
    names_from: Any = None,
    values_from: Hashable | None = None,
    covariates: Iterable[Hashable] | None = None,
    size_factor: Hashable | None = None,
    unit: Hashable | None = None,
    encoding: str | None = None,
    roles: Mapping[Hashable, str] | None = None,
    history: Any = None,
) -> Report:
    """Find which variables were intervened on, and which only moved because others did.

    Args:
        data: An array `(environments, samples, variables)`; a list or dict with an array, frame
            or file for each environment; or one table: a frame, a 2-D array, AnnData or a file.
        environment: For one table, a column's name, several, or one label for each row.
        control: The environment that each other one is compared with, or several to pool.
        method: `"auto"`, `"moments"`, `"splines"`, `"ica"` or `"contrastive"`.
        latents: Allow for hidden common causes, which may themselves change.
        num_noises: The number of changing noises, if known.
        alpha: The accepted chance of reporting any target when nothing changed.
        seed: The same data, options and seed give the same report.
        columns: Use only these columns.
        ignore: Leave these columns out.
        transform: `"log"` or `"rank"`, applied to every column first.
        layer: The AnnData layer to read in place of `X`.
        direction: `"up"` or `"down"`, if a target can only have moved that way.
        groups: From a column to its group, such as a metric's service, or a separator in names.
        known_targets: Columns known to be targets.
        known_non_targets: Columns known not to be.
        resamples: Repeat the analysis on this many block resamples, to see what recurs.
        progress: Show progress on standard error.
        preset: `"paper"` runs `"ica"` or `"contrastive"` with the published thresholds.
        objective: What `"contrastive"` learns: `"tcl"` or `"gcl"`.
        graph: Known edges between columns or groups: a `networkx.DiGraph`, pairs
            `(cause, effect)` or a CSV file. In a call graph, the callee is the cause.
        time: The column that orders the rows.
        onset: In place of `environment`, a time near which the change began, or `"auto"`.
        names_from: In a long table, the column or columns that name each variable.
        values_from: In a long table, the column of values.
        covariates: Columns, such as a batch, whose effects are removed.
        size_factor: For counts or shares, the column with each row's depth, `"total"` to estimate
            it, or `"none"`. By default it is estimated if the columns are parts of a whole.
        unit: A column, such as a donor, whose rows with one value are not independent.
        encoding: That of a text file, if the guess is wrong.
        roles: From a column to `"measurement"`, `"total"`, `"category"` or `"label"`, where its
            role in `Report.roles` is wrong.
        history: Past cases of the same system, as `evaluate` takes them, to adjust the ranking.

    Raises:
        InputError: The data or an option cannot be used.
    """
    call = Call(**locals())
    if history is not None:
        return locate_with_history(call)
    parts, join = analyse(call)
    return join(conclude(part, part.decide(), progress=progress) for part in parts)
