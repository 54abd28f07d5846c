"""``peerweight target``"""

from __future__ import annotations

from typing import Annotated

import typer

from peerweight import console


def command(
    name: console.ScenarioName,
    reduce: Annotated[
        list[str],
        typer.Option(
            metavar="CLASS",
            help="The class in which to lower people's time; may be repeated.",
            show_default=False,
        ),
    ],
    intervention: Annotated[
        int | None,
        typer.Option(metavar="N", help="Which intervention to aim, if several have a count or share."),
    ] = None,
    search_runs: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs the search may make.")
    ] = None,
    names: Annotated[
        bool, typer.Option("--names", help="Name the searched pick, here and in the files.")
    ] = False,
    overrides: console.Overrides = None,
    out: console.Out = None,
    workers: console.Workers = None,
    scheduler: console.Scheduler = None,
    restart: console.Restart = False,
    as_json: console.Json = False,
) -> None:
    """Rank ways of picking whom a programme reaches, and search for the best pick."""
    from validation.targeting import target
    from validation.targeting.result import CAUTION, REPORT

    scenario = console.load_scenario(name, overrides)
    folder = out or console.default_folder(scenario.name, "target")
    running = {
        "workers": workers,
        "scheduler": scheduler,
        "progress": True,
        "out": folder,
        "restart": restart,
    }
    found = target(
        scenario, ",".join(reduce), intervention=intervention, search_runs=search_runs, names=names, **running
    )
    if as_json:
        console.print_json({**found.as_json(), "report": folder / REPORT})
    else:
        title = (
            f"Change in {found.measure} for each person, with {found.reached:,} of {scenario.size:,} reached"
        )
        console.print_table(found.strategies[["effect", "low", "high"]].round(4), title)
        picked = [f"The searched pick: {', '.join(map(str, found.picked))}."] * names
        console.print_paragraphs(" ".join(found.findings[:2]), *found.findings[2:], *picked, CAUTION)
    console.say(f"The report is {folder / REPORT}")
