"""A validation as a page."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.ensembles.simulating import without_living_contact
from abm.equations import METHODS
from abm.networks.describe import describe_network
from abm.scenarios import Scenario
from meanfield.display.moves import moves_table
from meanfield.display.written_equations import equations
from meanfield.language.series import in_words
from meanfield.model import Model
from validation import pages

if TYPE_CHECKING:
    from validation.verdict.validating import Validation

REPORT, RECORD, TABLE, SCENARIO = "report.html", "validation.json", "validation.csv", "validated.toml"
USUAL_CHECKS = ("explanation", "equilibrium", "noise")
HEADLINES = {
    "agrees": "The agents agree with the equations",
    "differs": "The agents differ from the equations",
    "undecided": "Undecided: more replicates are needed",
}
TITLES = {
    "path": "The path",
    "explanation": "Where the gap comes from",
    "equilibrium": "The equilibrium",
    "noise": "The noise",
    "convergence": "Convergence",
    "threshold": "The threshold",
}
_SHARE_COLUMNS = (
    *("agents", "equations", "difference", "low", "high", "part", "gap", "error"),
    *("equilibrium", "average", "share of runs", "gap of the pair approximation"),
)


def network_facts(scenario: Scenario) -> dict[str, Any] | None:
    """The description of the scenario's network; None when it is well mixed."""
    network = scenario.people().network
    return None if network is None else scenario.derived("network facts", lambda: describe_network(network))


def _network_figures(facts: dict[str, Any]) -> dict[str, Any]:
    degree = facts["degree"]
    figures = {
        "People": facts["nodes"],
        "Arcs" if facts["directed"] else "Ties": facts["ties"],
        "Weighted": facts["weighted"],
        "Directed": facts["directed"],
        "With no ties": facts["isolates"],
        "Components": facts["components"],
        "Contacts, mean": degree["mean"],
        "Contacts, sd": degree["sd"],
        "Contacts, range": f"{degree['min']:,} to {degree['max']:,}",
        "Clustering (sampled)" if facts["clustering_sampled"] else "Clustering": facts["clustering"],
    }
    if facts["directed"]:
        figures |= {"Naming nobody": facts["naming_nobody"], "Reciprocity": facts["reciprocity"]}
    if facts["unanswered"]:
        figures["Did not answer"] = facts["unanswered"]
    if facts["weighted"]:
        figures |= {"Weight, median": facts["weight"]["median"], "Weight, largest": facts["weight"]["max"]}
    return figures


def population(scenario: Scenario) -> str:
    """Where the people are, in a few words."""
    network = scenario.people().network
    return "well mixed" if network is None else network.name


def _parameters(model: Model) -> pd.DataFrame:
    rows = [
        (name + "†" * (name in model.assumed), in_words(value, ",.10g"), model.descriptions.get(name, ""))
        for name, value in model.parameters.items()
    ]
    return _without_empty_columns(pd.DataFrame(rows, columns=["parameter", "value", "meaning"]))


def _classes(model: Model) -> pd.DataFrame:
    start = "share at the start" + "†" * ("initial" in model.assumed)
    meanings = [model.descriptions.get(name, "") for name in model.classes]
    table = pd.DataFrame(
        {"class": model.classes, "meaning": meanings, start: model.start / model.start.sum()}
    )
    return _without_empty_columns(table)


def _without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]


def _command(validation: Validation) -> str:
    options, words = validation.options, ["peerweight", "validate", SCENARIO]
    if validation.reference:
        words += ["--reference", "reference.toml"]
    words += ["--method", validation.method] * (validation.method != "ode")
    if options["budget"]:
        words += ["--budget", str(options["budget"])]
    for name in USUAL_CHECKS:
        words += ["--skip", name] * (name not in options["checks"])
    words += ["--settle"] * options["settle"] + ["--convergence"] * options["convergence"]
    if isinstance(options["threshold"], str):
        words += ["--threshold-parameter", options["threshold"]]
    elif options["threshold"]:
        words += ["--threshold"]
    return shlex.join(words)


def headline(validation: Validation) -> str:
    """The verdict as a sentence."""
    named = "equations" if validation.scenario.well_mixed else METHODS[validation.method]
    return HEADLINES[validation.verdict].replace("equations", named)


def report(validation: Validation, folder: str | Path | None = None) -> str:
    """The report's HTML. Paths in its scenario are relative to ``folder``, where it will be saved."""
    scenario, reference = validation.scenario, validation.reference
    model, facts = scenario.model, network_facts(scenario)
    return pages.render(
        "validation.html",
        validation=validation,
        scenario=scenario,
        model=model,
        headline=headline(validation),
        method_name=METHODS[validation.method],
        doubts=pages.doubts_of(scenario),
        titles=TITLES,
        share_columns=_SHARE_COLUMNS,
        population=population(scenario),
        network=scenario.people().network,
        network_notes=facts and pages.without_names(facts["notes"], scenario),
        network_figures=facts and _network_figures(facts),
        alone=without_living_contact(scenario) if model.births else None,
        classes=_classes(model),
        parameters=_parameters(model),
        flows=_without_empty_columns(moves_table(model)),
        methods=scenario.replace(replicates=validation.ensemble.replicates).methods(),
        equations=equations((reference or scenario).model),
        reference_parameters=reference and _parameters(reference.model),
        command=_command(validation),
        toml=scenario.to_toml(folder, names=False),
        reference_toml=reference and reference.to_toml(folder, names=False),
    )
