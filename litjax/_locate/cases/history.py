"""Past cases as the ranker saw them, and `locate` with their lesson."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from litjax._core.errors import InputError
from litjax._core.notes import Note
from litjax._core.progress import shown
from litjax._locate.analysis import Call, analyse, conclude
from litjax._locate.cases.reading import Case, read_cases, resolved, reusable, table_of
from litjax._locate.decide import Weighed
from litjax._locate.prepare.presence import owner
from litjax._locate.prepare.study import Study
from litjax._ranking import lessons
from litjax._tables import Lookup
from litjax.report import Report
from litjax.report.stored import plain

_SIMILAR = 3  # Past cases that are named for each environment.


class Seen(NamedTuple):
    """A table as the ranker saw it, with a view of each compared environment."""

    views: dict[Hashable, lessons.Case]
    columns: tuple[Hashable, ...]
    groups: Mapping[Hashable, Hashable]


class Past(NamedTuple):
    """A case that could be analysed.

    Attributes:
        table: See `table_of`.
        views: The environment that it is about, or all if it has no label.
        targets: As the table spells them.
        columns: Those of the targets.
        grouped: Whether the targets are groups.
    """

    case: Case
    table: Hashable
    views: dict[Hashable, lessons.Case]
    targets: list[Hashable]
    columns: list[Hashable]
    grouped: bool


@dataclass
class History:
    """The cases so far, with a number for each column of any of them."""

    past: list[Past] = field(default_factory=list)
    failed: list[Case] = field(default_factory=list)
    numbers: dict[Hashable, int] = field(default_factory=dict)
    _learnt: dict[tuple[int, ...], lessons.Lesson] = field(default_factory=dict)

    def numbered(self, names: Iterable[Hashable]) -> np.ndarray:
        return np.array([self.numbers.setdefault(name, len(self.numbers)) for name in names], int)

    def see(self, study: Study, weighed: Weighed) -> Seen:
        used, table = study.source >= 0, study.table
        columns, views = self.numbered(map(owner, table.variables))[used], {}
        for row, d in enumerate(study.compared):
            pieces = {name: piece[row] for name, piece in weighed.evidence.items()}
            view = lessons.Case.of(columns, pieces, weighed.probability[row, used])
            views[table.environments[d]] = view
        return Seen(views, table.columns, study.groups)

    def remember(
        self, cases: list[Case], look: Callable[[Hashable, list[Case]], list[Seen]], progress: bool
    ) -> None:
        """Add the cases. `look` analyses a table once for all its cases, and gives its panels."""
        tables: dict[Hashable, list[Case]] = {}
        for case in cases:
            if case.error:
                self.failed.append(case)
            else:
                tables.setdefault(table_of(case.call), []).append(case)
        for table, own in shown(tables.items(), "Cases", progress):
            try:
                panels = look(table, own)
            except InputError as error:
                self.failed += [case._replace(error=str(error)) for case in own]
                continue
            for case in own:
                try:
                    self._add(case, table, panels)
                except InputError as error:
                    self.failed.append(case._replace(error=str(error)))
        self.failed.sort(key=lambda case: case.row)
        if not self.past:
            raise InputError(
                f"No case can be used. Row {self.failed[0].row}: {self.failed[0].error}"
            )

    def _add(self, case: Case, table: Hashable, panels: list[Seen]) -> None:
        views = {label: view for seen in panels for label, view in seen.views.items()}
        if case.label is not None:
            label = list(views)[Lookup(list(views)).find(case.label, "label")]
            views = {label: views[label]}
        truth = resolved(case.targets, panels[0].columns, panels[0].groups)
        self.past.append(Past(case, table, views, *truth))

    def others(self, table: Hashable, labels: Iterable[Hashable]) -> tuple[int, ...]:
        """The places of the cases that are not about these environments of this table."""
        own = (one.table == table and not one.views.keys().isdisjoint(labels) for one in self.past)
        return tuple(place for place, same in enumerate(own) if not same)

    @property
    def by_group(self) -> bool:
        """Whether every case that has a target names only groups."""
        return {one.grouped for one in self.past if one.targets} == {True}

    @property
    def unread(self) -> list[Hashable]:
        return list(dict.fromkeys(key for one in self.past for key in one.case.unread))

    def adjusted(
        self, places: tuple[int, ...], view: lessons.Case, groups: Mapping[Hashable, Hashable]
    ) -> np.ndarray:
        """By the lesson of some cases. Cases that name groups leave the order within each group."""
        learnt = (lesson := self.lesson(places)).adjusted(view)
        if not (lesson.used and self.by_group):
            return learnt
        teams = pd.factorize(pd.Series([groups.get(name, name) for name in self.numbers]))[0]
        teams = teams[view.columns]
        old, new = (-np.log1p(-own.clip(1e-30, 1 - 1e-7)) for own in (view.probability, learnt))
        return -np.expm1(-old * np.bincount(teams, new)[teams] / np.bincount(teams, old)[teams])

    def lesson(self, places: tuple[int, ...]) -> lessons.Lesson:
        """From some of the cases. One with no label stands for where its targets are likeliest."""
        if places not in self._learnt:
            truth, views = np.zeros((len(places), len(self.numbers)), bool), []
            for own, one in zip(truth, (self.past[place] for place in places), strict=True):
                own[self.numbered(one.columns)] = True
                chances = [view.probability @ own[view.columns] for view in one.views.values()]
                views.append(list(one.views.values())[np.argmax(chances)])
            self._learnt[places] = lessons.learn(views, truth)
        return self._learnt[places]


def locate_with_history(call: Call) -> Report:
    """The report. No environment is ranked with its own case."""
    call, history = reusable(call), History()
    # What is known of this table's targets does not hold for another.
    shared = Call(**vars(call) | {"known_targets": None, "known_non_targets": None})
    shared.progress = False
    cases, here = read_cases(call.history, shared), table_of(shared)
    panels, join = analyse(call)
    parts = list(panels)

    def look(table: Hashable, own: list[Case]) -> list[Seen]:
        found = parts if table == here else analyse(own[0].call).parts
        return [history.see(part.study, part.decide().weighed) for part in found]

    history.remember(cases, look, call.progress)
    failures = (f"row {case.row} ({case.error.rstrip('.')})" for case in history.failed)
    parts[-1].study.notes.extend(Note("case", detail=failure) for failure in failures)
    parts[-1].study.notes.extend(Note("unread key", detail=repr(key)) for key in history.unread)
    similar: dict[Hashable, list[dict[str, Any]]] = {}

    def adjust(study: Study, weighed: Weighed) -> np.ndarray:
        probability = weighed.probability.copy()
        views = history.see(study, weighed).views
        for row, (label, view) in zip(probability, views.items(), strict=True):
            if places := history.others(here, [label]):
                row[study.source >= 0] = history.adjusted(places, view, study.groups)
                similar.setdefault(label, _similar(history, places, view, label))
        return probability

    report = join(conclude(part, part.decide(adjust), adjust, call.progress) for part in parts)
    lesson = history.lesson(tuple(range(len(history.past))))
    found: dict[str, Any] = {
        "cases": len(history.past),
        "related": lesson.related,
        "used": lesson.used,
    }
    found |= dict(zip(("first_without", "first_with"), lesson.first, strict=True))
    return replace(
        report, history=found | {"similar": [one for own in similar.values() for one in own]}
    )


def _similar(
    history: History, places: tuple[int, ...], view: lessons.Case, label: Hashable
) -> list[dict[str, Any]]:
    similarity = history.lesson(places).similarity(view)
    nearest = np.argsort(-similarity, kind="stable")[:_SIMILAR]
    return [
        {
            "environment": plain(label),
            "row": (one := history.past[places[at]]).case.row,
            "name": one.case.name,
            "targets": plain(one.targets),
            "similarity": round(float(similarity[at]), 3),
        }
        for at in nearest
    ]
