"""HTML from the templates, in which every value is escaped and so can only be text."""

import re
from functools import cache
from typing import TYPE_CHECKING, Any

from litjax.report import answer, charts, view

if TYPE_CHECKING:
    from jinja2 import Environment

# A long name may break after a separator.
_PIECES = re.compile(r".*?\S{4}[_:/@.]+(?=[^\W\d]\S{9})|.+")


def render(template: str, **values: Any) -> str:
    """A file of `templates`, filled in. It may call `answer`, `charts` and `view`."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("litjax.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(answer=answer, charts=charts, view=view)
    environment.filters.update(
        label=view.label, listed=view.listed, number=view.number, chance=answer.chance
    )
    environment.filters.update(thousands="{:,}".format, pieces=_PIECES.findall)
    return environment
