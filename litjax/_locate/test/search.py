"""Run a method on some environments, and on as many columns as their rows and the time allow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from litjax._core.errors import InputError
from litjax._core.solution import Fit, Options, Reason
from litjax._invariance.moderated import FEW
from litjax._locate import tiling
from litjax._locate.prepare.study import Study
from litjax._methods.catalogue import find

CELLS = 2**23  # A method sees about these many values at most, which bounds the memory.
_ROWS_PER_COLUMN = 3  # With fewer, regressions fit mostly noise.
_QUICK, _SLOW = 1e8, 6e9  # Environments times columns cubed: a search of a second, or a minute.
_RESOLVED = 300.0  # Beside a spread that is more times its own, float32 loses a noise.
_WHOLE = 64  # Up to this width, any search takes all columns.
_SCREENED = 32  # A screened search takes these many, or more if more have changed.
_NOTABLE = 3.5  # Standard errors. Every column that changed by this much should get in.
_NEIGHBOUR = 4.0  # Standard errors of a partial correlation that make two columns neighbours.
_INHERITED = 0.7  # A neighbour inherits this share of a column's change, as it may be a parent.


class Residuals(NamedTuple):
    """What predictors leave of some columns.

    Attributes:
        columns: Their positions among the active ones.
        values: For each environment, `(rows, columns)`.
        rows: For each environment, which of its rows those are.
        slopes: `[column, predictor]`, in the table's scaled units. Empty if there is none.
    """

    columns: np.ndarray
    values: dict[int, np.ndarray]
    rows: dict[int, np.ndarray | slice]
    slopes: np.ndarray


class Search(NamedTuple):
    """A method's fit to the columns of its `residuals`."""

    fit: Fit
    residuals: Residuals


def jointly(study: Study, name: str, options: Options, seed: int) -> Search:
    """All environments at once, by the method that was asked for."""
    environments, method = list(range(len(study.blocks))), find(name, options.latents)
    width = len(study.table.active)
    quick, most = (int((work / len(environments)) ** (1 / 3)) for work in (_QUICK, _SLOW))
    most = min(most, _room(study, environments))
    if width <= (min(max(quick, _WHOLE), most) if method.searches_pairs else most):
        return _run(study, environments, np.arange(width), name, options, seed)
    if not method.takes_any_width:
        raise InputError(
            f'method="{name}" can take at most {most} variables with these rows and '
            f'environments, not {width}. Choose fewer columns, or use method="auto".'
        )
    if study.table.control is not None and len(environments) > 2:
        most = min(most, _WHOLE)  # The pairs find what it leaves out.
    # Screened columns may lack the parents that curves need.
    columns = _screened(study, environments, most)
    found = _run(study, environments, columns, "moments", options, seed)
    reason = Reason.ASKED if name == "moments" else Reason.NO_ROOM
    return found._replace(fit=found.fit._replace(reason=np.int32(reason)))


def pairwise(study: Study, pair: list[int], alpha: float) -> Search:
    """The control and one environment, by the linear method."""
    width, most = len(study.table.active), _room(study, pair)
    columns = np.arange(width) if width <= min(most, _WHOLE) else _screened(study, pair, most)
    return _run(study, pair, columns, "moments", Options(alpha), 0)


def _room(study: Study, environments: list[int]) -> int:
    return max(sum(len(study.blocks[d]) - 1 for d in environments) // _ROWS_PER_COLUMN, 1)


def _screened(study: Study, environments: list[int], most: int) -> np.ndarray:
    """The positions of the most changed columns and their neighbours, in ascending order."""
    raw, others = study.raw, [d for d in environments if d != study.table.control]
    views = raw.alone, raw.given, study.ranked.alone
    squares = np.stack([view.at(others).surprise for view in views]) ** 2
    spread = np.sqrt(squares.sum(1)) - np.sqrt(len(others) - 1)
    changes = np.maximum(spread, np.sqrt((squares.max(1) - 2 * np.log(len(others))).clip(0))).max(0)
    notable, root = np.flatnonzero(changes > _NOTABLE), np.sqrt(np.diag(raw.precision))
    partial = np.abs(raw.precision[notable]) / root / root[notable, None]
    near = partial > _NEIGHBOUR / np.sqrt(raw.alone.rows.max())
    priority = np.maximum(changes, _INHERITED * (near * changes[notable, None]).max(0, initial=0))
    width = min(max((priority > _NOTABLE).sum(), _SCREENED), most)
    return np.sort(np.argsort(-priority, kind="stable")[:width])


def _run(
    study: Study, chosen: list[int], columns: np.ndarray, name: str, options: Options, seed: int
) -> Search:
    if len(columns) < (width := len(study.table.active)):
        # Screening has looked at every column, so every column counts as a test.
        count = options.num_noises and min(options.num_noises, len(columns))
        options = replace(options, alpha=options.alpha * len(columns) / width, num_noises=count)
    kept = tiling.thin([len(study.blocks[d]) for d in chosen], CELLS // len(columns))
    blocks = [study.blocks[d][rows][:, columns] for d, rows in zip(chosen, kept, strict=True)]
    method = find(name, options.latents)
    if method.runs_on_numpy:
        packed, control = tiling.pack(blocks), study.table.control
        spreads = np.array([block.std(0) for block in blocks])
        if (spreads.max(0) > _RESOLVED * spreads)[spreads > 0].any():
            packed = packed._replace(values=packed.values.astype(np.float64))
        if control is not None and len(study.blocks[control]) >= FEW:
            packed = packed._replace(control=chosen.index(control))
        fit = method.run(packed, None, options)
    else:
        import jax

        from litjax._methods import solver

        with jax.enable_x64(False):
            tiles, key = tiling.pack(blocks, rounded=True), jax.random.key(np.uint32(seed))
            fit = jax.device_get(solver.fit(tiles, key, name, options))
    values = tiling.unpack(
        np.nan_to_num(np.asarray(fit.residuals)), [len(block) for block in blocks]
    )
    scale = np.sqrt(sum(len(block) * block.var(0, np.float64) for block in blocks))
    slopes = np.nan_to_num(fit.slopes) * scale[:, None] / np.where(scale > 0, scale, np.inf)
    own, rows = dict(zip(chosen, values, strict=True)), dict(zip(chosen, kept, strict=True))
    return Search(fit._replace(residuals=None), Residuals(columns, own, rows, slopes))
