"""What every method is asked, and what it answers."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from litjax._core.arrays import Array


@dataclass(frozen=True)
class Options:
    """The static options of `solve`, which documents them."""

    alpha: float = 0.01
    latents: bool = False
    num_noises: int | None = None
    preset: str | None = None
    objective: str = "tcl"
    steps: int | None = None
    warm: bool = True
    cut: float | None = None


class Status(enum.IntFlag):
    """A solution's caveats, as bits. `Status(int(solution.status)).messages` words them."""

    OK = 0
    NOT_FINITE = 1
    SINGULAR = 2
    NOT_CONVERGED = 4
    BOUNDED_SEARCH = 8
    INCONSISTENT = 16
    FEW_ENVIRONMENTS = 32
    HIDDEN_CAUSE = 64

    @property
    def messages(self) -> tuple[str, ...]:
        """One sentence with its remedy for each bit that is set."""
        return tuple(text for bit, text in _MESSAGES.items() if bit & self)


_MESSAGES = {
    Status.NOT_FINITE: (
        "The data or the fit holds NaN or infinity, so no target is reported. "
        "Remove or fill those values, and rescale very large ones."
    ),
    Status.SINGULAR: (
        "The covariance is singular: a variable is constant or a combination of others, or there "
        "are fewer rows than variables. Drop redundant variables or add rows."
    ),
    Status.NOT_CONVERGED: (
        "An iteration stopped at its limit before it converged. "
        "Compare the answer with another seed or method."
    ),
    Status.BOUNDED_SEARCH: (
        "Not every conditioning set was tried, so there may be extra candidates. "
        "Rely on the certain ones, or use fewer variables."
    ),
    Status.INCONSISTENT: (
        "The recovered noises fit no acyclic graph exactly, so some matches are best guesses. "
        'Add rows, or compare with method="moments".'
    ),
    Status.FEW_ENVIRONMENTS: (
        "Recovery needs more environments than changing noises, and there are not enough. "
        'Add environments, or use method="moments".'
    ),
    Status.HIDDEN_CAUSE: (
        "Several variables change together as if a hidden common cause had changed. "
        "Run again with latents=True."
    ),
}


class Kind(enum.IntEnum):
    """What changed about a variable's own mechanism."""

    NONE = 0
    MEAN = 1
    VARIANCE = 2
    SLOPES = 3
    HARD = 4
    SHAPE = 5


class MethodCode(enum.IntEnum):
    """The method that produced a solution."""

    MOMENTS = 0
    ICA = 1
    CONTRASTIVE = 2
    SPLINES = 3


class Reason(enum.IntEnum):
    """Why a fit is of its method. `sentence` words it."""

    ASKED = 0
    HIDDEN_CAUSES = 1
    NO_ROOM = 2
    DRIFTING = 3
    LINEAR = 4
    CURVED = 5
    RESHAPED = 6
    CURVED_IN_VAIN = 7
    RESHAPED_IN_VAIN = 8
    CONFOUNDED = 9

    @property
    def sentence(self) -> str:
        """The reason, for a report."""
        return _REASONS[self]


_SEEN = (
    "Some effects seemed curved, or some noise seemed to depend on other variables",
    "A variable seemed to change in a way that its mean and variance do not show",
)
_REASONS = (
    "It was asked for.",
    "It is the one that allows for hidden causes, as was asked.",
    "Straight lines were used: there are too many variables or too few rows for curves.",
    "Straight lines were used: most variables drift slowly, which would mislead curves.",
    "Straight lines were enough: no curve or change of shape bears on the answer.",
    *(f"{seen}, and curves explained the changes better than straight lines." for seen in _SEEN),
    *(f"{seen}, but curves explained the changes no better than straight lines." for seen in _SEEN),
    "Variables changed together, and hidden common causes explained that better than targets.",
)


class Solution(NamedTuple):
    """The answer to one problem.

    Attributes:
        targets: `bool[variables]`, the best estimate.
        certain: `bool[variables]`, the targets that no hidden cause could explain.
        candidates: `bool[variables]`, the variables that cannot be ruled out.
        score: `float[variables]`, not negative, and higher for likelier targets.
        p_value: `float[variables]`, of the variable's own noise being the same everywhere.
        kind: `int[variables]`: 0 none, 1 mean, 2 variance, 3 slopes, 4 hard, 5 shape.
        hidden: `bool[causes, variables]`: what each changing hidden cause moves directly. Unused
            rows are all false, and there are no rows where the method cannot seek causes.
        num_noises: `int[]`, the number of changing noises.
        ci_tests: `int[]`, the number of conditional independence tests used.
        method: `int[]`: 0 moments, 1 ica, 2 contrastive, 3 splines.
        status: `int[]`, the bits of `Status`.
    """

    targets: Array
    certain: Array
    candidates: Array
    score: Array
    p_value: Array
    kind: Array
    hidden: Array
    num_noises: Array
    ci_tests: Array
    method: Array
    status: Array


class Fit(NamedTuple):
    """A solution with the working that a report needs. `solve` drops the working.

    Attributes:
        solution: The answer.
        log_p: `(variables,)`, the logarithm of `solution.p_value`, which cannot underflow.
        residuals: Shaped like `Rows.values`: each variable's own noise as far as the method
            recovered it, in the variable's units. `None` when there were only moments.
        slopes: `(variables, variables)`: entry `[i, j]` is how much variable `j` contributes to
            the prediction of variable `i`, in standard deviations of both.
        reason: `int[]`, why this method ran, as a `Reason`.
    """

    solution: Solution
    log_p: Array
    residuals: Array | None
    slopes: Array
    reason: Array = Reason.ASKED.value
