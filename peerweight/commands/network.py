"""``peerweight network``: describe a network file, or a scenario's network."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerweight.console import Json, Out, Overrides, default_folder, print_json, print_table, say

if TYPE_CHECKING:
    from abm.networks.network import Network
    from abm.scenarios import Scenario

FINAL_CLASS = "final_class"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _columns(text: str | None) -> list[str] | dict[str, Any] | None:
    """``time,source,target`` as a list, and ``source=ego,target=alter`` as a table."""
    if text is None:
        return None
    parts = [part.strip(" \"'") for part in text.strip("[]{} ").split(",")]
    if "=" not in text:
        return parts
    named: dict[str, list[str]] = {}
    for part in parts:
        role, _, heading = part.partition("=")
        named.setdefault(role.strip(), []).append(heading.strip(" \"'"))
    return {role: headings[0] if len(headings) == 1 else headings for role, headings in named.items()}


def _load(source: str, options: dict[str, Any], overrides: list[str]) -> tuple[Network, Scenario | None]:
    from abm.networks.building import read_network
    from abm.scenarios import parse_overrides, scenario
    from meanfield.errors import InputError

    path, changes = Path(source), parse_overrides(overrides)
    if path.suffix.lower() != ".toml" and (path.is_file() or path.suffix or len(path.parts) > 1):
        for key in changes:
            if not key.startswith("network."):
                raise InputError(f"--set {key} needs a scenario; a network file has only network.… keys.")
        return read_network(
            source, **options, **{key[8:]: v for key, v in changes.items() if key[8:] not in options}
        ), None
    loaded = scenario(source, changes | {f"network.{key}": value for key, value in options.items()})
    network = loaded.people().network
    if network is None:
        raise InputError(f"{source} is well mixed, so it has no network. Try --set network.kind=school.")
    return network, loaded


def _with_classes(network: Network, scenario: Scenario) -> Network:
    """The network with each person's class at the start and at the end of the first replicate."""
    import numpy as np

    from abm.engine.history import History

    history, names = History(scenario), np.array(scenario.model.states, object)
    first = names[history.states]
    history.advance(scenario.run.until)
    classes = {"first_class": first, FINAL_CLASS: names[history.states]}
    say(
        f"The classes are those of replicate 0 with seed {scenario.run.seed}, to time {scenario.run.until:g}."
    )
    return replace(network, attributes={**history.people.attributes, **classes})


def _print_figures(figures: dict[str, Any]) -> None:
    import pandas as pd

    def spread(key: str) -> str:
        return ", ".join(
            f"{name} {value:,.4g}" if value < 1e4 else f"{name} {value:,.0f}"
            for name, value in figures[key].items()
        )

    sampled = " (estimated from a sample)" * figures["clustering_sampled"]
    kind = (
        f"{'directed' if figures['directed'] else 'undirected'}, {'un' * (not figures['weighted'])}weighted"
    )
    rows = {
        "People": f"{figures['nodes']:,}",
        "Ties": f"{figures['ties']:,} ({kind})",
        "Isolates": f"{figures['isolates']:,}",
        "Components": f"{figures['components']:,}; the largest has {figures['largest_component']:,} people",
        "Contacts a person": spread("degree"),
    }
    if figures["directed"]:
        rows["Times named"] = spread("times_named")
        rows["People who name nobody"] = f"{figures['naming_nobody']:,}"
        rows["Arcs returned"] = f"{figures['reciprocity']:.1%}"
    if figures["unanswered"]:
        rows["People who did not answer"] = f"{figures['unanswered']:,}"
    if figures["weighted"]:
        rows["Weight of a tie"] = spread("weight")
    rows["Clustering"] = (
        f"mean {figures['clustering']:.3f}, transitivity {figures['transitivity']:.3f}{sampled}"
    )
    rows["Node attributes"] = ", ".join(figures["attributes"]) or "none"
    print_table(pd.DataFrame(list(rows.items()), columns=["Figure", "Value"]), figures["name"], index=False)


def command(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A network file, or a scenario.", show_default=False)
    ],
    directed: Annotated[
        bool | None, typer.Option("--directed/--undirected", help="Override what the file declares.")
    ] = None,
    nodes: Annotated[
        str | None, _option("FILE", "A node table: attributes, and people with no ties.")
    ] = None,
    columns: Annotated[
        str | None,
        _option("ROLES", "As in time,source,target or source=HEADING,target=HEADING,weight=HEADING."),
    ] = None,
    node_columns: Annotated[
        str | None, _option("NAMES", "Names for the node table's columns, as in id,class,sex.")
    ] = None,
    weighted: Annotated[
        bool, typer.Option(" /--unweighted", help="Let every tie weigh the same.", show_default=False)
    ] = True,
    format: Annotated[
        str | None,
        _option("NAME", "Such as edges, matrix, adjacency-list, siena, graphml, pajek or ucinet."),
    ] = None,
    relation: Annotated[
        list[str] | None,
        _option("NAME", "One of several relations, or COLUMN=VALUE, or all; may be repeated."),
    ] = None,
    missing: Annotated[str | None, _option("CODES", "What means no answer, as in 9,99; or none.")] = None,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the first row holds headings.")
    ] = None,
    separator: Annotated[str | None, _option("MARK", "One character, or tab or space.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250, for text that is not Unicode.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    colour: Annotated[str | None, _option("ATTRIBUTE", "What to colour people by in the picture.")] = None,
    graphml: Annotated[
        bool,
        typer.Option("--graphml", help="Write GraphML too; for a scenario, with each person's final class."),
    ] = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Describe a network file or a scenario's network, and draw it with --out."""
    from abm.ground.files import check_writable, figure_bytes, saved_names, write_files
    from abm.networks.describe import describe_network
    from abm.networks.drawing import picture
    from abm.networks.formats import writing
    from meanfield.display.style import colours

    options = {
        "directed": directed,
        "nodes": nodes,
        "columns": _columns(columns),
        "node_columns": node_columns and [name.strip() for name in node_columns.split(",")],
        "weighted": None if weighted else False,
        "format": format,
        "relation": relation or None,
        "missing": None if missing is None else [] if missing == "none" else missing.split(","),
        "header": header,
        "separator": separator,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    folder = out or (
        default_folder(Path(source).name.partition(".")[0], "network") if graphml or colour else None
    )
    if folder:
        check_writable(folder, ["network.png", "network.json", *["network.graphml"] * graphml])
    given = {key: value for key, value in options.items() if value is not None}
    network, scenario = _load(source, given, overrides or [])
    figures = describe_network(network)
    if folder:
        files: dict[str, bytes | str] = {"network.json": json.dumps(figures, indent=1)}
        palette = None
        if scenario and (graphml or colour == FINAL_CLASS):
            network, colour = _with_classes(network, scenario), colour or FINAL_CLASS
            palette = colours(scenario.model.classes) if colour == FINAL_CLASS else None
        if graphml:
            files["network.graphml"] = writing.graphml(network)
        files["network.png"] = figure_bytes(picture.plot_network(network, colour, palette))
        inputs = [Path(path) for path in (source, nodes) if path]
        say(f"Wrote {', '.join(saved_names(files))} in {write_files(folder, files, inputs)}")
    if as_json:
        print_json(figures)
    else:
        _print_figures(figures)
