"""What a report says of its history."""

from litjax.report.record import Record
from litjax.report.view import counted, label, listed

_ENVIRONMENTS = 6  # `Report.history` has the similar cases of all.
_ALIKE = 0.8  # A case that is less similar gives its targets next to nothing.


def facts(report: Record) -> list[tuple[str, str]]:
    """How far the past cases were trusted, and the most similar ones, as headings and sentences."""
    if (found := report.history) is None:
        return []
    if found["used"]:
        verdict = (
            "used. With each left out in turn, a target is first in {first_with:.0%} of them, "
        )
        verdict += "against {first_without:.0%} with no history"
    elif found["related"]:
        verdict = "not used, since they do not help to predict each other"
    else:
        verdict = "not used, since their targets fit them no better than shuffled ones"
    alike = [case for case in found["similar"] if case["similarity"] >= _ALIKE]
    nearest = alike or sorted(found["similar"], key=lambda case: -case["similarity"])[:1]
    said: dict[str, str] = {}
    for case in nearest:
        heading = "Similar past cases" if alike else "No past case is much alike. The nearest"
        heading += f" for {label(case['environment'])}" * (len(report.by_environment) > 1)
        name = f" {label(case['name'])}" * bool(case["name"])
        targets = listed(case["targets"], 2) or "no target"
        own = f"row {case['row']}{name} ({targets}; similarity {case['similarity']:.2f})"
        said[heading] = f"{said[heading]}, {own}" if heading in said else own
    history = "History", f"{counted(found['cases'], 'case')}, {verdict.format(**found)}"
    return [history, *list(said.items())[:_ENVIRONMENTS]]
