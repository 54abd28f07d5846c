"""The errors that bad input raises, the notices and warnings that do not stop the work, and their wording."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_MOST_CHOICES_LISTED = 40
_gatherers: ContextVar[tuple[list[str], ...]] = ContextVar("gatherers", default=())


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place, the cause and the mend."""


class NotApplicable(InputError):
    """An approximation does not hold for this model or scenario. The message says why."""


class Notice(UserWarning):
    """Something was assumed or adjusted on the user's behalf."""


class Doubt(Notice):
    """A result may be wrong, and the user should check. It is shown as a warning, apart from notices."""


def _formatted(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> str:
    """Our notices are for the user, to whom a line of this library's source says nothing."""
    if issubclass(category, Notice):
        return f"{'Warning' if issubclass(category, Doubt) else 'Notice'}: {message}\n"
    return _usual_format(message, category, *where, **more)


_usual_format, warnings.formatwarning = warnings.formatwarning, _formatted


def notify(message: str) -> None:
    """Tell the user something that does not stop the work."""
    warnings.warn(message, Notice, stacklevel=3)


def warn(message: str) -> None:
    """Tell the user of a doubt that could change the result, and how to settle it."""
    for gathered in _gatherers.get():
        if message not in gathered:
            gathered.append(message)
    warnings.warn(message, Doubt, stacklevel=3)


@contextmanager
def gathering_doubts() -> Iterator[list[str]]:
    """A list of what ``warn`` is told in this thread during the ``with`` block, each message once."""
    gathered: list[str] = []
    token = _gatherers.set((*_gatherers.get(), gathered))
    try:
        yield gathered
    finally:
        _gatherers.reset(token)


def doubts_so_far() -> list[str]:
    """What the outermost ``gathering_doubts`` has gathered: in a command, all of its warnings."""
    return [message for gathered in _gatherers.get()[:1] for message in gathered]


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
