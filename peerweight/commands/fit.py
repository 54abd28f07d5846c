"""``peerweight fit``"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from peerweight.console import (
    Json,
    Out,
    Overrides,
    ScenarioName,
    default_folder,
    load_scenario,
    print_json,
    print_table,
    say,
)

Data = Annotated[
    Path | None, typer.Option("--data", metavar="FILE", help="The series, in place of fit.data.")
]


def command(
    name: ScenarioName, data: Data = None, overrides: Overrides = None, out: Out = None, as_json: Json = False
) -> None:
    """Estimate parameters from a prevalence series, as the scenario's [fit] table asks."""
    from abm.ground.files import check_writable
    from validation.fitting import fit
    from validation.fitting.result import CAUTION, FILES

    scenario = load_scenario(name, overrides)
    folder = out or default_folder(scenario.name, "fit")
    check_writable(folder, FILES)
    found = fit(scenario, data)
    found.save(folder)
    if as_json:
        print_json(found.as_dict())
        for warning in found.warnings:
            say(f"Warning: {warning}")
    else:
        model = scenario.model
        print_table(
            found.parameters, f"{model.name}: estimates with 95% intervals; rates are per {model.time_unit}"
        )
        errors = found.errors.round({"model": 3, "straight_line": 3}).rename(
            lambda label: label.replace("_", " ")
        )
        print_table(
            errors.rename(columns={"straight_line": "straight line"}),
            "Root-mean-square error, in percentage points",
        )
        print(*(f"Warning: {warning}" for warning in found.warnings), CAUTION, sep="\n")
    say(f"Wrote {', '.join(FILES)} in {folder}. To run the agents: peerweight run {folder / FILES[0]}")
