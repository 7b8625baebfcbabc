"""What a report says of its history."""

from litjax.report.record import Record
from litjax.report.view import counted, label, listed

_ENVIRONMENTS = 6  # `Report.history` has the similar cases of all.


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
    similar: dict[str, list[str]] = {}
    for case in found["similar"]:
        heading = f"Most like {label(case['environment'])}"
        name = f" {label(case['name'])}" * bool(case["name"])
        targets = listed(case["targets"], 2) or "no target"
        said = f"row {case['row']}{name} ({targets}; similarity {case['similarity']:.2f})"
        similar.setdefault(heading, []).append(said)
    single = len(similar) == 1
    return [
        ("History", f"{counted(found['cases'], 'case')}, {verdict.format(**found)}"),
        *(
            ("Most similar cases", ", ".join(cases)) if single else (heading, cases[0])
            for heading, cases in list(similar.items())[:_ENVIRONMENTS]
        ),
    ]
