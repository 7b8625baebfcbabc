"""A report as plain JSON types, and back. Every format ever written must stay readable."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from litjax._core.errors import InputError
from litjax.report.finding import Finding, Names
from litjax.report.histograms import Distribution, Histogram, Series
from litjax.report.record import Record
from litjax.report.wording import Sentence

FORMAT = 1
_DEEPEST = 32  # Lists within lists. A name is a tuple at most.
_LISTS = ("targets", "certain", "candidates", "ranking")
_WORDS = ("verdict", "kind", "direction")  # The columns that hold no numbers.


def plain(value: Any) -> Any:
    """A name or an option as JSON types. What JSON lacks, such as a date, becomes its text."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, tuple | list):
        return [plain(part) for part in value]
    exact = value is None or type(value) in (str, int, bool)
    return value if exact or (type(value) is float and math.isfinite(value)) else str(value)


def write(report: Record) -> dict[str, Any]:
    """The dictionary behind `Report.to_dict`."""
    names = {name: plain(name) for name in report.variables}
    keys = _keys(plain(report.environments))
    return {
        "format": FORMAT,
        "variables": plain(report.variables),
        "environments": plain(report.environments),
        "control": plain(report.control),
        "method": report.method,
        "reason": report.reason,
        "num_noises": report.num_noises,
        "warnings": list(report.warnings),
        "options": {key: plain(value) for key, value in report.options.items()},
        "hidden_causes": plain(report.hidden_causes),
        "indistinguishable": plain(report.indistinguishable),
        "groups": plain(list(report.groups.items())),
        **_write_finding(report, names),
        "by_environment": {
            key: _write_finding(report.by_environment[label], names)
            for key, label in zip(keys, report.environments, strict=True)
            if label in report.by_environment
        },
        "rows": list(report._rows),
        "peaks": report._peaks.tolist(),
        "movement": _listed(report._movement),
        "distributions": [
            {**shown._asdict(), "raw": _record(shown.raw), "residual": _record(shown.residual)}
            for shown in report._distributions
        ],
        "onset": plain(report.onset),
        "end": plain(report.end),
        "history": report.history,
        "source": report._source,
        "version": report._version,
        "depths": plain(list(report.depths.items())),
        "roles": plain(list(report.roles.items())),
        "bearing": [sentence.bears for sentence in report._sentences],
        "series": [_record(series) for series in report._series],
    }


