"""A report as a short text for a terminal."""

from litjax.report import answer, view
from litjax.report.record import Record

_FINDINGS = 40  # With the rest, about one screen.
_FOLLOWERS = 6
_NUMERIC = ("probability", "before", "after", "p-value", "recurs")


def summary(report: Record) -> str:
    """The answer, its table, what merely followed, and how it was reached."""
    lines = [view.headline(report), ""]
    headings, rows, left = answer.table(report, _FINDINGS)
    lines += _aligned(headings, rows)
    if left:
        lines.append(f"... and {left:,} more, which a saved report holds")
    lines.append("")
    if report.explained:
        movers = (name for name in report.marginal_ranking if name in report.explained)
        said = (f"{name} (by {view.listed(report.explained[name])})" for name in movers)
        lines.append(f"Moved, but explained: {view.listed(said, _FOLLOWERS)}")
    lines.append(f"Largest plain shifts: {view.listed(report.marginal_ranking[:_FOLLOWERS])}")
    lines += (
        f"{heading}: {sentence}"
        for heading, sentence in [*answer.facts(report), *answer.provenance(report)]
    )
    return "\n".join(lines)


def warnings(report: Record, flags: bool = False) -> list[str]:
    """A line for each warning. Those about other columns than the leaders come last."""
    return [f"Warning: {warning}" for part in answer.warnings(report, flags) for warning in part]


def _aligned(headings: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    pads = [str.rjust if heading in _NUMERIC else str.ljust for heading in headings]
    return [
        "  ".join(pad(cell, n) for pad, cell, n in zip(pads, row, widths, strict=True)).rstrip()
        for row in (headings, *rows)
    ]
