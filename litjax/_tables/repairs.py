"""Records of what reading dropped, changed or doubted, and the warnings that they become."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

_LISTED = 8  # More cases than this do not fit a sentence.
_WORDING = {
    "encoding": "The encoding was guessed: {}. Set `encoding` if names look wrong.",
    "nul": "NUL bytes were read as spaces: {}. Check that the file is whole.",
    "sheet": "Sheets that were not read: {}. Unhide a sheet, or move it to the front, to read it.",
    "formula": "Formulas with no saved value were read as missing: {}. "
    "Open the workbook in a spreadsheet program and save it, so that they are calculated.",
    "title": "Skipped above the header: {}. Move rows of data below the header.",
    "remark": "Skipped as comments or repeats of the header: {}. Fill every cell of a row of data.",
    "unnamed": "Columns are named by position, as the first row holds numbers: {}. Add a header.",
    "shifted": "The header is one name short, so the first column was read as row names: {}. "
    "If it is another column that lacks a name, add that name.",
    "renamed": "Columns that share a name were numbered, as in 'a.1': {}. Rename them.",
    "short": "Rows with fewer cells than the header were filled with missing values: {}. "
    "Check that the file is whole.",
    "summary": "Skipped as summaries, such as Total or Mean: {}. Rename a row to keep it.",
    "blank": "Rows without a number were skipped: {}. Check the export if they should hold data.",
    "lost": "Every number is missing in environment {}. Check the export.",
    "joined": "Labels that differ only in case, spacing or a full stop were read as the first: {}. "
    "Rename them if they are different environments.",
    "alike": "Labels that look alike were kept apart: {}. Spell one environment in one way.",
    "lone": "Some environments have a single row: {}. Check their spelling.",
    "unused": "Not used to reshape the long table: {}. Add those that matter to `names_from`.",
    "unit": "Units were dropped from the cells: {}. Sizes are in those units.",
    "word": "Read as missing, because not a number: {}. Correct or empty those cells.",
    "text": "Set aside as text: {}. Convert a column to numbers to analyse it.",
    "category": "Set aside as categories or flags: {}. To analyse one, name it in `columns`.",
    "timestamp": "Set aside as timestamps: {}. To analyse a numeric one, name it in `columns`.",
    "counter": "Set aside as counters: {}. Use their rates, or name them in `columns`.",
    "identifier": "Set aside as identifiers: {}. To analyse one, name it in `columns`.",
    "empty": "Empty, so left out: {}. Check the export, or list them in `ignore`.",
    "constant": "Constant, so left out: {}. Check the export, or list them in `ignore`.",
    "setting": "Constant within each environment but different between them: {}. "
    "That counts as a change, so list them in `ignore` if they only describe the experiment.",
    "flat": "Constant in some environments only: {}. "
    "That is a change in itself: check for a stuck sensor or a clamped value.",
    "absent": "Absent from some environments: {}. They are compared where they have values: "
    "check whether the absence is itself the fault, or a renamed column.",
    "code": "Far from all other values, like a code for a missing one: {}. "
    "They were used as numbers: empty those cells if they are not measurements.",
    "negative": 'Not log-transformed because of negative values: {}. Try transform="rank".',
    "skewed": 'Heavily skewed: {}. A few large values may decide the result: try transform="log".',
    "extreme": "Heavily skewed, in a way that a logarithm does not cure: {}. "
    'A few extreme values may decide the result: try transform="rank".',
    "copy": "Indistinguishable near-copies, which are reported together: {}. "
    "List all but one of each in `ignore` if they are the same measurement.",
    "long": "The only variable is {}. If a column of text says what each row measures, "
    "set `names_from` and `values_from`.",
    "gaps": "{}. They are imputed from the other columns: check that gaps do not depend on the "
    "values, or list sparse columns in `ignore`.",
}


class Repair(NamedTuple):
    """What kind of thing was done or doubted, and to which column, rows or file."""

    kind: str
    case: str


class Repairs(list[Repair]):
    """The records of one reading, in the order in which they were made."""

    def add(self, kind: str, case: str) -> None:
        """Record one case."""
        self.append(Repair(kind, case))

    def add_rows(self, kind: str, rows: Any, place: Callable[[Any], str]) -> None:
        """Record some rows, if there are any, by the first one's place and their number."""
        if len(rows):
            rest = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            self.add(kind, place(rows[0]) + rest)


def sentences(repairs: Iterable[Repair]) -> tuple[str, ...]:
    """One warning of each kind, so that a thousand columns make one sentence."""
    kinds: dict[str, list[str]] = {}
    for kind, case in dict.fromkeys(repairs):
        kinds.setdefault(kind, []).append(case)
    return tuple(_WORDING[kind].format(_join(cases)) for kind, cases in kinds.items())


def _join(cases: list[str]) -> str:
    mark = "; " if any(", " in case for case in cases) else ", "
    rest = [f"and {len(cases) - _LISTED:,} more"] if len(cases) > _LISTED else []
    return mark.join(cases[:_LISTED] + rest)
