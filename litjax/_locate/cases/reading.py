"""From dicts, a frame or a CSV file to cases, each with the call that analyses it."""

import csv
import glob
import io
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from litjax._core.errors import InputError, unknown
from litjax._locate.analysis import Call
from litjax._tables import Lookup, as_names, as_text, keywords
from litjax._tables.names import fold

_OWN = ("targets", "label", "name")  # Beside the arguments of `locate`.
_MISSPELT = 0.8  # A key that is this much like a known one was meant to be it.
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_TYPES: dict[str, Any] = {"alpha": float, "seed": int, "num_noises": int, "resamples": int}
_TYPES["latents"] = lambda text: _FLAGS[text.lower()]
_FORMS = "Give cases as dicts, a frame or a CSV file, each with 'data' and 'targets'."


class Case(NamedTuple):
    """A table with its truth.

    Attributes:
        row: In a file, the row as a spreadsheet counts it. Otherwise its place, from 1.
        name: The one that was given, or else its label or file.
        call: The arguments of `locate` for it.
        targets: Names, or a text that lists them.
        label: The environment that it is about.
        unread: Its keys that mean nothing here, such as a ticket's number.
        error: Why it cannot be used, if so.
    """

    row: int
    name: str
    call: Call
    targets: Any
    label: Hashable | None
    unread: tuple[Hashable, ...] = ()
    error: str = ""


def read_cases(cases: Any, call: Call) -> list[Case]:
    """Each case takes from `call` whatever it does not give itself."""
    folder = None
    if isinstance(cases, str | os.PathLike):
        rows, folder = _of_file(cases), Path(cases).expanduser().parent
    elif hasattr(cases, "columns") and hasattr(cases, "to_dict"):
        records = cases.to_dict("records") if isinstance(cases, pd.DataFrame) else cases.to_dicts()
        given = ({k: v for k, v in own.items() if not _blank(v)} for own in records)
        rows = {row: {"targets": []} | own for row, own in enumerate(given, 1)}
        rows = rows if "targets" in cases.columns else {}
    elif isinstance(cases, Iterable):
        rows = dict(enumerate([cases] if isinstance(cases, Mapping) else cases, 1))
    else:
        rows = {}
    if not rows:
        raise InputError(f"There are no cases. {_FORMS}")
    return [_case(row, given, call, folder) for row, given in rows.items()]


def reusable(call: Call) -> Call:
    """The call with lists in place of iterators, which only the first case could read."""
    spent = {k: v for k, v in vars(call).items() if isinstance(v, Iterator)}
    return Call(**vars(call) | {k: list(v) for k, v in spent.items() if not hasattr(v, "read")})


def table_of(call: Call) -> Hashable:
    """Equal for calls that analyse the same data in the same way."""

    def identity(value: Any, file: bool) -> Hashable:
        if file and isinstance(value, str | os.PathLike):
            return os.path.realpath(os.path.expanduser(value))
        if isinstance(value, list | tuple | dict):
            parts = value.items() if isinstance(value, dict) else value
            return tuple(identity(part, file) for part in parts)
        return value if pd.api.types.is_scalar(value) else ("object", id(value))

    shaping = sorted(vars(call).keys() - {"history", "progress", "resamples"})
    return tuple(identity(getattr(call, key), key in ("data", "graph")) for key in shaping)


def resolved(
    targets: Any, columns: Iterable[Hashable], groups: Mapping[Hashable, Hashable]
) -> tuple[list[Hashable], list[Hashable], bool]:
    """The targets as the table spells them, their columns, and whether all are groups."""
    own, teams = Lookup(list(columns)), Lookup(list(dict.fromkeys(groups.values())))

    def known(name: Any) -> bool:
        return own.get(name) is not None or teams.get(name) is not None

    if isinstance(targets, str) and not known(targets):
        targets = keywords.split([targets])
        if len(targets) == 1 and ";" in targets[0]:
            targets = targets[0].strip("; ").split(";")
        elif len(targets) == 1 and any(map(known, targets[0].split())) and not known(targets[0]):
            targets = targets[0].split()
    elif isinstance(targets, tuple) and targets in own.names:
        targets = [targets]
    members: dict[Hashable, list[Hashable]] = {}
    for name in as_names(targets):
        if (at := own.get(name)) is not None:
            members[own.names[at]] = [own.names[at]]
        elif (at := teams.get(name)) is not None:
            members[teams.names[at]] = [c for c, team in groups.items() if team == teams.names[at]]
        else:
            starts = not groups and any(str(column).startswith(str(name)) for column in own.names)
            error = unknown("target", name, [*teams.names, *own.names])
            raise InputError(str(error) + " If it is a group, give `groups`." * starts)
    grouped = bool(members) and all(own.get(name) is None for name in members)
    return list(members), [column for some in members.values() for column in some], grouped


