"""``peerweight sweep``"""

from __future__ import annotations

from typing import Annotated

import typer

from peerweight import console

_VARY = "A key and its values: KEY=a,b,c or KEY=LOW:HIGH[:STEPS][:log]. Repeat it for more keys."


def command(
    name: console.ScenarioName,
    vary: Annotated[list[str] | None, typer.Option("--vary", metavar="KEY=VALUES", help=_VARY)] = None,
    design: Annotated[str | None, typer.Option(help="grid (the default), latin-hypercube or sobol.")] = None,
    samples: Annotated[
        int | None, typer.Option(help="A Latin hypercube's points, or Sobol's base sample.")
    ] = None,
    overrides: console.Overrides = None,
    out: console.Out = None,
    workers: console.Workers = None,
    scheduler: console.Scheduler = None,
    restart: console.Restart = False,
    as_json: console.Json = False,
) -> None:
    """Run agents and mean field over a grid or a sample of any scenario keys."""
    from meanfield.errors import InputError
    from validation.sweeps.design import parse_vary
    from validation.sweeps.running import sweep

    scenario = console.load_scenario(name, overrides)
    keys = dict(map(parse_vary, vary or []))
    if len(keys) < len(vary or []):
        raise InputError("--vary names one key twice. Give all its values at once, as in KEY=a,b,c.")
    folder = out or console.default_folder(scenario.name, "sweep")
    result = sweep(
        scenario,
        keys or None,
        design=design,
        samples=samples,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        out=folder,
        restart=restart,
    )
    if as_json:
        console.print_json({**result.as_json(), "out": folder})
    elif result.design.kind == "sobol":
        console.print_table(result.sensitivity().round(3), "Sobol indices, with 95% intervals", index=False)
    else:
        table = result.table()
        wide = table.set_index(["point", *result.design.axes, "class"])["mean"].round(4).unstack(sort=False)
        title = (
            f"The agents' mean shares at the end, at {len(wide):,} points (seed {result.scenario.run.seed})"
        )
        console.print_table(wide, title, most_rows=30)
    console.say(f"Results are in {folder}")
