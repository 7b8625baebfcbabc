"""The one call for a table: read, prepare, test, decide and report."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

from litjax._core.errors import InputError, unknown, whole
from litjax._core.notes import Note
from litjax._core.solution import Options
from litjax._locate import beliefs
from litjax._locate.decide import decide
from litjax._locate.explain.build import build
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.graph import as_edges
from litjax._locate.prepare.scaling import TRANSFORMS
from litjax._locate.prepare.steps import prepare
from litjax._locate.resampling import recurrence
from litjax._locate.test.testing import test
from litjax._methods import catalogue
from litjax._tables import as_names, is_name, read
from litjax.report import Report, wording

_DIRECTIONS = (None, "up", "down")
_CAUSES = ("encoding", "sheet", "lost")  # Notes that may explain a later error.
_SEEDS = 2**32  # JAX keys keep only these bits of a seed.
_RESAMPLES = 10_000  # A share is then known to within 0.01.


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
        onset: In place of `environment`, the time at which the change began, or `"auto"`.
        names_from: In a long table, the column or columns that name each variable.
        values_from: In a long table, the column of values.
        covariates: Columns, such as a batch, whose effects are removed.
        size_factor: For counts or shares, `"total"` or the column with each row's depth.
        unit: A column, such as a donor, whose rows with one value are not independent.
        encoding: That of a text file, if the guess is wrong.
        roles: From a column to `"measurement"`, `"total"`, `"category"` or `"label"`, where its
            role in `Report.roles` is wrong.

    Raises:
        InputError: The data or an option cannot be used.
    """
    options = catalogue.check(method, Options(alpha, latents, num_noises, preset, objective))
    seed = whole("seed", seed, most=_SEEDS - 1)
    resamples = whole("resamples", 0 if resamples is None else resamples, most=_RESAMPLES)
    if not isinstance(direction, str | None) or direction not in _DIRECTIONS:
        raise unknown("direction", direction, _DIRECTIONS)
    if size_factor is not None and transform is not None:
        raise InputError("`size_factor` takes logarithms itself. Leave `transform` out.")
    single = {"time": time, "values_from": values_from, "size_factor": size_factor, "unit": unit}
    for key, name in single.items():
        if not is_name(name) and not isinstance(name, tuple):
            raise InputError(f"{key} must be one column's name. Put its values in the table.")
    if transform is not None and transform not in TRANSFORMS:
        raise unknown("transform", transform, TRANSFORMS)
    if not isinstance(roles, Mapping | None):
        raise InputError('`roles` must map columns to roles, such as {"dose": "measurement"}.')
    edges, covariates = () if graph is None else as_edges(graph), as_names(covariates)
    chosen, roles = columns is not None, dict(roles or {})
    design = Design(control, chosen, roles, transform, edges, groups, covariates, size_factor, unit)
    notes: list[Note] = []
    try:
        frame = read(
            data,
            environment,
            columns=columns,
            ignore=ignore,
            layer=layer,
            encoding=encoding,
            time=time,
            onset=onset,
            names_from=names_from,
            values_from=values_from,
            context=list(design.context),
        )
        notes, source, time = frame.notes, frame.source, frame.time_name
        study = prepare(frame, design, seed)
    except InputError as error:
        causes = wording.sentences(
            [*getattr(error, "notes", ()), *(note for note in notes if note.kind in _CAUSES)]
        )
        error.args = (" ".join([str(error), *(cause.text for cause in causes)]),)
        raise
    del frame
    study.notes.extend(notes)
    if progress:
        rows = study.table.layout.sizes.sum()
        print(f"Read {rows:,} rows of {len(study.table.columns):,} variables.", file=sys.stderr)
    given = {
        "known_targets": beliefs.named(study, "known target", known_targets),
        "known_non_targets": beliefs.named(study, "known non-target", known_non_targets),
    }
    held = beliefs.Beliefs(beliefs.known(study, *given.values()), direction)
    tests = test(study, method, options, seed, progress)
    decision = decide(study, tests, held, options.alpha)

    def targets(again: Any) -> Any:
        repeated = test(again, method, options, seed)
        return decide(again, repeated, held, options.alpha).verdicts.targets

    shares = recurrence(study, targets, resamples, seed, progress) if resamples else None
    used = {
        "method": method,
        **asdict(options),
        "seed": seed,
        "transform": transform,
        "layer": layer,
        "direction": direction,
        "resamples": resamples,
        **given,
        "graph": f"{len(edges):,} edges" if edges else None,
        "time": time,
        "onset": onset,
        "covariates": covariates,
        "size_factor": size_factor,
        "unit": unit,
        "roles": list(roles.items()),
    }
    return build(study, tests, decision, shares, source, used)
