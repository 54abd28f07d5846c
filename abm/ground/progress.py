"""A progress bar on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_showing: list[Any] = []  # a terminal takes one display at a time, so a bar within another joins it


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """A bar that shows on a terminal only, and the ``progress(done, total)`` function that moves it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    with ExitStack() as stack:
        if not _showing:
            _showing.append(
                stack.enter_context(Progress(console=console, transient=True, redirect_stdout=False))
            )
            stack.callback(_showing.clear)
        bar = _showing[0]
        stack.callback(bar.remove_task, task := bar.add_task(escape(label), total=None))
        yield lambda done, total: bar.update(task, completed=done, total=total)
