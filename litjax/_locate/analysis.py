"""The steps of `locate`: up to the tests, which cost the time, and from there to a report."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from types import SimpleNamespace
from typing import Any, NamedTuple

from litjax._core.errors import InputError, unknown, whole
from litjax._core.notes import Note
from litjax._core.progress import shown
from litjax._core.solution import Options
from litjax._locate import beliefs
from litjax._locate.decide import Adjust, Decision, decide
from litjax._locate.explain.build import build
from litjax._locate.explain.merging import merge
from litjax._locate.prepare.design import NONE, Design
from litjax._locate.prepare.graph import as_edges
from litjax._locate.prepare.scaling import TRANSFORMS
from litjax._locate.prepare.steps import prepare
from litjax._locate.prepare.study import Study
from litjax._locate.resampling import recurrence
from litjax._locate.test.testing import Tests, test
from litjax._methods import catalogue
from litjax._tables import Frame, as_names, is_name, read
from litjax.report import Report, wording

Call = SimpleNamespace  # Every argument of `locate`, by name.

_DIRECTIONS = (None, "up", "down")
_CAUSES = ("encoding", "sheet", "lost")  # Notes that may explain a later error.
_SEEDS = 2**32  # JAX keys keep only these bits of a seed.
_RESAMPLES = 10_000  # A share is then known to within 0.01.


class Analysis(NamedTuple):
    """A tested table. `used` are the keywords that shaped it, and `frame` is the raw table."""

    study: Study
    tests: Tests
    held: beliefs.Beliefs
    options: Options
    used: dict[str, Any]
    source: str
    frame: Frame | None

    def decide(self, adjust: Adjust | None = None) -> Decision:
        """The probabilities and targets."""
        return decide(self.study, self.tests, self.held, self.options.alpha, adjust)


class Analyses(NamedTuple):
    """An analysis of each panel, made when it is asked for, and how to `join` their reports."""

    parts: Iterator[Analysis]
    join: Callable[[Iterable[Report]], Report]


def analyse(call: Call, keep_frame: bool = False) -> Analyses:
    """Check the keywords, and read, prepare and test the table."""
    options = Options(call.alpha, call.latents, call.num_noises, call.preset, call.objective)
    options = catalogue.check(call.method, options)
    seed = whole("seed", call.seed, most=_SEEDS - 1)
    resamples = whole("resamples", 0 if call.resamples is None else call.resamples, most=_RESAMPLES)
    if not isinstance(call.direction, str | None) or call.direction not in _DIRECTIONS:
        raise unknown("direction", call.direction, _DIRECTIONS)
    design = _design(call)
    notes: list[Note] = []
    try:
        frame = read(
            call.data,
            call.environment,
            columns=call.columns,
            ignore=call.ignore,
            layer=call.layer,
            encoding=call.encoding,
            time=call.time,
            onset=call.onset,
            names_from=call.names_from,
            values_from=call.values_from,
            context=list(design.context),
        )
        notes, source, time = frame.notes, frame.source, frame.time_name
        known = beliefs.listed(call.known_targets)
        prepared = prepare(frame, design, seed, known, call.progress)
        study = next(prepared.studies)
    except InputError as error:
        causes = wording.sentences(
            [*getattr(error, "notes", ()), *(note for note in notes if note.kind in _CAUSES)]
        )
        error.args = (" ".join([str(error), *(cause.text for cause in causes)]),)
        raise
    kept = frame if keep_frame else None
    del frame
    study.notes.extend(notes)
    if call.progress:
        rows = prepared.layout.sizes.sum()
        print(f"Read {rows:,} rows of {len(study.table.columns):,} variables.", file=sys.stderr)
    given = {
        "known_targets": beliefs.named(study, "known target", known),
        "known_non_targets": beliefs.named(study, "known non-target", call.known_non_targets),
    }
    used = {
        "method": call.method,
        **asdict(options),
        "seed": seed,
        "transform": call.transform,
        "layer": call.layer,
        "direction": call.direction,
        "resamples": resamples,
        **given,
        "graph": f"{len(design.edges):,} edges" if design.edges else None,
        "time": time,
        "onset": call.onset,
        "covariates": design.covariates,
        "size_factor": call.size_factor,
        "unit": call.unit,
        "roles": list(design.roles.items()),
    }
    studies, several = chain([study], prepared.studies), len(prepared.panels) > 1

    def parts() -> Iterator[Analysis]:
        for panel in shown(prepared.panels, "Comparing panels", call.progress and several):
            study, own = next(studies), replace(options, alpha=options.alpha * panel.share)
            held = beliefs.Beliefs(beliefs.known(study, *given.values()), call.direction)
            tests = test(study, call.method, own, seed, call.progress and not several)
            yield Analysis(study, tests, held, own, used, source, kept)

    return Analyses(
        parts(),
        partial(merge, survey=prepared.survey, layout=prepared.layout, depths=prepared.depths),
    )


def conclude(
    analysis: Analysis, decision: Decision, adjust: Adjust | None = None, progress: bool = False
) -> Report:
    """The report, once any resamples have gone through the same steps."""
    study, tests, _, options, used, source, _ = analysis
    seed, resamples = used["seed"], used["resamples"]

    def targets(again: Study) -> Any:
        repeated = analysis._replace(study=again, tests=test(again, used["method"], options, seed))
        return repeated.decide(adjust).verdicts.targets

    shares = recurrence(study, targets, resamples, seed, progress) if resamples else None
    return build(study, tests, decision, shares, source, used)


def _design(call: Call) -> Design:
    for key in ("time", "values_from", "size_factor", "unit"):
        if not is_name(name := getattr(call, key)) and not isinstance(name, tuple):
            raise InputError(f"{key} must be one column's name. Put its values in the table.")
    if call.size_factor not in (None, NONE) and call.transform is not None:
        raise InputError("`size_factor` takes logarithms itself. Leave `transform` out.")
    if call.transform is not None and call.transform not in TRANSFORMS:
        raise unknown("transform", call.transform, TRANSFORMS)
    if not isinstance(call.roles, Mapping | None):
        raise InputError('`roles` must map columns to roles, such as {"dose": "measurement"}.')
    return Design(
        control=call.control,
        chosen=call.columns is not None,
        roles=dict(call.roles or {}),
        transform=call.transform,
        edges=() if call.graph is None else as_edges(call.graph),
        groups=call.groups,
        covariates=as_names(call.covariates),
        size_factor=call.size_factor,
        unit=call.unit,
    )
