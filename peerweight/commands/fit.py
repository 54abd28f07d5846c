"""``peerweight fit``"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    import pandas as pd

    from validation.fitting import Fit

Data = Annotated[
    Path | None, typer.Option("--data", metavar="FILE", help="The series, in place of fit.data.")
]


def _errors(found: Fit) -> pd.DataFrame:
    """Each series' errors with the better of the two forecasts, and then those of all the series together."""
    import pandas as pd

    errors = found.errors_by_series.reset_index()
    if found.beats_line:
        winners = errors["series"].map(found.beats_line).map({True: "model", False: "straight line"})
        errors["better forecast"] = winners.where(errors["period"] == "held_out")
    if errors["series"].nunique() > 1:
        errors = pd.concat([errors, found.errors.reset_index().assign(series="together")])
    errors = errors.assign(**{end: errors[end].map("{:g}".format) for end in ("first", "last")})
    return errors.round(3).replace("held_out", "held out").rename(columns={"straight_line": "straight line"})


def command(
    name: ScenarioName, data: Data = None, overrides: Overrides = None, out: Out = None, as_json: Json = False
) -> None:
    """Estimate parameters from a prevalence series, as the scenario's [fit] table asks."""
    from abm.ground.files import check_writable, saved_names
    from meanfield.errors import doubts_so_far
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
            if warning not in doubts_so_far():
                say(f"Warning: {warning}")
    else:
        model = scenario.model
        print_table(
            found.parameters, f"{model.name}: estimates with 95% intervals; rates are per {model.time_unit}"
        )
        print_table(_errors(found), "Root-mean-square error, in percentage points", index=False)
        print(*(f"Warning: {warning}" for warning in found.warnings), CAUTION, sep="\n")
    say(
        f"Wrote {', '.join(saved_names(FILES))} in {folder}. To run the agents: peerweight run "
        f"{folder / FILES[0]}"
    )
