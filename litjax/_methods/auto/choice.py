"""The linear method, and curves or hidden causes only where its residuals call for them."""

from functools import partial

from litjax._core.arrays import Array, namespace
from litjax._core.loops import choose, rarely
from litjax._core.moments import Moments
from litjax._core.rows import Rows
from litjax._core.solution import Fit, Kind, Options, Reason, Status
from litjax._invariance.columns import thinned
from litjax._methods.auto.diagnostics import MOST_VALUES, Diagnosis, diagnose
from litjax._methods.latent import hidden_causes
from litjax._methods.moments import sparsest_change
from litjax._methods.splines import additive_model
from litjax._methods.splines.basis import terms

MOST_VARIABLES = 64  # Beyond this, curves and hidden causes take too long to be sought unasked.
_LEAST_ENVIRONMENTS = 6  # Each hidden cause uses one up. With fewer, too many targets are missed.
_LEAST_TERMS = 4  # Fewer straight pieces do not follow a curve well enough to clear a variable.
_CLEARED = 3.0  # A target is cleared only if its chi-squared shrinks this many times.


def fit(data: Rows | Moments, key: Array, options: Options) -> Fit:
    """Fit straight lines, then curves if called for, or else the hidden causes that show."""
    xp = namespace(*data)
    found = _with_curves(data, sparsest_change.fit(data, key, options), options)
    n, environments = len(found.slopes), len(data.counts)
    if n > MOST_VARIABLES or environments < _LEAST_ENVIRONMENTS or options.num_noises is not None:
        return found
    solution = found.solution._replace(hidden=xp.zeros((n, n), bool))
    found = found._replace(solution=solution, reason=xp.int32(found.reason))
    shown = (solution.status & int(Status.HIDDEN_CAUSE)) > 0
    shown &= found.reason != Reason.DRIFTING.value
    return rarely(shown, partial(_with_causes, options), found, data, found)


def _with_causes(options: Options, data: Rows | Moments, linear: Fit) -> Fit:
    """The fit with hidden causes if it clears suspects, or adds few for its number of causes.

    A target that is measured with error, or lies on a cycle, looks like a hidden cause of itself
    and its child. Such a cause adds suspects, and is seldom the rule.
    """
    xp = namespace(*data)
    rich = hidden_causes.revise(data, linear, options)
    causes, targets = rich.solution.hidden.any(1).sum(), rich.solution.targets.sum()
    blamed = linear.solution.targets.sum()
    frugal = 2 * (rich.solution.candidates.sum() - blamed) < xp.maximum(causes - targets, 0)
    recast = (causes == blamed) & (targets == 0)  # `linear` blames one child for each cause.
    better = (causes > 0) & (frugal | recast)
    return choose(better, rich._replace(reason=xp.int32(Reason.CONFOUNDED.value)), linear)


def _with_curves(data: Rows | Moments, linear: Fit, options: Options) -> Fit:
    """Diagnose the residuals of `linear`, and fit curves if those call for them."""
    xp = namespace(*data)
    if isinstance(data, Moments) or not _has_room(data):
        return linear._replace(reason=Reason.NO_ROOM.value)
    diagnosis = diagnose(data, linear, options.alpha)
    reason = xp.where(diagnosis.drifting, Reason.DRIFTING.value, Reason.LINEAR.value)
    linear = linear._replace(reason=xp.int32(reason))
    return rarely(diagnosis.any, partial(_refine, options), linear, data, linear, diagnosis)


def _has_room(rows: Rows) -> bool:
    """Whether rows of this shape are enough, and their variables few enough, to fit curves."""
    return rows.values.shape[-1] <= MOST_VARIABLES and terms(rows) >= _LEAST_TERMS


def _refine(options: Options, rows: Rows, linear: Fit, diagnosis: Diagnosis) -> Fit:
    """The flexible fit if it mends what was diagnosed, and otherwise `linear`.

    Very many rows are thinned first. The residuals, which must cover them all, then stay linear.
    """
    xp = namespace(rows.values)
    sample = thinned(rows, MOST_VALUES // rows.values.shape[-1])
    flexible = additive_model.fit(sample, None, options)
    if sample is not rows:
        flexible = flexible._replace(residuals=linear.residuals)
    share = sample.counts.sum() / rows.counts.sum()
    old, new = linear.solution, flexible.solution
    dropped, added = old.targets & ~new.targets, new.targets & ~old.targets
    chance = 2 * (rows.counts.size - 1)  # What the squared score is where nothing changed.
    cleared = dropped & (_CLEARED * (new.score**2 - chance) < share * (old.score**2 - chance))
    # Curves that merely move the blame, or spread it, are no better an account than lines.
    frugal = 2 * (added & (new.kind != int(Kind.SHAPE))).sum() <= dropped.sum() + 1
    settled = (diagnosis.curved.any() & cleared.any()) | (diagnosis.reshaped.any() & added.any())
    sound = new.targets.any() & xp.isfinite(new.score).all()
    better = settled & sound & (frugal | ~old.targets.any())
    reason = xp.where(better, Reason.CURVED.value, Reason.CURVED_IN_VAIN.value)
    reason = xp.int32(reason + ~diagnosis.curved.any())
    return choose(better, flexible, linear)._replace(reason=reason)
