"""Totals, means and other summaries below the last row of a table."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from litjax._tables.header import NUMERIC
from litjax._tables.names import fold

_TAIL_ROWS = 12  # More than any block of summaries.
_SURE = re.compile(
    r"(grand )?totals?|sum|mean|average|avg|median|minimum|maximum|variance|"
    r"(st|std|standard) ?(dev|deviation|err|error)"
)
# These also name samples and standards, so they count only beside a sure one.
_POSSIBLE = re.compile(r"sd|std|se|sem|r?cv|rsd|var|min|max|range|count|n|(25|50|75)%")


def summary_rows(columns: list[pa.Array]) -> int:
    """How many rows at the end start with a word, such as Total, that no other row has there."""
    count, sure = 0, False
    for back in range(1, min(_TAIL_ROWS, len(columns[0])) + 1):
        column = next(column for column in columns if column[-back].is_valid)
        cell = column[-back].as_py()
        word = re.sub(r"^% ?|[.:]|(?<=\D) ?%$", "", fold(cell))
        if _SURE.fullmatch(word) or _POSSIBLE.fullmatch(word):
            if pc.sum(pc.equal(column, cell)).as_py() > 1:
                break
            count, sure = back, sure or bool(_SURE.fullmatch(word))
        elif any(NUMERIC.match(column[-back].as_py() or "") for column in columns):
            break  # A row of data. One without numbers is a remark, which summaries may precede.
    return count if sure else 0
