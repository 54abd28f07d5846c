"""``peerweight show``"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerweight.console import Json, Out, Overrides, ScenarioName, load_scenario, print_json, print_table, say

if TYPE_CHECKING:
    from abm.scenarios import Scenario
    from meanfield.model import Model

Latex = Annotated[bool, typer.Option("--latex", help="Print only the equations, as LaTeX.")]
_FILES = ("equations.txt", "equations.tex", "diagram.png", "diagram.svg")


def command(
    name: ScenarioName,
    latex: Latex = False,
    methods: Annotated[
        bool, typer.Option("--methods", help="Print only a paragraph for a paper's methods.")
    ] = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Print a model or scenario with its flows and equations; --out adds LaTeX and a flow diagram."""
    from abm.ground.files import check_writable, saved_names, write_files

    scenario = load_scenario(name, overrides)
    model = scenario.model
    equations = model.equations()
    if out:
        check_writable(out, _FILES)
        say(f"Wrote {', '.join(dict.fromkeys(saved_names(_FILES)))} in {write_files(out, _files(model))}")
    if as_json:
        forms = {key: getattr(equations, key) for key in ("text", "latex", "mathml", "note")}
        print_json(
            {
                **_document(scenario),
                "equations": forms,
                **({"methods": scenario.methods()} if methods else {}),
            }
        )
    elif methods:
        if scenario.seed_drawn:
            say(
                "Notice: The scenario has no run.seed, so this one was just drawn. A run writes its own in "
                "methods.txt."
            )
        print(scenario.methods())
    elif latex:
        print(equations.latex)
    else:
        _print_model(scenario)
        print(f"Equations\n\n{equations}\n")
        _print_settings(scenario)


def _files(model: Model) -> dict[str, bytes | str]:
    from abm.ground.files import figure_bytes
    from meanfield.display.picture import encoded

    equations, figure = model.equations(), model.diagram()
    contents = (
        f"{equations}\n",
        f"\\[\n{equations.latex}\n\\]\n",
        figure_bytes(figure),
        encoded(figure, "svg"),
    )
    return dict(zip(_FILES, contents, strict=True))


def _settings(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys beyond its model, without a seed that was only drawn for this call."""
    table = scenario.as_table()
    if scenario.seed_drawn:
        table["run"].pop("seed", None)
    return {
        key: value
        for key, value in table.items()
        if key not in ("format", "description", "model", "parameters", "initial")
    }


def _document(scenario: Scenario) -> dict[str, Any]:
    from abm.scenarios.model_table import table_from_model

    model = scenario.model
    return {
        **table_from_model(model),
        "name": scenario.name,
        "model": model.name,
        "description": scenario.description,
        "time_unit": model.time_unit,
        "parameters": model.parameters,
        "initial": model.initial,
        "assumed": model.assumed,
        "settings": _settings(scenario),
    }


def _print_model(scenario: Scenario) -> None:
    import pandas as pd

    from meanfield.language.definition import ASSUMED, ASSUMED_NOTE

    model = scenario.model
    heading = f"{model.name}: {model.title}" if model.title else model.name
    about = (
        f"Scenario {scenario.name}. {scenario.description}"
        if scenario.name != model.name
        else scenario.description
    )
    print(
        "\n".join(filter(None, [heading, model.citation, about, f"Time is in {model.time_unit}s."])),
        end="\n\n",
    )

    def show(title: str, columns: dict[str, Any]) -> None:
        table = pd.DataFrame(columns)
        print_table(table.loc[:, (table != "").any()], title, index=False)

    mark = ASSUMED * ("initial" in model.assumed)
    meanings = [model.descriptions.get(name, "") for name in model.classes]
    show(
        "Classes",
        {
            "class": model.classes,
            f"starting share{mark}": model.start / model.start.sum(),
            "meaning": meanings,
        },
    )
    if model.flows:
        parts = {"from": "source", "to": "target", "rate": "rate", "a person": "description"}
        show(
            "Flows",
            {title: [str(getattr(flow, key)) for flow in model.flows] for title, key in parts.items()},
        )
    for sentence in _other_rules(model):
        print(sentence, end="\n\n")
    if model.parameters:
        from meanfield.language.series import in_words

        values = [
            in_words(value, ".12g") + ASSUMED * (name in model.assumed)
            for name, value in model.parameters.items()
        ]
        meanings = [model.descriptions.get(name, "") for name in model.parameters]
        show("Parameters", {"parameter": list(model.parameters), "value": values, "meaning": meanings})
    if model.assumed:
        print(ASSUMED_NOTE, end="\n\n")


def _other_rules(model: Model) -> list[str]:
    def into(target: Any) -> str:
        return (
            target
            if isinstance(target, str)
            else ", ".join(f"{key} with chance {chance}" for key, chance in target.items())
        )

    def leaving(rate: Any) -> str:
        return (
            ", ".join(f"{one} in {name}" for name, one in rate.items())
            if hasattr(rate, "items")
            else str(rate)
        )

    rules = []
    if model.turnover:
        rules.append(
            f"Turnover: everyone leaves at rate {leaving(model.turnover.rate)}; "
            f"the newcomer is {into(model.turnover.into)}."
        )
    if births := model.births:
        entry = f"births are logistic, at rate {births.rate}"
        entry = entry if births.arrivals is None else f"{births.arrivals} arrive in a unit of time,"
        rules.append(
            f"Open population: everyone dies at rate {leaving(births.deaths)}; {entry} with capacity "
            f"{births.capacity}, into {into(births.into)}. At the start, {model.start.sum():.1%} of places "
            "are filled."
        )
    if model.lag:
        rules.append(
            f"Lag: lagged_peers looks back by a time with mean {model.lag.mean} ({model.lag.kernel} kernel)."
        )
    return rules


def _print_settings(scenario: Scenario) -> None:
    import tomli_w

    mixing = " (well mixed)" if scenario.well_mixed else ""
    print(f"Settings for agents{mixing}\n\n{tomli_w.dumps(_settings(scenario))}", end="")
