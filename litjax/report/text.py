"""A report as a short text for a terminal."""

from collections.abc import Iterable

from litjax.report import answer, view
from litjax.report.record import Record

_FINDINGS = 40  # With the rest, about one screen.
_NUMERIC = ("probability", "p-value", "recurs", "rank")


def summary(report: Record) -> str:
    """The answer, its findings, what bears on them, and how they were reached."""
    headings, rows, left = answer.table(report, _FINDINGS)
    more = [f"... and {left:,} more, which a saved report holds"] * bool(left)
    summary, columns, named = answer.namesakes(report, _FINDINGS)
    paragraphs = (
        [view.headline(report), *_lines(answer.window(report))],
        aligned(headings, rows) + more if rows else [],
        _lines(answer.facts(report)),
        [summary, *aligned(columns, named)] if named else [],
        _lines(answer.provenance(report)),
    )
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def warnings(report: Record, flags: bool = False) -> list[str]:
    """A line for each warning that bears on the answer, and then for each of the rest."""
    return [
        f"{heading}: {sentence}"
        for heading, bearing in (("Warning", True), ("Note", False))
        for sentence in answer.warnings(report, bearing, flags)
    ]


def aligned(headings: list[str], rows: list[list[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    pads = [str.rjust if heading in _NUMERIC else str.ljust for heading in headings]
    return [
        "  ".join(pad(cell, n) for pad, cell, n in zip(pads, row, widths, strict=True)).rstrip()
        for row in (headings, *rows)
    ]


def _lines(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{heading}: {sentence}" for heading, sentence in pairs]
