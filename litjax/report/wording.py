"""Where notes become sentences, with keywords for Python and flags for the command."""

import re
from collections.abc import Hashable, Iterable, Set
from typing import NamedTuple

from litjax._core.errors import listing
from litjax._core.notes import Note
from litjax.report import reading_notes

_LISTED = 8  # More cases than this do not fit a sentence.
_KEYWORD = re.compile(r'`([a-z_]+)(?:="?([\w.]+)"?)?`|\b(method|latents|onset)="?(\w+)"?')
# Reasons to doubt the answer, whichever columns they concern.
_DOUBTS = reading_notes.DOUBTS | {
    "accounted": "A column that describes the rows accounts for a difference in {}. "
    "To count that difference as a change, list the column in `ignore`.",
    "label": "Set aside as labels, since each environment has one value: {}. "
    "If one was measured, say so in `roles`.",
    "repeats": "Rows that repeat another exactly were counted once: {}. "
    "Check the export for a join or a concatenation that copied them.",
    "amounts": "`size_factor` took the values for raw amounts, though they are neither counts nor "
    "shares. If they are normalised or logarithms, give the counts, as with `layer`.",
    "case": "Left out of the history: {}.",
    "ungrouped": "`groups` names {}, not among the variables. Check the spelling.",
    "idle": "The known target {} never varies or was set aside. Check the column.",
    "opposed": "`direction` removed {}, which moved the other way. Leave it out to see them.",
    "sourceless": "Something changed, but no variable is a likely source. It may not be measured.",
    "rare": "Fewer than half of the resamples flag {}. Confirm with more rows before acting.",
    "crowded": "Nearly every variable is a target in {}. Check that the environments were "
    "measured alike, and in the same units.",
    "few rows": "Few rows in {}, so only a large change could have shown.",
    "few units": "Too few units to test in {}. Each environment needs at least 3.",
    "few environments": "With only {} environments, a hidden cause is hard to tell from a target. "
    "Any candidate may be one.",
    "two environments": "With only 2 environments, these targets could also share one unmeasured "
    "cause. More environments would tell.",
    "unrelated": "The data contradict the graph at {}: its ends are unrelated. Check those edges.",
    "reversed": "The data contradict the graph at {}: the effect seems to be the cause. "
    "Check those edges.",
}
# What was done with the data. It bears on the answer only if it was done to a finding's column.
_REMARKS = reading_notes.REMARKS | {
    "text": "Set aside as text: {}. Convert a column to numbers to analyse it.",
    "empty": "Empty, so left out: {}.",
    "constant": "Constant, so left out: {}.",
    "computed": "Set aside as computed: {}. "
    "If another of these is the computed one, list that in `ignore`.",
    "continued": "Taken as one series that goes on under a new name: {}. "
    "If they are different series, list one in `ignore`.",
    "code": "Read as missing, like a logger's code for no reading: {}. "
    "To keep those values, call the column a measurement in `roles`.",
    "negative": 'Not log-transformed because of negative values: {}. Try `transform="rank"`.',
    "copy": "Indistinguishable near-copies, which share one verdict: {}.",
    "gaps": "Missing values were filled from the other columns, most in {}.",
    "earlier": "Left out of the control, as earlier incidents: {} rows.",
    "zeros": "Zeros were read as gaps in {}.",
    "sorted": "Rows are sorted by {}, so their order was not taken for that of time. "
    "If they were logged over time, name the column of `time`.",
    "thinned": "Gaps take long to fill, so {} rows were used, in evenly spaced runs. "
    "Choose fewer columns to use more rows.",
    "search thinned": "To bound the time, the search over all environments used {} rows, "
    "in evenly spaced runs. Fewer columns allow more rows.",
    "screened": "Only the {} variables and their neighbours were tested given the others.",
    "unmeasured": "The graph's nodes {} are taken as unmeasured. Check the names.",
    "unread key": "These keys of the history were not used: {}.",
    "failed": "The search broke down in {}, so the answer there rests on the other tests.",
}


class Sentence(NamedTuple):
    """A warning for Python and for the command, and whether it `bears` on the answer."""

    text: str
    command: str
    bears: bool


def sentences(notes: Iterable[Note], leaders: Set[Hashable] = frozenset()) -> tuple[Sentence, ...]:
    """One of each kind about the `leaders`, and one about all other columns.

    A method's own message is of the kind "said".
    """
    kinds: dict[tuple[str, bool], list[Note]] = {}
    for note in dict.fromkeys(notes):
        template = note.detail if note.kind == "said" else (_DOUBTS | _REMARKS)[note.kind]
        bears = note.kind not in _REMARKS or not leaders.isdisjoint(note.columns)
        kinds.setdefault((template, bears), []).append(note)
    found = []
    for (template, bears), own in kinds.items():
        cases = [_case(note) for note in own[:_LISTED]]
        rest = [f"and {len(own) - _LISTED:,} more"] * (len(own) > _LISTED)
        joined = ("; " if any(", " in case for case in cases) else ", ").join(cases + rest)
        found.append(Sentence(template.format(joined), as_flags(template).format(joined), bears))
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
