"""The errors that bad input raises, the warning that notices use, and their wording."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable

_MOST_CHOICES_LISTED = 40


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place, the cause and the mend."""


class NotApplicable(InputError):
    """An approximation does not hold for this model or scenario. The message says why."""


class Notice(UserWarning):
    """Something was assumed or adjusted on the user's behalf."""


def notify(message: str) -> None:
    """Tell the user something that does not stop the work."""
    warnings.warn(message, Notice, stacklevel=3)


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 run" and "1,000 runs"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def did_you_mean(name: object, choices: Iterable[object]) -> str:
    """A question that offers the nearest choice, with a space after it; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in sorted(map(str, choices))}
    near = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[near[0]]}? " if near else ""


def suggest(name: object, choices: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest choice, then all of them."""
    names = sorted(str(choice) for choice in choices)
    if not names:
        return "It has none."
    more = ", …" if len(names) > _MOST_CHOICES_LISTED else "."
    return f"{did_you_mean(name, names)}It has: {', '.join(names[:_MOST_CHOICES_LISTED])}{more}"
