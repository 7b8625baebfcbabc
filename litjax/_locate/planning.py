"""Which comparisons a table gets: all environments at once, and each one with the control."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from litjax._core.errors import InputError
from litjax._core.solution import Options
from litjax._locate import tiling
from litjax._locate.comparison import CELLS, Comparison
from litjax._locate.screening import Screen

_ROWS_PER_COLUMN = 3  # With fewer, regressions fit mostly noise.
_WORK = 6e9  # Environments times columns cubed: a search of this size takes about a minute.
_WHOLE = 64  # Up to this width, each environment's own search takes all columns.
_SCREENED = 32  # Past it, the search takes these many, or more if more have changed.


def worth_filling(blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The blocks, cut to about as many rows as a search can use if they have gaps to fill."""
    if not any(np.isnan(block.min()) for block in blocks):
        return list(blocks)
    rows = CELLS // min(blocks[0].shape[1], _SCREENED)
    return [tiling.thin([block], rows)[0] for block in blocks]


class Planner:
    """Plans the comparisons of one table's `(rows, variables)` blocks."""

    def __init__(self, blocks: Sequence[np.ndarray], control: int | None, options: Options) -> None:
        self.blocks, self.control = blocks, control
        self.lengths = tuple(len(block) for block in blocks)
        self.width = blocks[0].shape[1]
        # The joint search and the pairs can each raise a false alarm, so they share `alpha`.
        paired = control is not None and len(blocks) > 2
        self.options = replace(options, alpha=options.alpha / (2 if paired else 1))

    @cached_property
    def screen(self) -> Screen:
        """The cheap look at all columns, made only if some comparison cannot take them all."""
        return Screen(self.blocks)

    def joint(self, method: str) -> Comparison:
        """All environments, by the method asked for."""
        environments = tuple(sorted(range(len(self.blocks)), key=lambda d: d != self.control))
        most = min(self._room(environments), int((_WORK / len(environments)) ** (1 / 3)))
        if self.width > most and method not in ("auto", "moments"):
            raise InputError(
                f'method="{method}" can take at most {most} variables with these rows and '
                f'environments, not {self.width}. Choose fewer columns, or use method="auto".'
            )
        # With a control, the pairs find what a narrow joint search leaves out.
        limit = min(most, _WHOLE) if self.width > most and self.control is not None else most
        rows = tuple(self.lengths[d] for d in environments)
        return self._narrowed(environments, most, limit, method, self.options, rows)

    def pair(self, environment: int) -> Comparison:
        """One environment and the control, by the linear method."""
        assert self.control is not None
        environments = (self.control, environment)
        most = self._room(environments)
        options = Options(self.options.alpha / (len(self.blocks) - 1))
        longest = max(rows for d, rows in enumerate(self.lengths) if d != self.control)
        rows = (self.lengths[self.control], longest)
        return self._narrowed(environments, min(most, _WHOLE), most, "moments", options, rows)

    def _room(self, environments: tuple[int, ...]) -> int:
        """The number of columns that these environments' rows can support, in a few steps."""
        room = max(sum(self.lengths[d] - 1 for d in environments) // _ROWS_PER_COLUMN, 2)
        return self.width if room >= self.width else 1 << room.bit_length() - 1

    def _narrowed(
        self,
        environments: tuple[int, ...],
        whole: int,
        most: int,
        method: str,
        options: Options,
        rows: tuple[int, ...],
    ) -> Comparison:
        if self.width <= whole:
            return Comparison(environments, np.arange(self.width), method, options, rows)
        columns = self.screen.choose(self.screen.changes(environments), _SCREENED, most)
        # Screening has looked at every column, so every column counts as a test.
        options = replace(options, alpha=options.alpha * len(columns) / self.width)
        if options.num_noises is not None:
            options = replace(options, num_noises=min(options.num_noises, len(columns)))
        return Comparison(environments, columns, "moments", options, rows)
