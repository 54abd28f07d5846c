"""``peerweight compare``"""

from __future__ import annotations

from typing import Annotated

import typer

from peerweight import console

_MOST_DIFFERENCES = 30


def command(
    base: Annotated[str, typer.Argument(metavar="BASE", help=console.SCENARIO_HELP)],
    other: Annotated[str, typer.Argument(metavar="OTHER", help="The scenario with the change.")],
    overrides: console.Overrides = None,
    own_overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set-other", metavar="KEY=VALUE", help="Like --set, which acts on both, for OTHER alone."
        ),
    ] = None,
    out: console.Out = None,
    workers: console.Workers = None,
    scheduler: console.Scheduler = None,
    restart: console.Restart = False,
    as_json: console.Json = False,
) -> None:
    """Estimate OTHER minus BASE from runs that share their random numbers."""
    from validation.comparing.comparison import compare

    first = console.load_scenario(base, overrides)
    second = console.load_scenario(other, [*(overrides or []), *(own_overrides or [])])
    folder = out or console.default_folder(second.name, "compare")
    comparison = compare(
        first, second, workers=workers, scheduler=scheduler, progress=True, out=folder, restart=restart
    )
    if as_json:
        console.print_json({**comparison.as_json(), "report": folder / "report.html"})
    else:
        table, unit, end = comparison.table(), first.model.time_unit, comparison.base.time[-1]
        print(
            f"{second.name} minus {first.name}, {comparison.base.replicates:,} pairs of runs (seed "
            f"{comparison.base.seed})"
        )
        console.print_paragraphs(*comparison.findings)
        differences = comparison.differences()
        if differences.empty:
            print("No key differs between the two scenarios.")
        else:
            console.print_table(differences.head(_MOST_DIFFERENCES), "What differs", index=False)
        if len(differences) > _MOST_DIFFERENCES:
            print(f"The report lists {len(differences) - _MOST_DIFFERENCES:,} more.")
        console.print_table(comparison.effect.round(5), "Effect on each share", most_rows=6)
        last = table[table["time"] == end].drop(columns="time").round(5)
        last = (
            last.drop(columns="predicted")
            if comparison.method == "ode"
            else last.rename(columns={"predicted": comparison.method})
        )
        console.print_table(last, f"At {unit} {end:g}, with the noise of the mean (95%)", index=False)
        console.print_table(comparison.person_time(), f"Person-{unit}s in each class")
    console.say(f"The report is {folder / 'report.html'}")
