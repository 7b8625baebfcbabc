"""The one error that bad input raises, and help with wording it."""

from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral

_LISTED = 8  # More names than this do not fit a one-line message.


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


def whole(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """`value` as an `int`, if it is a whole number within the bounds."""
    if getattr(value, "shape", None) == ():
        with suppress(TypeError):  # A traced value has no number to give.
            value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal only shows them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listing(names: Iterable[object], most: int = _LISTED) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(what: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    folded = {str(choice).casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name).strip().casefold(), folded, n=1)
    hint = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    offer = f" {hint}Choose from {listing(choices, 2 * _LISTED)}." if choices else ""
    return InputError(f"Unknown {what} {name!r}.{offer}")
