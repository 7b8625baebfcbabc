"""From a checked table to its evidence: all environments at once, then each with the control."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np

from litjax._core.solution import Options
from litjax._locate import caveats, imputation, pairs, resampling, weighing
from litjax._locate.comparison import run
from litjax._locate.planning import Planner, worth_filling
from litjax._tables.table import Table
from litjax.evidence import Evidence, Examination

_PLOTTED = 2000  # Rows of residuals that are kept for each environment's plots.


def examine(
    table: Table,
    *,
    method: str,
    options: Options,
    seed: int,
    known: np.ndarray,
    direction: str | None,
    resamples: int,
    progress: bool,
) -> Examination:
    """Run the comparisons. `known` is +1 at known targets and -1 at known non-targets."""
    blocks, observed = imputation.fill(worth_filling(table.values), np.random.default_rng(seed))
    control, width = table.control, len(table.active)
    planner = Planner(blocks, control, options)
    joint = run(planner.joint(method), blocks, seed)
    separate = method in ("auto", "moments") and not options.latents and options.num_noises is None
    study = pairs.Study(planner, joint, observed, separate, seed)

    def constrained(found: Evidence) -> Evidence:
        return weighing.informed(weighing.directed(found, direction), np.minimum(known, 0))

    together = study.weigh(joint)
    others = [d for d in range(len(blocks)) if control not in (None, d)]
    free = {d: pairs.compare(study, together, d) for d in _shown(others, "Comparing", progress)}
    by_environment = {environment: constrained(found) for environment, found in free.items()}
    if len(others) == 1:
        by_environment[others[0]] = overall = weighing.informed(by_environment[others[0]], known)
    else:
        overall = _merged(constrained(together), by_environment.values(), separate)
    flagged = np.any([found.targets for found in list(free.values()) or [together]], axis=0)
    opposed = flagged & ~overall.targets & (known == 0) & (direction is not None)

    recurrence, recurrences = None, {}
    if resamples:
        hits = resampling.flagged(joint.comparison, blocks, resamples, seed)
        for environment in _shown(others, "Resampling", progress):
            own = hits
            if len(others) > 1:
                own = resampling.flagged(planner.pair(environment), blocks, resamples, seed)
            recurrences[environment] = own.mean(0)
            hits |= own & by_environment[environment].targets
        recurrence = hits.mean(0)

    hidden = np.zeros((len(joint.fit.solution.hidden), width), bool)
    hidden[:, joint.comparison.columns] = joint.fit.solution.hidden
    overall = weighing.informed(overall, known)
    places = np.argsort(joint.comparison.environments)
    return Examination(
        overall=overall,
        by_environment=by_environment,
        recurrence=recurrence,
        recurrence_by_environment=recurrences,
        hidden=hidden[hidden.any(1)],
        num_noises=int(overall.targets.sum() if separate else joint.fit.solution.num_noises),
        method=joint.comparison.method,
        reason=joint.reason,
        status=int(joint.fit.solution.status),
        residuals=tuple(joint.residuals[d][:_PLOTTED] for d in places if study.whole),
        warnings=caveats.collect(study, table, together, opposed),
    )


def _merged(overall: Evidence, findings: Iterable[Evidence], separate: bool) -> Evidence:
    """Add what the environments' own searches found, and their evidence where it is stronger."""
    for found in findings:
        better = found.targets & (~overall.targets | (separate & (found.score > overall.score)))
        overall = weighing.either(overall, found, better)
    return overall


def _shown(items: Sequence[int], task: str, progress: bool) -> Iterable[int]:
    if not progress:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=task, unit="environment", file=sys.stderr, leave=False)
