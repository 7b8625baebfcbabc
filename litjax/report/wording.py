"""Where notes become sentences, with keywords for Python and flags for the command."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from litjax._core.errors import listing
from litjax._core.notes import Note
from litjax.report import reading_notes

_LISTED = 8  # More cases than this do not fit a sentence.
_KEYWORD = re.compile(r'`([a-z_]+)(?:="?([\w.]+)"?)?`|\b(method|latents|onset)="?(\w+)"?')
_WORDING = reading_notes.WORDING | {
    "text": "Set aside as text: {}. Convert a column to numbers to analyse it.",
    "label": "Set aside as labels, since each environment has one value: {}. "
    "If one was measured, say so in `roles`.",
    "empty": "Empty, so left out: {}. Check the export, or list them in `ignore`.",
    "constant": "Constant, so left out: {}. Check the export, or list them in `ignore`.",
    "computed": "Set aside as computed: {}. "
    "If another of these is the computed one, list that in `ignore`.",
    "continued": "Taken as one series that goes on under a new name: {}. "
    "If they are different series, list one in `ignore`.",
    "code": "Read as missing, like a logger's code for no reading: {}. "
    "To keep those values, call the column a measurement in `roles`.",
    "accounted": "A column that describes the rows accounts for a difference in {}. "
    "To count that difference as a change, list the column in `ignore`.",
    "negative": 'Not log-transformed because of negative values: {}. Try `transform="rank"`.',
    "skewed": "Heavily skewed: {}. "
    'A few large values may decide the result: try `transform="log"`.',
    "extreme": "Heavily skewed, in a way that a logarithm does not cure: {}. "
    'A few extreme values may decide the result: try `transform="rank"`.',
    "copy": "Indistinguishable near-copies, which are reported together: {}. "
    "List all but one of each in `ignore` if they are the same measurement.",
    "gaps": "Values are missing, most in {}. They are imputed from the other columns: check that "
    "gaps do not depend on the values, or list sparse columns in `ignore`.",
    "repeats": "Rows that repeat another exactly were counted once: {}. "
    "Check the export for a join or a concatenation that copied them.",
    "sorted": "Rows are sorted by {}, so their order was not taken for that of time. "
    "If they were logged over time, name the column of `time`.",
    "thinned": "To bound the memory, {} rows were used, in evenly spaced runs. "
    "Choose fewer columns to use more rows.",
    "depth": "The columns are shares of a whole, or counts whose depth differs, so one change "
    'moves them all. Pass `size_factor="total"` to compare them relative to their total.',
    "amounts": "`size_factor` took the values for raw amounts, though they are neither counts nor "
    "shares. If they are normalised or logarithms, give the counts, as with `layer`.",
    "unmeasured": "The graph's nodes {} are taken as unmeasured. Check the names.",
    "ungrouped": "`groups` names {}, not among the variables. Check the spelling.",
    "idle": "The known target {} never varies or was set aside. Check the column.",
    "failed": "The search in {} met NaN or infinity, so the answer there rests on other evidence. "
    'Try `transform="rank"`.',
    "opposed": "`direction` removed {}, which moved the other way. Leave it out to see them.",
    "sourceless": "Something changed, but no variable is a likely source. It may not be measured.",
    "rare": "Fewer than half of the resamples flag {}. Confirm with more rows before acting.",
    "crowded": "Nearly every variable is flagged in {}. That suggests a batch effect, other units "
    "or a hidden common cause. Normalise the environments alike, or try `latents=True`.",
    "few rows": "Few rows in {}: small changes will be missed there. "
    "Go by the probabilities, and collect 30 rows if you can.",
    "few units": "Too few units to test in {}: a change is hard to tell from their differences. "
    "Each environment should have at least 3.",
    "wide": "No environment has more rows than the {} variables, so a follower is harder to tell "
    "from a target. Add rows to the control, or choose fewer columns.",
    "few environments": "With only {} environments, hidden causes are hard to tell from targets. "
    "Treat every candidate as open, or add environments.",
    "two environments": "With only 2 environments, several targets look the same as one unmeasured "
    "cause of them all. Add environments in which they change by other amounts.",
    "search thinned": "To bound the memory, the search over all environments used {} rows, "
    "in evenly spaced runs. Fewer columns allow more rows.",
    "screened": "Only the {} variables and their neighbours were tested. "
    "The others have a p-value of 1.",
    "slow": "Consecutive rows are correlated in {}. The tests allow for it, but a slow drift can "
    "pass for a change. Record for longer, and check with `resamples=50`.",
    "unrelated": "The data contradict the graph at {}: its ends are unrelated. Check those edges.",
    "reversed": "The data contradict the graph at {}: the effect seems to be the cause. "
    "Check those edges.",
}


class Sentence(NamedTuple):
    """A warning for Python and for the command, with the columns that it concerns."""

    text: str
    command: str
    columns: tuple[Hashable, ...]


def sentences(notes: Iterable[Note]) -> tuple[Sentence, ...]:
    """One of each kind, so that a thousand columns make one. A method's message is "said"."""
    kinds: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(note.detail if note.kind == "said" else _WORDING[note.kind], []).append(
            note
        )
    found = []
    for template, own in kinds.items():
        cases = [_case(note) for note in own[:_LISTED]]
        rest = [f"and {len(own) - _LISTED:,} more"] * (len(own) > _LISTED)
        joined = ("; " if any(", " in case for case in cases) else ", ").join(cases + rest)
        columns = tuple(name for note in own for name in note.columns)
        found.append(Sentence(template.format(joined), as_flags(template).format(joined), columns))
    return tuple(found)


def as_flags(text: str) -> str:
    """The text with the command's flag in place of each of `locate`'s keywords."""

    def flag(match: re.Match[str]) -> str:
        keyword, value = match[1] or match[3], match[2] or match[4]
        return "--" + keyword.replace("_", "-") + ("" if value in (None, "True") else f" {value}")

    return _KEYWORD.sub(flag, text)


def _case(note: Note) -> str:
    names = listing(note.columns)
    return f"{names} ({note.detail})" if names and note.detail else names or note.detail
