"""What reading noticed about the columns, worded as one warning of each kind."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from litjax._core.errors import listing
from litjax._tables.environments import Groups
from litjax._tables.scaling import Scaled

_HEAVY_SKEW = 3.0  # An exponential has 2, and a log-normal reaches 3 when its log has spread 0.7.
_CHANCE = 1e-3  # Of any flat or empty environment in a column. Likelier ones are ordinary.
_EXAMPLES = 5
_CODES = frozenset({99, 99.9, 99.99, 999, 999.25, 999.9, 9999, 99999, 999999, 32767, 32768, 65535})
_CODE_GAP = 3.0  # A code lies further from the other values than this many times their range.

_OVERRIDE = "To analyse one, name it in `columns`."
_WORDING = {
    "text": "Set aside as text: {}. Convert a column to numbers to analyse it.",
    "category": "Set aside as categories or flags: {}. " + _OVERRIDE,
    "timestamp": "Set aside as timestamps: {}. To analyse a numeric one, name it in `columns`.",
    "counter": "Set aside as counters: {}. Use their rates, or name them in `columns`.",
    "identifier": "Set aside as identifiers: {}. " + _OVERRIDE,
    "empty": "Empty, so left out: {}. Check the export, or list them in `ignore`.",
    "constant": "Constant, so left out: {}. Check the export, or list them in `ignore`.",
    "setting": "Constant within each environment but different between them: {}. "
    "That counts as a change, so list them in `ignore` if they only describe the experiment.",
    "negative": "Not log-transformed because of negative values: {}. "
    'Shift them, or use transform="rank".',
    "skewed": 'Heavily skewed: {}. A few large values may decide the result: try transform="log".',
    "skewed both ways": "Heavily skewed, in a way that a logarithm does not cure: {}. "
    'A few extreme values may decide the result: try transform="rank".',
}
_CASE_WORDING = {
    "word": "Read as missing, because not a number: {}. Correct or empty those cells.",
    "code": "Far from all other values, like a code for a missing one: {}. "
    "They were used as numbers: empty those cells if they are not measurements.",
    "long": "The only variable is {}. If a column of text says what each row measures, "
    "pivot the table so that each variable has a column of its own.",
    "flat": "Constant in some environments only: {}. "
    "That is a change in itself: check for a stuck sensor or a clamped value.",
    "absent": "Absent from some environments: {}. They are compared where they have values: "
    "check whether the absence is itself the fault, or a renamed column.",
    "copy": "Indistinguishable near-copies, which are reported together: {}. "
    "List all but one of each in `ignore` if they are the same measurement.",
}


class Remarks:
    """Collects remarks, so that a thousand columns of one kind make one sentence."""

    def __init__(self) -> None:
        self._names: dict[str, list[Hashable]] = defaultdict(list)
        self._cases: dict[str, list[str]] = defaultdict(list)
        self._missing: dict[Hashable, float] = {}

    def add(self, kind: str, name: Hashable) -> None:
        """Name a column under one kind of remark."""
        self._names[kind].append(name)

    def describe(self, kind: str, case: str) -> None:
        """Add a case that needs more than a name."""
        self._cases[kind].append(case)

    def check_codes(self, name: Hashable, column: np.ndarray, low: float, high: float) -> None:
        """Note an extreme such as -9999, which loggers write when they have no reading."""
        for code in (low, high):
            if abs(code) in _CODES:
                rest = column[column != code]
                least, most = np.fmin.reduce(rest), np.fmax.reduce(rest)
                if max(least - code, code - most) > _CODE_GAP * (most - least) > 0:
                    self.describe("code", f"{code:g} in {name!r}")

    def check_long_form(self, variable: Hashable) -> None:
        """Note that the one variable may hold the values of many."""
        if "text" in self._names or "category" in self._names:
            self.describe("long", repr(variable))

    def review(
        self, name: Hashable, column: Scaled, groups: Groups, transform: str | None, signed: bool
    ) -> None:
        """Note the gaps, flat stretches and skew of an active column."""
        counts, sizes = column.counts, groups.sizes
        chance = _CHANCE / len(sizes)
        self._missing[name] = 1 - counts.sum() / sizes.sum()
        if abs(column.skew) > _HEAVY_SKEW and transform != "rank":
            can_log = transform is None and not signed and column.skew > 0
            self.add("skewed" if can_log else "skewed both ways", name)

        absent = counts == 0
        if absent.any():
            missing = 1 - counts.sum() / sizes[~absent].sum()
            self._name_environments("absent", name, groups, absent & (missing**sizes < chance))
        flat = column.flat & (counts > 1)
        varies = ~column.flat & (counts > 1)
        if flat.any() and not varies.any():
            self.add("setting", name)
        elif flat.any():
            # How often the environments that vary take each flat one's value.
            usual = np.sort(column.values[np.repeat(varies, sizes)])
            level = np.fmax.reduceat(column.values, groups.starts)
            ties = np.searchsorted(usual, level, "right") - np.searchsorted(usual, level, "left")
            share = np.where(flat, ties / counts[varies].sum(), 1)
            self._name_environments("flat", name, groups, share**counts < chance)

    def _name_environments(
        self, kind: str, name: Hashable, groups: Groups, where: np.ndarray
    ) -> None:
        if where.any():
            labels = [groups.labels[position] for position in np.flatnonzero(where)]
            rest = f" and {len(labels) - 2} more" if len(labels) > 2 else ""
            self.describe(kind, f"{name!r} in {listing(labels[:2])}{rest}")

    def sentences(self) -> list[str]:
        """The warnings."""
        result = [_WORDING[kind].format(listing(names)) for kind, names in self._names.items()]
        for kind, cases in self._cases.items():
            rest = f"; and {len(cases) - _EXAMPLES} more" if len(cases) > _EXAMPLES else ""
            result.append(_CASE_WORDING[kind].format("; ".join(cases[:_EXAMPLES]) + rest))
        shares = self._missing
        if any(shares.values()):
            worst = max(shares, key=shares.__getitem__)
            result.append(
                f"{_percent(sum(shares.values()) / len(shares))} of the values are missing, most "
                f"in {worst!r} ({_percent(shares[worst])}). The rest were used: check that gaps "
                "do not depend on the values, or list sparse columns in `ignore`."
            )
        return result


def _percent(share: float) -> str:
    return np.format_float_positional(100 * share, 3, fractional=False, trim="-") + "%"
