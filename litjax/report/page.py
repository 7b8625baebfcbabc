"""A report as HTML: a whole page, or a fragment for a notebook."""

from collections.abc import Iterable
from importlib.resources import files
from xml.etree.ElementTree import Element

from litjax.report import answer, charts, view
from litjax.report.finding import Finding
from litjax.report.markup import render, table, tag
from litjax.report.record import Record

# Limits that keep a page of any table quick to open. The JSON form holds everything.
_PAGE_FINDINGS, _NOTEBOOK_FINDINGS = 1000, 20
_PAGE_GRID, _NOTEBOOK_GRID = (200, 200), (30, 40)
_RANKED = 12
_ENVIRONMENTS = 300
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
# The last two classes stop notebooks from reading a name with dollar signs as mathematics.
_ROOT = "div.litjax.tex2jax_ignore.mathjax_ignore"


def document(report: Record) -> str:
    """The self-contained page."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", view.headline(report)),
        _style(),
    )
    given = ((key, value) for key, value in report.options.items() if value not in (None, []))
    options = ", ".join(view.label(f"{key}={value!r}") for key, value in given)
    sections = [
        *_overview(report, _PAGE_FINDINGS, _PAGE_GRID),
        *_distributions(report),
        *_rankings(report),
        tag("h2", "Terms"),
        _terms(answer.TERMS.items()),
        tag("h2", "Source"),
        _terms(
            [
                *answer.provenance(report),
                ("Made by", f"litjax {report._version}"),
                ("Options", options),
            ]
        ),
        *_warnings("Warnings about other columns", answer.warnings(report)[1]),
    ]
    body = tag("body", tag(_ROOT, *sections, role="main"))
    return f"<!DOCTYPE html>\n{render(tag('html', head, body, lang='en'))}\n"


def fragment(report: Record) -> str:
    """The page's first part, with styles that touch nothing else in a notebook."""
    first = _overview(report, _NOTEBOOK_FINDINGS, _NOTEBOOK_GRID)
    last = _warnings("Warnings about other columns", answer.warnings(report)[1])
    return render(tag(_ROOT, _style(), *first, _terms(answer.provenance(report)), *last))


def _style() -> Element:
    shades = (f".litjax .s{i} {{ background: {c}; }}" for i, c in enumerate(view.COLOURS))
    colours = (
        f".litjax {{ --accent: {view.ACCENT}; --muted: {view.MUTED}; --absent: {view.ABSENT}; }}"
    )
    sheet = files("litjax.report").joinpath("page.css").read_text(encoding="utf-8")
    return tag("style", "\n".join([sheet, colours, *shades]))


def _overview(report: Record, limit: int, grid: tuple[int, int]) -> list[Element]:
    headings, rows, left = answer.table(report, limit)
    parts = [tag("h1", view.headline(report)), tag("div.answer", table(headings, rows))]
    if left:
        parts.append(tag("p.note", f"Showing the strongest {len(rows):,} of {len(rows) + left:,}."))
    parts += _terms(answer.facts(report)), *_warnings("Warnings", answer.warnings(report)[0])
    if report._series:
        courses = (
            charts.course(own, view.label(report.variables[own.variable])) for own in report._series
        )
        note = tag("p.note", f"The dashed line marks the onset, {answer.onset(report)}.")
        parts += tag("h2", "The leaders over time"), note, tag("div.cards", *courses)
    return [*parts, tag("h2", "What moved, and what was changed"), *charts.heat_map(report, *grid)]


def _terms(pairs: Iterable[tuple[str, str]]) -> Element:
    return tag("dl", *(tag("div", tag("dt", term), tag("dd", said)) for term, said in pairs))


def _warnings(heading: str, warnings: list[str]) -> list[Element]:
    items = tag("ul.warnings", *(tag("li", warning) for warning in warnings))
    return [tag("h2", heading), items] if warnings else []


def _distributions(report: Record) -> list[Element]:
    if not report._distributions:
        return []
    cards = []
    for shown in report._distributions:
        name = view.label(report.variables[shown.variable])
        where = view.label(report.environments[shown.environment])
        pair = charts.histograms(shown.raw, "raw"), charts.histograms(shown.residual, "residual")
        cards.append(tag("figure", tag("figcaption", tag("b", name), f" in {where}"), *pair))
    reference = "the other environments" if report.control is None else view.label(report.control)
    transform = report.options.get("transform")
    raw = f"after the {transform} transform" if transform else "as measured"
    note = (
        f"Grey is {reference}, and orange the environment named. Raw is the column {raw}. "
        "The residual is what its predictors leave unexplained."
    )
    if len(cards) < (total := len(view.entries(report))):
        note += f" Showing {len(cards):,} of {total:,}: the strongest, without near-copies."
    return [tag("h2", "Distributions"), tag("p.note", note), tag("div.cards", *cards)]


def _rankings(report: Record) -> list[Element]:
    note = (
        "On the left, the likeliest targets. On the right, the largest shifts of the mean, in "
        "standard deviations, taking each column alone."
    )
    if len(report.by_environment) > _ENVIRONMENTS:
        note += f" Showing the first {_ENVIRONMENTS} environments."
    parts = [tag("h2", "Changed, or only moved?"), tag("p.note", note), _side_by_side(report)]
    for label, finding in list(report.by_environment.items())[:_ENVIRONMENTS]:
        named = view.listed(finding.targets) or "no target"
        summary = tag("summary", tag("b", view.label(label)), f": {named}")
        parts.append(tag("details", summary, _side_by_side(finding)))
    return parts


def _side_by_side(finding: Finding) -> Element:
    def verdict(name: object) -> Element | str:
        if name in finding.explained:
            return f"explained by {view.listed(finding.explained[name])}"
        said = finding._row(name)["verdict"]
        return tag("b.target", said) if said == "target" else said

    def side(names: tuple[object, ...], key: str, heading: str) -> Element:
        show = answer.chance if key == "probability" else view.number
        rows = ((view.label(n), show(finding._row(n)[key]), verdict(n)) for n in names[:_RANKED])
        return table(("variable", heading, "verdict"), rows)

    return tag(
        "div.pair",
        side(finding.ranking, "probability", "probability"),
        side(finding.marginal_ranking, "marginal_shift", "plain shift"),
    )
