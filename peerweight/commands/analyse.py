"""``peerweight analyse``"""

from __future__ import annotations

import shutil
import textwrap
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerweight.console import Json, Out, Overrides, ScenarioName, load_scenario, print_json, print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from meanfield.analysis.bifurcation import Bifurcation
    from meanfield.analysis.summary import Analysis

Threshold = Annotated[
    str | None,
    typer.Option("--threshold", metavar="PARAMETER", help="Find where this parameter takes R0 across 1."),
]
Of = Annotated[
    str,
    typer.Option(
        "--of", metavar="NAME", help="The threshold that --threshold and the sensitivity indices are about."
    ),
]
Diagram = Annotated[
    str | None,
    typer.Option(
        "--bifurcation", metavar="PARAMETER", help="Follow the equilibria as this parameter changes."
    ),
]
Range = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--range",
        metavar="LOW HIGH",
        help="That parameter's range; for --bifurcation, 0 to twice its value by default.",
    ),
]
Method = Annotated[
    str,
    typer.Option("--method", metavar="NAME", help="ode, or network for the network's own --threshold."),
]
_HOLDS = {True: "holds", False: "does not hold", None: "does not apply"}


def command(
    name: ScenarioName,
    threshold: Threshold = None,
    of: Of = "R0",
    bifurcation: Diagram = None,
    span: Range = None,
    method: Method = "ode",
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find R0, the thresholds and every feasible equilibrium."""
    from abm.equations.analysing import analyse
    from abm.equations.network_threshold import network_threshold
    from abm.ground.files import check_writable, csv_text, figure_bytes, saved_names, write_files
    from meanfield.analysis.bifurcation import default_range
    from meanfield.errors import InputError

    if span and threshold is None and bifurcation is None:
        raise InputError("--range needs a parameter. Add --threshold PARAMETER or --bifurcation PARAMETER.")
    if method not in ("ode", "network"):
        raise InputError(f"--method {method}: analyse takes ode or network.")
    if method == "network" and (threshold is None or of != "R0"):
        raise InputError(
            "--method network finds the network's own threshold. Add --threshold PARAMETER, and no --of."
        )
    scenario = load_scenario(name, overrides)
    if out:
        names = [
            "equilibria.csv",
            "thresholds.csv",
            "sensitivity.csv",
            *["crossings.csv"] * (threshold is not None),
        ]
        names += ["bifurcation.csv", "bifurcation-points.csv", "bifurcation.png"] * (bifurcation is not None)
        check_writable(out, names)
    analysis = analyse(scenario, of)
    crossing = partial(network_threshold, scenario) if method == "network" else analysis.threshold
    crossings = None if threshold is None else crossing(threshold, *(span or ()))
    diagram = (
        None
        if bifurcation is None
        else analysis.bifurcation(bifurcation, *(span or default_range(analysis.model, bifurcation)))
    )

    if out:
        files: dict[str, bytes | str] = {
            "equilibria.csv": csv_text(_readable(analysis.equilibria, digits=12)),
            "thresholds.csv": csv_text(analysis.thresholds, index=True),
            "sensitivity.csv": csv_text(analysis.sensitivity, index=True),
        }
        if crossings is not None:
            files["crossings.csv"] = csv_text(crossings)
        if diagram:
            files["bifurcation.csv"] = csv_text(diagram.table, index=True)
            files["bifurcation-points.csv"] = csv_text(diagram.points, index=True)
            files["bifurcation.png"] = figure_bytes(diagram.plot())
        say(f"Wrote {', '.join(saved_names(files))} in {write_files(out, files)}")
    if as_json:
        document: dict[str, Any] = analysis.as_dict()
        if crossings is not None:
            document |= {"crossings": crossings.to_dict("records"), "crossings_note": crossings.attrs["note"]}
        print_json(document | ({"bifurcation": diagram.as_dict()} if diagram else {}))
        return
    _print_general(analysis)
    _print_paper(analysis)
    if crossings is not None:
        _paragraph(crossings.attrs["note"])
    if diagram:
        _print_bifurcation(diagram, drawn=bool(out))


def _paragraph(text: str, indent: str = "", end: str = "\n\n") -> None:
    width = min(110, max(60, shutil.get_terminal_size((110, 24)).columns))
    hanging = indent and indent + "    "
    print(
        textwrap.fill(text, width, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False),
        end=end,
    )


def _eigenvalues(values: tuple[complex, ...], digits: int) -> str:
    return ", ".join(
        f"{value.real:.{digits}g}" + (f" ± {value.imag:.{digits}g}i" if value.imag else "")
        for value in values
        if value.imag >= 0
    )


def _readable(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    return table.assign(
        **{"all eigenvalues": [_eigenvalues(values, digits) for values in table["all eigenvalues"]]}
    )


def _print_general(analysis: Analysis) -> None:
    from meanfield.language.definition import ASSUMED_NOTE

    model, reproduction = analysis.model, analysis.reproduction
    print(f"{model.name}: {model.title}" if model.title else model.name)
    values = ", ".join(f"{model.marked(name)}={value:.10g}" for name, value in model.parameters.items())
    _paragraph(values + (f". {ASSUMED_NOTE}" if set(model.assumed) & set(model.parameters) else ""))
    for caveat in analysis.caveats:
        _paragraph(caveat)
    *facts, note = reproduction.lines()
    for line in facts:
        print(line)
    _paragraph(note)
    if len(analysis.sensitivity):
        title = f"Sensitivity: the percentage by which {analysis.of} moves when a parameter rises by 1%"
        print_table(analysis.sensitivity.rename(index=model.marked), title)
    if len(analysis.found):
        table = _readable(analysis.equilibria, digits=4).rename(index=lambda row: row + 1).rename_axis("#")
        print_table(table.drop(columns=["all eigenvalues", "growth rate"]), "Equilibria")
        if (within := analysis.equilibria_by_group) is not None:
            print_table(
                within.rename(index=lambda row: row + 1, level=0).rename_axis(["#", "group"]),
                "Shares within each group",
            )
        kind = "Rightmost characteristic roots, with the lag" if model.mean_lag else "Eigenvalues"
        print(f"{kind} (per {model.time_unit})")
        for number, text in table["all eigenvalues"].items():
            _paragraph(f"{number}: {text or 'none'}", "  ", end="\n")
        print()
    _paragraph(analysis.found.note)


def _print_paper(analysis: Analysis) -> None:
    findings = analysis.findings
    sections = {
        "The paper's thresholds": [
            f"{one.name} {'is undefined' if one.value is None else f'= {one.value:.7g}'}: {one.meaning}"
            for one in findings.thresholds
        ],
        "The paper's equilibria": [
            f"{one.name} {'exists' if one.exists else 'does not exist'}"
            + (f" and is {one.stability}" if one.exists and one.stability else "")
            + f". Exists: {one.exists_when.rstrip('.')}."
            + (f" Stable: {one.stable_when.rstrip('.')}." if one.stable_when else "")
            for one in findings.equilibria
        ],
        "The paper's criteria": [
            f"{one.name} ({_HOLDS[one.holds]}): {one.outcome}" for one in findings.criteria
        ],
        "Notes": list(findings.notes),
    }
    for title, lines in sections.items():
        if lines:
            print(title)
            for line in lines:
                _paragraph(line, "  ", end="\n")
            print()


def _print_bifurcation(diagram: Bifurcation, drawn: bool) -> None:
    span = f"{diagram.parameter} from {diagram.low:.7g} to {diagram.high:.7g}"
    if len(diagram.points):
        print_table(
            diagram.points.rename(index=lambda value: f"{value:.7g}", level=0), f"Bifurcations for {span}"
        )
    else:
        _paragraph(f"No bifurcation was found for {span}.")
    _paragraph(diagram.note + ("" if drawn else " Add --out DIR for the branches and their picture."))