def read(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of the `Report` that `write` turned into `saved`."""
    if not isinstance(saved, Mapping) or type(saved.get("format")) is not int:
        raise InputError(
            'This is no saved report: it has no "format" number. '
            "Pass the result of Report.to_dict(), or of json.load on a saved report."
        )
    if saved["format"] != FORMAT:
        raise InputError(
            f"The report has format {saved['format']}, and this release reads format {FORMAT}. "
            "Upgrade litjax."
        )
    try:
        return _read_report(_upgraded(saved))
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"The saved report is damaged ({type(error).__name__}: {error}). Save it again."
        ) from error


def _write_finding(finding: Finding, names: dict[Hashable, Any]) -> dict[str, Any]:
    return {
        **{key: [names[name] for name in getattr(finding, key)] for key in _LISTS},
        "group_targets": plain(finding.group_targets),
        "explained": [
            [names[name], [names[other] for other in others]]
            for name, others in finding.explained.items()
        ],
        "columns": {key: _listed(part) for key, part in finding._columns.items()},
    }


def _upgraded(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The report with every field that earlier releases did not write."""
    width = len(saved["variables"])
    lacking = ("probability", "before", "after", "expected", "_margin", "_predictor")
    unknown = dict.fromkeys(lacking, [None] * width)

    def filled(finding: Mapping[str, Any]) -> dict[str, Any]:
        columns = {**finding["columns"], **unknown, "_source": range(width), **finding["columns"]}
        return {**finding, "columns": columns}

    report: dict[str, Any] = {"onset": None, "end": None, "source": "", "version": "0.1.0"}
    report |= {
        "history": None,
        "series": [],
        "roles": [],
        "depths": [],
        "bearing": [True] * len(saved["warnings"]),
    }
    findings = {key: filled(finding) for key, finding in saved["by_environment"].items()}
    return report | filled(saved) | {"by_environment": findings}


def _read_report(saved: Mapping[str, Any]) -> dict[str, Any]:
    variables, environments = _names(saved["variables"]), _names(saved["environments"])
    shared: dict[str, Any] = {"variables": variables, "groups": dict(_names(saved["groups"]))}
    labels = dict(zip(_keys(saved["environments"]), environments, strict=True))
    shape = len(environments), len(variables)
    return {
        **shared,
        **_read_finding(saved, variables),
        **{key: _name(saved[key]) for key in ("method", "reason", "num_noises")},
        **{key: _names(saved[key]) for key in ("hidden_causes", "indistinguishable")},
        "environments": environments,
        "control": _name(saved["control"]),
        "options": {key: plain(_name(value)) for key, value in saved["options"].items()},
        **{key: _time(saved[key]) for key in ("onset", "end")},
        "roles": dict(_names(saved["roles"])),
        "history": saved["history"],
        "depths": dict(_names(saved["depths"])),
        "_sentences": tuple(
            Sentence(text, text, bool(bears))
            for text, bears in zip(_names(saved["warnings"]), saved["bearing"], strict=True)
        ),
        "_source": str(saved["source"]),
        "_version": str(saved["version"]),
        "_series": tuple(Series(**series) for series in saved["series"]),
        "by_environment": {
            labels[key]: Finding(**shared, **_read_finding(finding, variables))
            for key, finding in saved["by_environment"].items()
        },
        "_rows": tuple(np.array(saved["rows"], int).reshape(shape[0]).tolist()),
        "_peaks": np.array(saved["peaks"], int).reshape(shape[1]),
        "_movement": np.array(saved["movement"], float).reshape(shape),
        "_distributions": tuple(
            Distribution(
                shown["environment"],
                shown["variable"],
                Histogram(**shown["raw"]),
                Histogram(**shown["residual"]),
            )
            for shown in saved["distributions"]
        ),
    }


def _read_finding(saved: Mapping[str, Any], variables: Names) -> dict[str, Any]:
    lists = {key: _names(saved[key]) for key in _LISTS}
    if strangers := set().union(*lists.values()).difference(variables):
        raise ValueError(f"{strangers.pop()!r} is not among the variables")
    columns = {
        key: np.array(part, object if key in _WORDS else float).reshape(len(variables))
        for key, part in saved["columns"].items()
    }
    if "fold_change" in columns:  # JSON has no infinity, which ends the interval of a fold from 0.
        columns["fold_change_high"][
            np.isnan(columns["fold_change_high"]) & (columns["fold_change"] >= 0)
        ] = np.inf
    return {**lists, "explained": dict(_names(saved["explained"])), "_columns": columns}


def _keys(labels: Iterable[Any]) -> list[str]:
    """JSON keys are text, and the labels 1 and "1" must not share one."""
    keys: dict[str, None] = {}
    for label in labels:
        key = str(label)
        while key in keys:
            key += "'"
        keys[key] = None
    return list(keys)


def _time(saved: Any) -> Any:
    if not isinstance(saved, str):
        return _name(saved)
    import pandas as pd

    return pd.Timestamp(saved)


def _name(saved: Any, depth: int = 0) -> Any:
    if isinstance(saved, dict) or depth > _DEEPEST:
        raise ValueError(f"a name or an option is a mapping, or more than {_DEEPEST} lists deep")
    return _names(saved, depth + 1) if isinstance(saved, list) else saved


def _names(saved: Iterable[Any], depth: int = 0) -> tuple[Any, ...]:
    return tuple(_name(part, depth) for part in saved)


def _listed(array: np.ndarray) -> list[Any]:
    if array.dtype == object or np.isfinite(array).all():
        return array.tolist()
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def _record(chart: Histogram | Series) -> dict[str, Any]:
    return {key: plain(value) for key, value in chart._asdict().items() if value is not None}
