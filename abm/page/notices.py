"""Catching one tab's notices. ``warnings.catch_warnings`` would mix up those of tabs in other threads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from meanfield.errors import Notice

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class _Router:
    """Sends a notice to whoever listens in this thread, and any other warning where it went before."""

    def __init__(self) -> None:
        self._otherwise = warnings.showwarning

    def __call__(self, message: Any, category: type[Warning], *where: Any, **options: Any) -> None:
        heard = _heard.get()
        if heard is not None and issubclass(category, Notice):
            heard.append(str(message))
        else:
            self._otherwise(message, category, *where, **options)


@contextmanager
def listening() -> Iterator[list[str]]:
    """A list that gathers the notices given in this thread during the ``with`` block."""
    if not isinstance(warnings.showwarning, _Router):
        warnings.showwarning = _Router()
    warnings.simplefilter("always", Notice)
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
