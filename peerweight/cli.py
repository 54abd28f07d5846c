"""The ``peerweight`` command: gathers the commands and gives each way of ending its exit status."""

from __future__ import annotations

import importlib
import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from peerweight.console import say
from peerweight.spelling import spelling_out

BAD_INPUT, CRASH, CLOSED_PIPE = 2, 3, 141
COMMANDS = (
    *("list", "show", "run", "solve", "analyse", "validate", "reproduce"),
    *("network", "serve", "compare", "target", "survey", "fit", "estimate", "sweep"),
)


def _taking_workers(command: Callable[..., None]) -> Callable[..., None]:
    """The command, accepting ``--workers`` even if it needs one core, so that scripts can always pass it."""
    signature = inspect.signature(command, eval_str=True)
    if "workers" in signature.parameters:
        return command

    def on_one_core(workers: int | None = None, **arguments: Any) -> None:
        command(**arguments)

    option = Annotated[int | None, typer.Option("--workers", min=1, hidden=True)]
    extra = inspect.Parameter("workers", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
    parameters = [*signature.parameters.values(), extra]
    vars(on_one_core)["__signature__"] = signature.replace(parameters=parameters)
    on_one_core.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    on_one_core.__doc__ = command.__doc__
    return on_one_core


app = typer.Typer(
    help="Peer influence on weight and diet: agents on contact networks, checked against the equations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name)(_taking_workers(importlib.import_module(f"peerweight.commands.{_name}").command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"peerweight {version('peerweight')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before any command."""


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 done, 1 a verdict that contradicts ``expect``, 2 bad input, 3 a crash."""
    try:
        with spelling_out():
            _run(arguments)
    except SystemExit as stop:
        # Typer and Rich also exit with 1, after a closed pipe or an unexpected end of a file.
        if stop.code != 1 or isinstance(stop.__context__, typer.Exit | None):
            raise
        _fail(stop.__context__)
    except Exception as error:
        _fail(error)


def _fail(error: BaseException) -> NoReturn:
    if isinstance(error, BrokenPipeError):  # whoever was reading, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(CLOSED_PIPE)
    traceback.print_exception(error)
    say("peerweight crashed. The lines above say where; please include them if you report it.")
    sys.exit(CRASH)


def _run(arguments: list[str] | None) -> None:
    from meanfield.errors import Doubt, InputError, gathering_doubts  # here, so that importing this is quick

    said: set[str] = set()

    def show_notice(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"{'Warning' if isinstance(message, Doubt) else 'Notice'}: {message}")

    try:
        with warnings.catch_warnings(), gathering_doubts():
            warnings.showwarning = show_notice
            warnings.simplefilter("always", UserWarning)  # notices are output, whatever the filters
            app(arguments, prog_name="peerweight")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        say("Error: the machine ran out of memory. Lower the size, the replicates or --workers.")
        sys.exit(BAD_INPUT)
