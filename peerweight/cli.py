"""The ``peerweight`` command: gathers the commands and gives each way of ending its exit status."""

from __future__ import annotations

import atexit
import gc
import importlib
import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from peerweight.console import default_folder, say
from peerweight.spelling import spelling_out

BAD_INPUT, CRASH, CLOSED_PIPE = 2, 3, 141
COMMANDS = (
    *("list", "show", "run", "solve", "analyse", "validate", "reproduce"),
    *("network", "serve", "compare", "target", "survey", "fit", "estimate", "sweep"),
)


_NOT_DRAWING = ("list", "serve")
_WRITING_ON_REQUEST = ("show", "solve", "analyse", "network", "survey")
_Workers = Annotated[int | None, typer.Option("--workers", min=1, hidden=True)]
_Figures = Annotated[
    str | None,
    typer.Option(
        "--figures", metavar="FORMAT", help="Figures for a paper, with no title: svg, pdf or png (300 dpi)."
    ),
]


def _with_common_options(name: str) -> Callable[..., None]:
    """A command, with ``--figures`` if it draws, and ``--workers`` so that scripts can always pass it."""
    command = importlib.import_module(f"peerweight.commands.{name}").command
    signature = inspect.signature(command, eval_str=True)
    more = {"workers": _Workers} if "workers" not in signature.parameters else {}
    more |= {} if name in _NOT_DRAWING else {"figures": _Figures}

    def run(figures: str | None = None, **arguments: Any) -> None:
        from abm.ground.files import figures_as

        if figures and name in _WRITING_ON_REQUEST and arguments["out"] is None:
            arguments["out"] = default_folder(Path(arguments[next(iter(signature.parameters))]).stem, name)
        with figures_as(figures):
            command(**{key: arguments[key] for key in signature.parameters})

    extra = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=one)
        for key, one in more.items()
    ]
    parameters = [*signature.parameters.values(), *extra]
    vars(run)["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


app = typer.Typer(
    help="Peer influence on weight and diet: agents on contact networks, checked against the equations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name)(_with_common_options(_name))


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
    if (
        arguments is None
    ):  # the process is ours: looking for garbage among the libraries is a fifth of a short run
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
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
