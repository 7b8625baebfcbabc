"""The one call for a table: check the request, read, examine, report."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from litjax import _tables as tables
from litjax._core.errors import InputError, listing, unknown, whole
from litjax._core.solution import Options
from litjax._locate.examine import examine
from litjax._methods import catalogue
from litjax._tables.names import Lookup, as_names
from litjax._tables.table import Table
from litjax.report import Report
from litjax.report.build import build

_DIRECTIONS = (None, "up", "down")
_SEEDS = 2**32  # JAX keys keep only these bits of a seed.
_RESAMPLES = 10_000  # A share is then known to within 0.01.


def locate(
    data: Any,
    environment: Any = None,
    *,
    control: Hashable | None = None,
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
    groups: Mapping[Any, Hashable] | None = None,
    known_targets: Iterable[Hashable] | None = None,
    known_non_targets: Iterable[Hashable] | None = None,
    resamples: int = 0,
    progress: bool = False,
    preset: str | None = None,
    objective: str = "tcl",
) -> Report:
    """Find which variables were intervened on, and which only moved because others did.

    Args:
        data: An array `(environments, samples, variables)`; a list or dict with an array, frame
            or file for each environment; or one table: a frame, a 2-D array, AnnData or a file.
        environment: For one table, a column's name or one label for each row.
        control: The environment that each other one is compared with.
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
        groups: From a column to its group, such as a metric's service.
        known_targets: Columns known to be targets.
        known_non_targets: Columns known not to be.
        resamples: Repeat the search on this many block resamples, to see what recurs.
        progress: Show progress on standard error.
        preset: `"paper"` runs `"ica"` or `"contrastive"` with the published thresholds.
        objective: What `"contrastive"` learns: `"tcl"` or `"gcl"`.

    Raises:
        InputError: The data or an option cannot be used.
    """
    options = catalogue.check(method, Options(alpha, latents, num_noises, preset, objective))
    seed = whole("seed", seed, most=_SEEDS - 1)
    resamples = whole("resamples", 0 if resamples is None else resamples, most=_RESAMPLES)
    if not isinstance(direction, str | None) or direction not in _DIRECTIONS:
        raise unknown("direction", direction, _DIRECTIONS)
    if not (groups is None or hasattr(groups, "items")):
        raise InputError('groups must map columns to groups, such as {"db_latency": "db"}.')

    table = tables.read(
        data,
        environment,
        control=control,
        columns=columns,
        ignore=ignore,
        transform=transform,
        layer=layer,
    )
    given = {
        "known_targets": _positions(table, "known target", known_targets),
        "known_non_targets": _positions(table, "known non-target", known_non_targets),
    }
    known, idle = _known(table, *given.values())
    grouping, strays = _grouping(table, dict(groups.items()) if groups is not None else {})
    if progress:
        print(
            f"Read {sum(map(len, table.values)):,} rows of {len(table.variables):,} variables. "
            "The first table of a new size takes longer, to compile.",
            file=sys.stderr,
        )
    found = examine(
        table,
        method=method,
        options=options,
        seed=seed,
        known=known,
        direction=direction,
        resamples=resamples,
        progress=progress,
    )
    used = {
        "method": method,
        **asdict(options),
        "seed": seed,
        "transform": transform,
        "layer": layer,
        "direction": direction,
        "resamples": resamples,
        **{key: [table.variables[i] for i in positions] for key, positions in given.items()},
    }
    return build(table, found, used, grouping, (*idle, *strays))


def _positions(table: Table, what: str, names: Any) -> list[int]:
    names = as_names(names.tolist() if hasattr(names, "tolist") else names)
    if any(isinstance(name, bool) for name in names):
        raise InputError(f"Give each {what} by its name, not as a mask of True and False.")
    lookup = Lookup(table.variables)
    return sorted({lookup.find(name, what) for name in names})


def _known(table: Table, targets: list[int], others: list[int]) -> tuple[np.ndarray, list[str]]:
    """`int8[active]`: +1 at known targets and -1 at known non-targets, with any warning."""
    known = np.zeros(len(table.active), np.int8)
    yes, no = set(targets), set(others)
    unused = set(targets)
    for column, position in enumerate(table.active):
        alike = {position, *table.copies.get(position, ())}
        if alike & yes and alike & no:
            names = [table.variables[i] for i in sorted(alike & (yes | no))]
            why = "" if len(names) == 1 else " (near-copies share one verdict)"
            raise InputError(
                f"{listing(names)} cannot be both a known target and a known non-target{why}. "
                "Correct one of the lists."
            )
        known[column] = bool(alike & yes) - bool(alike & no)
        unused -= alike
    if not unused:
        return known, []
    named = listing(table.variables[i] for i in sorted(unused))
    return known, [
        f"The known target {named} never varies, so it is not reported. Check the column."
    ]


def _grouping(table: Table, groups: dict[Any, Any]) -> tuple[dict[Hashable, Hashable], list[str]]:
    """The groups of the table's variables, with any warning. A catalogue may list more."""
    for name, group in groups.items():
        if not isinstance(group, Hashable):
            raise InputError(
                f"groups must give each column one group, but {name!r} has {group!r}. "
                'Write it as {"column": "group"}.'
            )
    lookup = Lookup(table.variables)
    found = {name: lookup.get(name) for name in groups}
    grouping = {table.variables[i]: groups[name] for name, i in found.items() if i is not None}
    strays = [name for name, position in found.items() if position is None]
    if strays and not grouping:
        raise unknown("column in groups", strays[0], table.variables)
    warning = f"groups names {listing(strays)}, not among the variables. Check the spelling."
    return grouping, [warning] if strays else []
