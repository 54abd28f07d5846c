"""``peerweight reproduce``"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from peerweight import console

Papers = Annotated[
    list[str] | None,
    typer.Option("--paper", metavar="NAME", help="Only this paper, by the first word of its models' names."),
]
NoFigures = Annotated[
    bool, typer.Option("--no-figures", help="Check the claims without drawing the figures.")
]
Nhanes = Annotated[
    Path | None,
    typer.Option(
        "--nhanes", metavar="FILE", help="DEMO_B.xpt of NHANES 2001–2002, for the claims that need it."
    ),
]


def command(
    papers: Papers = None,
    no_figures: NoFigures = False,
    nhanes: Nhanes = None,
    out: console.Out = None,
    workers: console.Workers = None,
    as_json: console.Json = False,
) -> None:
    """Check the papers' claims, and redraw their figures with agents."""
    from abm.ground.progress import progress_bar
    from validation.reproduction.result import PAGE, cell, reproduce

    folder = out or console.default_folder("-".join(sorted(set(papers or ["papers"]))), "reproduce")
    with progress_bar("Claims and figures") as progress:
        result = reproduce(
            papers or None,
            figures=not no_figures,
            nhanes=nhanes,
            workers=workers,
            out=folder,
            progress=progress,
        )
    if as_json:
        console.print_json(
            {
                "claims": result.claims.to_dict("records"),
                "skipped": result.skipped.to_dict("records"),
                "notes": result.notes.to_dict("records"),
                "figures": [folder / f"{name}.png" for name in result.figures],
                "report": folder / PAGE,
            }
        )
    else:
        for paper, claims in result.claims.groupby("paper", sort=False):
            shown = claims[["claim", "printed", "computed", "status"]].map(cell)
            console.print_table(shown, str(paper), index=False)
        console.print_table(result.summary(), "Claims by status")
    for row in result.skipped.itertuples():
        console.say(f"Skipped: {row.paper}, {row.claim}. {row.reason}")
    console.say(f"The report, with the corrections and our own remarks, is {folder / PAGE}")
