"""The steps from a raw frame to a study of each panel, in their order."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from litjax._core.notes import Note
from litjax._core.progress import shown
from litjax._locate.prepare import context as contexts
from litjax._locate.prepare import (
    counts,
    covariates,
    depth,
    graph,
    imputation,
    narrowing,
    normal,
    rows,
)
from litjax._locate.prepare.borrowing import Borrowed, borrow
from litjax._locate.prepare.bounds import draw_beyond
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.folds import Folds
from litjax._locate.prepare.narrowing import Panel
from litjax._locate.prepare.roles import having
from litjax._locate.prepare.study import Study
from litjax._locate.prepare.survey import Survey
from litjax._locate.prepare.table import Table
from litjax._locate.prepare.tabulate import tabulate
from litjax._locate.prepare.whole import Whole, arranged, transformed
from litjax._tables import Frame, Lookup

_STREAM = 7919  # Apart from the plain seeds with which users may have simulated the table.
_BLOCK = 2**23  # Values that the survey takes at a time.
_SAMPLED = 1000  # Rows of the reference that show which variables are neighbours.
_SCARCE = 10  # Fewer counts in all rows together cannot show a change.


class Prepared(NamedTuple):
    """A table as `studies`, one for each of its `panels`. Each is made when it is asked for.

    Attributes:
        survey: For counts, and wherever a panel leaves something out.
        layout: Of all rows.
        depths: Each environment's depth beside the control's. Empty if none was allowed for.
    """

    studies: Iterator[Study]
    panels: list[Panel]
    survey: Survey | None
    layout: Environments
    depths: np.ndarray


@dataclass
class _Steps:
    """What the steps share. A `model` with a depth gives its parts' values, already adjusted."""

    whole: Whole
    design: Design
    generator: np.random.Generator
    progress: bool
    model: counts.Counts | None = None
    chosen: contexts.Chosen | None = None
    survey: Survey | None = None
    priors: dict[int, Any] = field(default_factory=dict)  # A panel's columns are no fair sample.

    @property
    def adjusted(self) -> dict[Hashable, int]:
        return self.model.positions if self.model and self.model.parts.relative else {}

    def values(
        self, names: Sequence[Hashable], at: Any, notes: list[Note], last: bool = False
    ) -> dict[Hashable, Any]:
        """Some rows of some columns, on the scale of the tests. The `last` call lets go of them."""
        fetch = self.whole.columns.pop if last else self.whole.columns.__getitem__
        found = {name: fetch(name)[at] for name in names if name not in self.adjusted}
        transformed(found, self.design, notes)
        parts, step = [name for name in names if name not in found], 1 + _BLOCK // 8 // len(at)
        for own in (parts[start : start + step] for start in range(0, len(parts), step)):
            found |= zip(own, self.model.logs(own, at, self.generator), strict=True)  # type: ignore
        return {name: found[name] for name in names}

    def table(self, panel: Panel, notes: list[Note], last: bool = False) -> Table:
        """A panel's scaled values."""
        whole, (at, layout) = self.whole, panel.rows(self.whole.layout)
        names = [whole.variables[position] for position in panel.variables]
        columns = self.values(names, at, notes, last)
        draw_beyond(
            columns, {n: side[at] for n, side in whole.bounds.items()}, layout, self.generator
        )
        table = tabulate(whole.variables, columns, layout, notes)
        split = {name: layout.split(column[at]) for name, column in whole.context.items()}
        times = None if whole.times is None else layout.split(whole.times[at])
        return replace(table, times=times, context=split)

    def ordered(self, table: Table, notes: list[Note]) -> Table:
        """The rows that count, in an order that shows any drift."""
        table = rows.without_repeats(table, notes)
        for clock in having(self.whole.roles, "time")[:1] if table.times is None else ():
            table = table.take([np.argsort(own, kind="stable") for own in table.context[clock]])
        return rows.thinned(rows.unsorted(table, self.generator, notes), notes)

    def fit(self, parts: depth.Parts, chosen: contexts.Chosen) -> None:
        """Model the counts, and enter them in the survey."""
        whole = self.whole
        given = next((whole.context[name] for name in having(whole.roles, "depth")), None)
        terms = covariates.design({n: whole.context[n] for n in chosen.covariates}, whole.layout)
        if (units := whole.context.get(chosen.unit)) is not None:
            terms = covariates.with_pairs(terms, units, whole.layout)
        self.model = counts.fit(
            whole.columns, parts, whole.layout, given, terms, units, self.generator, self.progress
        )
        self.survey.enter_counts(self.model, whole.variables)  # type: ignore

    def narrowed(self, known: Sequence[Hashable]) -> list[Panel]:
        """Survey what the model has not, and choose the panels. They hold the `known` variables."""
        whole, layout = self.whole, self.whole.layout
        every, lookup = np.arange(len(layout.sizes)), Lookup(whole.variables)
        present = np.array([name in whole.columns for name in whole.variables], bool)
        usable, plain = present.copy(), present & [n not in self.adjusted for n in whole.variables]
        if self.adjusted and self.model and self.model.parts.counts and self.survey:
            totals = np.nansum(self.survey.after * layout.sizes[:, None], 0)
            usable &= plain | (totals >= min(_SCARCE, totals.max()))
        usable = np.flatnonzero(usable)
        if not narrowing.is_small(layout, len(usable)):
            self.survey = self.survey or Survey.blank(len(every), len(whole.variables))
            step, own = max(_BLOCK // layout.sizes.sum(), 8), np.flatnonzero(plain)
            blocks = (
                np.array_split(own, -(-len(own) // min(step, narrowing.WIDEST))) if len(own) else []
            )
            for block in shown(blocks, "Surveying", self.progress):
                table, roles = self.table(Panel(every, block), []), dict(whole.roles)
                chosen = self.chosen or contexts.choose(table, roles)
                table = contexts.allow_for(table, chosen, [])[0]
                self.survey.enter(table := normal.allow_for(table, whole.window, []).table)
                self.priors |= zip(table.active, np.transpose(borrow(table)), strict=True)

        def sample() -> np.ndarray:
            at = np.flatnonzero(
                layout.codes
                == (layout.sizes.argmax() if layout.control is None else layout.control)
            )
            names = [whole.variables[position] for position in usable]
            x = np.array([*self.values(names, at[:: 1 + len(at) // _SAMPLED], []).values()], float)
            x = np.nan_to_num(
                x - np.nansum(x, 1, keepdims=True) / np.isfinite(x).sum(1)[:, None].clip(1)
            )
            return (x / np.linalg.norm(x, axis=1, keepdims=True).clip(1e-300)).astype(np.float32)

        wanted = np.intersect1d([*{*map(lookup.get, known)} - {None}], np.flatnonzero(present))
        return narrowing.narrow(
            self.survey, layout, usable, wanted.astype(int), sample, whole.times is not None
        )  # type: ignore

    def study(self, panel: Panel, last: bool) -> Study:
        """One panel, ready to be tested."""
        whole, notes = self.whole, self.whole.notes
        table, roles = self.ordered(self.table(panel, notes, last), notes), dict(whole.roles)
        chosen = self.chosen or contexts.choose(table, roles)
        table, precision, units = contexts.allow_for(table, chosen, notes, self.adjusted)
        table, kept, course, floor = normal.allow_for(table, whole.window, notes)
        units = units and [own[part] for own, part in zip(units, kept, strict=True)]
        groups = graph.grouping(table, whole.groups, self.design.groups, notes)
        known = graph.relate(self.design.edges, table, groups, notes)
        blocks, observed = imputation.fill(table.values, self.generator)
        priors = map(self.priors.get, table.active, np.transpose(borrow(table)))
        folds = None
        if self.adjusted and self.survey:
            folds = Folds(
                *(part[np.ix_(panel.environments, table.active)] for part in self.survey.folds)
            )
        return Study(
            table,
            blocks,
            observed,
            precision,
            units,
            known,
            groups,
            roles,
            notes,
            Borrowed(*np.transpose([*priors])),
            whole.window,
            course,
            floor,
            folds,
        )


def prepare(
    frame: Frame,
    design: Design,
    seed: int = 0,
    known: Sequence[Hashable] = (),
    progress: bool = False,
) -> Prepared:
    """Give each column its role, split the rows, model any counts, and choose the panels."""
    generator = np.random.default_rng([seed, _STREAM])
    whole = arranged(frame, design, generator, progress)
    steps, layout = _Steps(whole, design, generator, progress), whole.layout
    if parts := whole.parts:
        steps.survey = Survey.blank(len(layout.sizes), len(whole.variables))
        steps.fit(parts, named := contexts.named(whole.roles))
    panels = steps.narrowed(known)
    if parts and having(
        whole.roles, "category"
    ):  # The first panel shows which categories the model needs.
        table, roles = steps.ordered(steps.table(panels[0], []), []), dict(whole.roles)
        chosen = contexts.choose(table, roles)
        if parts.relative:
            steps.chosen = chosen
            whole.roles.update(roles)
        if chosen != named:
            contexts.allow_for(
                table, chosen, whole.notes if parts.relative else []
            )  # For its note.
            steps.fit(parts, chosen)
            panels = steps.narrowed(known)
    studies = (steps.study(panel, panel is panels[-1]) for panel in panels)
    depths = steps.model.levels if steps.model and steps.adjusted else np.zeros(0)
    return Prepared(studies, panels, steps.survey, layout, depths)
