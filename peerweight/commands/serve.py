"""``peerweight serve``"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from peerweight import console

if TYPE_CHECKING:
    from abm.scenarios import Scenario


def command(
    name: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help=console.SCENARIO_HELP)] = None,
    overrides: console.Overrides = None,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1; 0 takes any free one.")] = 8765,
    browse: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the page's address as JSON.")] = False,
) -> None:
    """Open the live Mesa page in a browser."""
    import sys

    from abm.page.server import require_extra, serve
    from meanfield.errors import InputError

    def ready(address: str) -> None:
        if as_json:
            console.print_json({"url": address})
            sys.stdout.flush()
        console.say(f"The page is at {address}  (Ctrl-C stops it)")

    require_extra()
    if name is None and overrides:
        raise InputError("--set changes a scenario's keys, so name the scenario or model too.")
    serve(None if name is None else console.load_scenario(name, overrides), port, _validate, ready, browse)


def _validate(scenario: Scenario, progress: Callable[[float, float], None]) -> tuple[str, str, str]:
    from validation.verdict.validating import validate

    result = validate(scenario, progress=progress)
    return result.verdict, result.reason, result.html()
