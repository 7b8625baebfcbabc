"""The steps from a raw frame to a study of each panel, in their order."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from litjax._core.progress import shown
from litjax._locate.prepare import context as contexts
from litjax._locate.prepare import counts, covariates, depth, graph, imputation, narrowing, normal
from litjax._locate.prepare.borrowing import Borrowed, borrow
from litjax._locate.prepare.design import Design
from litjax._locate.prepare.environments import Environments
from litjax._locate.prepare.folds import Folds
from litjax._locate.prepare.narrowing import Panel
from litjax._locate.prepare.roles import having
from litjax._locate.prepare.study import Study
from litjax._locate.prepare.supply import Supply
from litjax._locate.prepare.survey import Survey
from litjax._locate.prepare.whole import arranged
from litjax._tables import Frame, Lookup

_STREAM = 7919  # Apart from the plain seeds with which users may have simulated the table.
_BLOCK = 2**23  # Values that the survey takes at a time.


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


class _Plan(NamedTuple):
    """The `panels`, and what they take from the whole table.

    Attributes:
        chosen: The covariates and the unit, if a model settles them for all panels.
        priors: By variable, its borrowed spread. A panel's columns are no fair sample for that.
    """

    supply: Supply
    panels: list[Panel]
    survey: Survey | None
    chosen: contexts.Chosen | None
    priors: dict[int, np.ndarray]


def prepare(
    frame: Frame,
    design: Design,
    seed: int = 0,
    known: Sequence[Hashable] = (),
    progress: bool = False,
) -> Prepared:
    """Give each column its role, split the rows, model any counts, and choose the panels.

    Every panel holds the `known` variables.
    """
    generator = np.random.default_rng([seed, _STREAM])
    whole = arranged(frame, design, generator, progress)
    supply, named = Supply(whole, design, generator), contexts.named(whole.roles)
    plan = _planned(supply, named, known, progress)
    if whole.parts and having(whole.roles, "category"):
        # The first panel shows which categories the model needs.
        table, relative = plan.supply.ordered(plan.panels[0], []), whole.parts.relative
        chosen = contexts.choose(table, whole.roles if relative else dict(whole.roles))
        if chosen != named:
            contexts.allow_for(table, chosen, whole.notes if relative else [])  # For its note.
            plan = _planned(supply, chosen, known, progress)
    studies = (_study(plan, panel) for panel in plan.panels)
    depths = plan.supply.model.levels if plan.supply.model else np.zeros(0)
    return Prepared(studies, plan.panels, plan.survey, whole.layout, depths)


def _planned(
    supply: Supply, chosen: contexts.Chosen, known: Sequence[Hashable], progress: bool
) -> _Plan:
    """Model any counts, survey the other variables if they are many, and narrow the table."""
    whole, layout, survey = supply.whole, supply.whole.layout, None
    priors: dict[int, np.ndarray] = {}
    every, shape = np.arange(len(layout.sizes)), (len(layout.sizes), len(whole.variables))
    if whole.parts:
        model, survey = _modelled(supply, whole.parts, chosen, progress), Survey.blank(*shape)
        survey.enter_counts(model, whole.variables)
        supply = supply._replace(model=model if whole.parts.relative else None)
    settled = chosen if supply.model else None
    present = {name: i for i, name in enumerate(whole.variables) if name in whole.columns}
    scarce = supply.model.scarce() if supply.model else ()
    usable = np.array([i for name, i in present.items() if name not in scarce])
    if narrowing.is_small(layout, len(usable)):
        panels = [Panel(every, usable)]
    else:
        survey = survey or Survey.blank(*shape)
        plain = np.array([i for name, i in present.items() if name not in supply.adjusted])
        count = -(-len(plain) // np.clip(_BLOCK // layout.sizes.sum(), 8, narrowing.WIDEST))
        for block in shown(np.array_split(plain, count) if count else [], "Surveying", progress):
            table = supply.table(Panel(every, block), [])
            own = settled or contexts.choose(table, dict(whole.roles))
            table = normal.allow_for(contexts.allow_for(table, own, [])[0], whole.window, []).table
            survey.enter(table)
            priors.update(zip(table.active, np.transpose(borrow(table)), strict=True))
        sample = supply.sample(usable) if len(usable) > narrowing.WIDEST else None
        panels = narrowing.narrow(survey, layout, usable, sample, whole.times is not None)
    wanted = set(present.values()).intersection(map(Lookup(whole.variables).get, known))
    panels = [own._replace(variables=np.array(sorted({*own.variables} | wanted))) for own in panels]
    return _Plan(supply, panels, survey, settled, priors)


def _modelled(
    supply: Supply, parts: depth.Parts, chosen: contexts.Chosen, progress: bool
) -> counts.Counts:
    whole, context = supply.whole, supply.whole.context
    given = next((context[name] for name in having(whole.roles, "depth")), None)
    terms = covariates.design({name: context[name] for name in chosen.covariates}, whole.layout)
    if (units := context.get(chosen.unit)) is not None:
        terms = covariates.with_pairs(terms, units, whole.layout)
    return counts.fit(
        whole.columns, parts, whole.layout, given, terms, units, supply.generator, progress
    )


def _study(plan: _Plan, panel: Panel) -> Study:
    """One panel, ready to be tested."""
    supply, whole, design = plan.supply, plan.supply.whole, plan.supply.design
    notes, roles = whole.notes, dict(whole.roles)
    table = supply.ordered(panel, notes, last=panel is plan.panels[-1])
    chosen = plan.chosen or contexts.choose(table, roles)
    table, precision, units = contexts.allow_for(table, chosen, notes, supply.adjusted)
    table, kept, course, floor = normal.allow_for(table, whole.window, notes)
    units = units and [own[part] for own, part in zip(units, kept, strict=True)]
    groups = graph.grouping(table, whole.groups, design.groups, notes)
    known = graph.relate(design.edges, table, groups, notes)
    blocks, observed = imputation.fill(table.values, supply.generator)
    priors = map(plan.priors.get, table.active, np.transpose(borrow(table)))
    folds, cells = None, np.ix_(panel.environments, np.array(table.active))
    if supply.model and plan.survey:
        folds = Folds(*(part[cells] for part in plan.survey.folds))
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
