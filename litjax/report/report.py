"""The whole answer for a table."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from litjax.report import files, page, stored, text
from litjax.report.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report(Record):
    """The whole answer for a table. `Record` and `Finding` describe its attributes."""

    def to_dict(self) -> dict[str, Any]:
        """The whole report as plain JSON types, which `from_dict` reads back."""
        return stored.write(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Report":
        """Open what `to_dict` gave, in this or any earlier release."""
        return cls(**stored.read(saved))

    def to_html(self) -> str:
        """One page that needs no other file, no network and no script."""
        return page.render("report.html", report=self)

    def plot(self) -> "Figure":
        """A Matplotlib figure: what moved and what changed, beside the two rankings."""
        from matplotlib import pyplot

        from litjax.report.figure import draw

        return draw(self, pyplot.figure)

    def save(self, path: str | PathLike[str], *, long: bool = False) -> None:
        """Write `.html`, `.json`, `.csv`, or the plot as `.png`, `.svg` or `.pdf`.

        A `long` CSV file holds `to_long_frame`. An earlier file is replaced only once the new
        one is whole.
        """
        files.save(self, path, long)

    def __str__(self) -> str:
        return "\n".join([text.summary(self), *text.warnings(self)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Report) and self.to_dict() == other.to_dict()

    def _repr_html_(self) -> str:
        return page.render("notebook.html", report=self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