def _case(row: int, given: Any, call: Call, folder: Path | None) -> Case:
    if not isinstance(given, Mapping) or "targets" not in given:
        return Case(row, "", call, [], None, error=f"It has no 'targets'. {_FORMS}")
    files = given.get("data") if isinstance(given.get("data"), str | os.PathLike) else ""
    label = given.get("label")
    name = str(given.get("name", files if label is None else label))
    own = {key: value for key, value in given.items() if key in vars(call)}
    unread = tuple(key for key in given if key not in (*own, *_OWN))
    case = Case(row, name, call, given["targets"], label, unread)
    try:
        if "" in unread:
            raise InputError(f"The cell {given['']!r} has no heading. Put a list in double quotes.")
        if "history" in own:
            raise InputError("A case cannot have a history of its own.")
        for key in unread:
            if nearest := get_close_matches(fold(key), [*_OWN, *vars(call)], 1, _MISSPELT):
                raise InputError(f"Unknown key {key!r}. Did you mean {nearest[0]!r}?")
        if "data" not in own and call.data is None:
            raise InputError(f"It has no 'data'. {_FORMS}")
        own = own if folder is None else _parsed(own, folder)
    except InputError as error:
        return case._replace(error=str(error))
    return case._replace(call=reusable(Call(**vars(call) | own)))


def _blank(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and (pd.isna(value) or value == "")


def _of_file(path: str | os.PathLike[str]) -> dict[int, Any]:
    """The cells that are filled, by row and key."""
    try:
        text = as_text(Path(path).expanduser().read_bytes(), "it")
        mark = max(",;\t", key=text.partition("\n")[0].count)
        header, *rows = csv.reader(io.StringIO(text, newline=None), delimiter=mark)
        keys = [fold(key).replace("-", "_").replace(" ", "_") for key in header]
        named = [key for key in keys if key]
        if "targets" not in keys or len(set(named)) < len(named):
            raise ValueError(f"its header is {mark.join(header)[:60]!r}")
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", error) if os.path.exists(path) else "no such file"
        raise InputError(f"Cannot read cases from {str(path)!r} ({cause}). {_FORMS}") from error
    found = {}
    for row, cells in enumerate(rows, 2):
        names = keys + [""] * len(cells)
        if filled := {k: c.strip() for k, c in zip(names, cells, strict=False) if c.strip()}:
            found[row] = {"targets": ""} | filled
    return found


def _parsed(texts: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Keywords from a file's cells. Paths are relative to its `folder`."""
    own = dict(texts)
    for key in own.keys() & _TYPES:
        try:
            own[key] = _TYPES[key](texts[key])
        except (KeyError, ValueError):
            raise InputError(f"{key!r} cannot be {texts[key]!r}.") from None
    for key in own.keys() & {"data", "graph", "groups"}:
        path = str(folder / os.path.expanduser(texts[key]))
        own[key] = path if key != "groups" or os.path.isfile(path) else texts[key]
    if "data" in own and not os.path.exists(own["data"]):
        matches = sorted(glob.glob(os.path.expanduser(texts["data"]), root_dir=folder))
        paths = [str(folder / match) for match in matches] or [own["data"]]
        own["data"] = paths if len(paths) > 1 else paths[0]
    lists = {key: [own[key]] for key in own.keys() & {*keywords.LISTS, "groups", "roles"}}
    return keywords.from_text(own | lists)
