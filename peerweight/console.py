"""What every command shares: its options, and printing results to stdout and the rest to stderr."""

from __future__ import annotations

import json
import math
import re
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from abm.scenarios import Scenario

SCENARIO_HELP = "A TOML file, a shipped scenario's name or a model's name."
ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP, show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario's key, as in parameters.beta=0.2."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder that files go to.")]
Workers = Annotated[int | None, typer.Option("--workers", metavar="N", help="Cores to use; all by default.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard unfinished work in the output folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of tables.")]


def load_scenario(name: str, overrides: list[str] | None) -> Scenario:
    """The scenario that a command names, with its ``--set`` overrides."""
    from abm.scenarios import parse_overrides, scenario

    return scenario(name, parse_overrides(overrides or []))


def default_folder(name: str, command: str) -> Path:
    """Where a command writes when there is no ``--out``."""
    return Path("results") / re.sub(r"[^\w-]+", "-", name) / command


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON: arrays become lists, and NaN and infinity become null.

    Any warnings that the command has given are added under ``warnings``.
    """
    from abm.ground.files import json_ready
    from meanfield.errors import doubts_so_far

    if doubts := doubts_so_far():
        document = {**document, "warnings": list(dict.fromkeys([*document.get("warnings", ()), *doubts]))}
    print(json.dumps(json_ready(document), allow_nan=False))


def say(text: str) -> None:
    """Print progress or a notice."""
    print(text, file=sys.stderr)


def print_paragraphs(*paragraphs: str) -> None:
    """Print sentences, wrapped, with an empty line after each paragraph."""
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, 100), end="\n\n")


def print_table(
    table: pd.DataFrame, title: str = "", index: bool = True, most_rows: int | None = None
) -> None:
    """Print a table; a long one is thinned evenly to ``most_rows``, keeping its first and last rows."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from meanfield.display.cards import thinned

    table = thinned(table, most_rows or len(table))
    table = table.reset_index() if index else table
    view = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name, kind in table.dtypes.items():
        numeric = kind.kind in "iuf"
        view.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in table.itertuples(index=False):
        view.add_row(*(Text(_cell(cell)) for cell in row))
    if title:
        print(title)
    Console(width=None if sys.stdout.isatty() else 160).print(view)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return (
            ""
            if math.isnan(value)
            else f"{value:,.0f}"
            if abs(value) >= 1e4
            else f"{value:.{5 + (abs(value) >= 1e3)}g}"
        )
    return "" if value is None else str(value)
