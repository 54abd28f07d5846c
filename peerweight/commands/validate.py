"""``peerweight validate``"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerweight import console

if TYPE_CHECKING:
    from validation.verdict.validating import Validation


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help=f"{console.SCENARIO_HELP} Left out: the shipped set."),
    ] = None,
    overrides: console.Overrides = None,
    method: Annotated[
        str,
        _option(
            "--method", "The equations that the verdict is against: ode, degree, pair or network.", "NAME"
        ),
    ] = "ode",
    budget: Annotated[
        int | None, _option("--budget", "Add replicates, up to N in all, until the verdict is decided.", "N")
    ] = None,
    settle: Annotated[bool, _option("--settle", "Run to the equilibrium however long that takes.")] = False,
    convergence: Annotated[
        bool, _option("--convergence", "Also measure the error against size and mean degree.")
    ] = False,
    threshold: Annotated[bool, _option("--threshold", "Also measure persistence as R0 crosses 1.")] = False,
    parameter: Annotated[
        str | None, _option("--threshold-parameter", "The parameter that --threshold varies.", "NAME")
    ] = None,
    skip: Annotated[
        list[str] | None, _option("--skip", "Leave out explanation, equilibrium or noise.", "CHECK")
    ] = None,
    reference: Annotated[
        str | None, _option("--reference", "Hold the agents to this other scenario's equations.", "SCENARIO")
    ] = None,
    out: console.Out = None,
    workers: console.Workers = None,
    scheduler: console.Scheduler = None,
    restart: console.Restart = False,
    as_json: console.Json = False,
) -> None:
    """Compare agents with equations, give a verdict, and write report.html."""
    from abm.scenarios import parse_overrides
    from meanfield.errors import InputError, suggest
    from validation.verdict.validating import REPORT, USUAL_CHECKS, validate

    for check in skip or []:
        if check not in USUAL_CHECKS:
            raise InputError(f"--skip {check}: no such check can be left out. {suggest(check, USUAL_CHECKS)}")
    options: dict[str, Any] = {
        "method": method,
        "budget": budget,
        "checks": [check for check in USUAL_CHECKS if check not in (skip or [])],
        "settle": settle,
        "convergence": convergence,
        "threshold": parameter or threshold,
        "workers": workers,
        "scheduler": scheduler,
        "progress": True,
        "restart": restart,
    }
    result: Any
    if name is None:
        from validation.verdict.suite import validate_shipped

        if reference is not None:
            raise InputError("--reference needs a SCENARIO whose agents it is compared with.")
        folder = out or console.default_folder("shipped", "validate")
        result = validate_shipped(parse_overrides(overrides or []), out=folder, **options)
        each = result.validations
    else:
        scenario = console.load_scenario(name, overrides)
        folder = out or console.default_folder(scenario.name, "validate")
        result = validate(scenario, reference=reference, out=folder, **options)
        each = [result]
    if as_json:
        console.print_json({**result.as_json(), "out": folder, "report": folder / REPORT})
    elif name is None:
        columns = [
            "name",
            "size",
            "replicates",
            "tolerance",
            "gap",
            "verdict",
            "expect",
            "best_method",
            "best_gap",
        ]
        console.print_table(result.table()[columns].round(4), result.summary, index=False)
    else:
        _print(result)
    for one in each:
        if not one.as_expected:
            console.say(
                f"{one.scenario.name} expects {one.scenario.validation.expect}, but the verdict is "
                f"{one.verdict}."
            )
    console.say(f"The report is {folder / REPORT}")
    if not result.as_expected:
        raise typer.Exit(1)


def _print(validation: Validation) -> None:
    import textwrap

    from validation.verdict.report import TITLES, headline

    scenario = validation.scenario
    print(f"{scenario.name}: {validation.verdict}\n{headline(validation)}.")
    print(
        f"Size {scenario.size:,}, replicates {validation.ensemble.replicates:,}, seed {scenario.run.seed}\n"
    )
    for name, check in validation.checks.items():
        print(
            textwrap.fill(f"{TITLES[name]}. {'' if check.applies else 'Not checked. '}{check.summary}", 100)
        )
        if name == "path":
            console.print_table(check.table().round(4), index=False)
            if validation.approximations:
                console.print_paragraphs(validation.approximations.summary)
        else:
            print()
