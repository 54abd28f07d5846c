"""``peerweight estimate``"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from peerweight import console

Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="FILE", help="People's classes by wave, in place of estimate.data."),
]


def command(
    name: console.ScenarioName,
    data: Data = None,
    overrides: console.Overrides = None,
    out: console.Out = None,
    as_json: console.Json = False,
) -> None:
    """Estimate rates and peer influence from a study's waves, as the scenario's [estimate] table asks."""
    from abm.ground.files import check_writable
    from abm.scenarios import parse_overrides
    from validation.estimating import estimate
    from validation.estimating.result import CAUTION, FILES, REPORT

    folder = out or console.default_folder(Path(name).stem, "estimate")
    check_writable(folder, FILES)
    found = estimate(name, data, overrides=parse_overrides(overrides or []), progress=True)
    found.save(folder)
    if as_json:
        console.print_json({**found.as_dict(), "report": folder / REPORT})
    else:
        console.print_paragraphs(" ".join(found.findings))
        unit = found.scenario.model.time_unit
        console.print_table(found.parameters, f"Estimates with 95% intervals; rates are per {unit}")
        console.print_paragraphs(*[CAUTION] * bool(found.influence))
    console.say(
        f"The report is {folder / REPORT}. To go on from the last wave: peerweight run {folder / FILES[0]}"
    )
