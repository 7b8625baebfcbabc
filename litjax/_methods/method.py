"""What a method declares about itself, and the solution of one that tests residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from litjax._core.arrays import Array, namespace
from litjax._core.errors import InputError
from litjax._core.loops import choose
from litjax._core.moments import Moments
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, MethodCode, Options, Solution, Status
from litjax._invariance.mean_variance import TestResult
from litjax._invariance.selection import p_value


@dataclass(frozen=True)
class Method:
    """A way to find targets, and what it can do.

    Attributes:
        fit: From `Rows` or `Moments`, a key and `Options` to a `Fit`.
        takes_moments: Whether `Moments` will do in place of rows.
        runs_on_numpy: Whether `fit` takes NumPy arrays and no key, and then needs no compiler.
        batches_on_cpu: Whether its loops are short and even, so that a CPU gains from `vmap`.
        takes_any_width: Whether `locate` may screen a wide table's columns for it.
        searches_pairs: Whether it asks for no more than each environment's own linear search gives.
        tests_shape: Whether a change of shape counts, beside one of mean or variance.
        with_latents: The method that serves `latents=True`, where that is another one.
        takes: The options of LIT that it has a use for.
    """

    fit: Callable[[Any, Any, Options], Fit]
    takes_moments: bool = False
    runs_on_numpy: bool = False
    batches_on_cpu: bool = False
    takes_any_width: bool = False
    searches_pairs: bool = False
    tests_shape: bool = False
    with_latents: str | None = None
    takes: tuple[str, ...] = ()

    def run(self, data: Rows | Moments, key: Array, options: Options) -> Fit:
        """`fit`, with its answer withdrawn if that rests on NaN or infinity."""
        xp = namespace(*data)
        variables = (data.values if isinstance(data, Rows) else data.means).shape[-1]
        if (options.num_noises or 0) > variables and not options.latents:
            raise InputError(
                f"{options.num_noises} changing noises cannot belong to {variables} variables. "
                "Lower num_noises, or allow hidden causes with latents=True."
            )
        with np.errstate(all="ignore"):
            found = self.fit(data, key, options)
        solution = found.solution
        broken = ~xp.isfinite(solution.score).all()
        if options.num_noises is None:  # Otherwise the answer does not rest on the tests.
            broken |= ~xp.isfinite(solution.p_value).all()
        broken |= (solution.status & int(Status.NOT_FINITE)) > 0
        empty = Solution(*map(xp.zeros_like, solution))._replace(
            p_value=xp.ones_like(solution.p_value),
            method=solution.method,
            status=xp.full_like(solution.status, int(Status.NOT_FINITE)),
        )
        return found._replace(solution=choose(broken, empty, solution))


def solution_of(
    evidence: TestResult,
    targets: Array,
    options: Options,
    method: MethodCode,
    flags: dict[Status, Array],
) -> Solution:
    """Report `targets`, or the strongest `num_noises`. `flags` sets the bits of status."""
    xp = namespace(evidence.score)
    if options.num_noises is not None:
        targets = xp.argsort(xp.lexsort((-evidence.score, ~targets))) < options.num_noises
    return Solution(
        targets=targets,
        certain=targets,
        candidates=targets,
        score=evidence.score,
        p_value=p_value(evidence.log_p),
        kind=xp.where(targets, evidence.kind, int(Kind.NONE)).astype(xp.int32),
        hidden=xp.zeros((0, len(targets)), bool),
        num_noises=targets.sum(dtype=xp.int32),
        ci_tests=xp.int32(0),
        method=xp.int32(method),
        status=xp.int32(sum(held * int(bit) for bit, held in flags.items())),
    )
