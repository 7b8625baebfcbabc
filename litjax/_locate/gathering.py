"""Collect a study's evidence for the ranker."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from litjax._invariance.mean_variance import TestResult
from litjax._locate.prepare.presence import Presence
from litjax._locate.prepare.study import Study
from litjax._locate.test.testing import Tests
from litjax._ranking import evidence


def _named(tests: Tests) -> dict[str, TestResult]:
    """The tests by name. A column that the joint search had no room for takes its pairs' test.

    In a wide screen that is most of the targets, and no test at all would read as no change.
    """
    pair = tests.pair.test
    strongest = (np.take_along_axis(part, pair.score.argmax(0)[None], 0) for part in pair)

    def completed(own: TestResult, other: Iterable[Any]) -> TestResult:
        return TestResult(
            *(np.where(own.score > 0, *both) for both in zip(own, other, strict=True))
        )

    return {
        "pair": pair,
        "joint": completed(tests.joint.test, pair),
        "graph": tests.graph.test,
        "alone": tests.alone.test,
        "overall": completed(tests.overall.test, strongest),
    }


def gather(study: Study, tests: Tests) -> dict[str, np.ndarray]:
    """The ranker's evidence, as `(compared, variables)` for those that are not set aside."""
    compared, kept = study.compared, np.flatnonzero(study.source >= 0)
    source, shape = study.source[kept], (len(compared), len(study.table.active))

    def by_column() -> Iterator[tuple[str, Any]]:
        for name, view in (("raw", study.raw), ("rank", study.ranked)):
            own = view._replace(alone=view.alone.at(compared), given=view.given.at(compared))
            yield from evidence.of_baseline(name, own)
        yield from evidence.of_change("given parents", tests.given_parents.at(compared))
        yield from evidence.of_rows(study.blocks, study.table.control, study.raw.alone)
        yield from evidence.of_tests(_named(tests))
        folds, absent = study.folds, np.full((len(study.blocks), 1), np.nan)
        sure, z = (absent, absent) if folds is None else (folds.sure, folds.z)
        yield from evidence.of_counts(sure[compared], z[compared])
        yield "timed", np.array([study.onset is not None])
        yield (
            "presence",
            [isinstance(study.table.variables[i], Presence) for i in study.table.active],
        )
        yield "observed", study.observed[compared]
        yield "observed in the reference", study.observed[study.table.control or 0]
        yield "copies", np.log(np.bincount(source))

    pieces = {
        name: np.broadcast_to(part, shape)[:, source].astype("f4") for name, part in by_column()
    }
    graph = study.graph._replace(member=study.graph.member[kept])
    for name, part in list(evidence.of_graph(graph, pieces)):
        pieces[name] = np.broadcast_to(part, (len(compared), len(kept)))
    return pieces
