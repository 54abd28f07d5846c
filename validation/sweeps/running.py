"""Running a sweep, and what it gives."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm import equations, scenarios
from abm.ensembles.batches import Job
from abm.ensembles.keeping import Keep
from abm.ensembles.results import shares_of
from abm.ensembles.runner import Runner, with_run_options
from abm.ground.files import csv_text, figure_bytes, saving_figures, write_files
from abm.scenarios import Scenario
from abm.scenarios.overrides import plain
from abm.scenarios.plan import GRAPH_FILE
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError, notify
from meanfield.language.checks import located
from validation.sweeps import plots
from validation.sweeps.design import Design, read_design
from validation.sweeps.sobol import sobol_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = ("sweep.csv", "sweep.png", "scenario.toml")
_SOBOL_FILES = ("sobol.csv", "sobol.png")
_PEOPLE_TRIED = 2_000_000  # generated before the sweep starts, to find a bad network key at once


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The shares at the end of the run, at each point of a design. ``validation.sweep`` makes it."""

    scenario: Scenario
    design: Design
    _table: pd.DataFrame

    def _card(self) -> list[Any]:
        return [repr(self)[1:-1], self._table]

    def __repr__(self) -> str:
        return (
            f"<Sweep of {self.scenario.name}: {self.design.size:,} points over {', '.join(self.design.axes)}>"
        )

    def table(self) -> pd.DataFrame:
        """A row for each point and class: the keys, the agents' mean, sd and se, the mean field, the gap."""
        return self._table.copy()

    @cached_property
    def _sensitivity(self) -> pd.DataFrame:
        parts = {}
        for source, column in (("agents", "mean"), ("mean field", "mean_field")):
            outcomes = self._table.pivot(index="point", columns="class", values=column)
            parts[source] = sobol_table(
                outcomes[self._table["class"].unique()], list(self.design.axes), self.scenario.run.seed
            )
        return pd.concat(parts, names=["source"]).reset_index("source").reset_index(drop=True)

    def sensitivity(self) -> pd.DataFrame:
        """First-order and total Sobol indices with 95% intervals, for the agents and for the mean field."""
        if self.design.kind != "sobol":
            raise InputError('Sobol indices need design = "sobol".')
        return self._sensitivity.copy()

    @style.drawing
    def plot(self) -> Figure:
        """The agents beside the mean field: heat maps over the first two keys, or curves over one."""
        return plots.outcomes(self._table, self.design, self.scenario.model, self.scenario.name)

    def as_json(self) -> dict[str, Any]:
        """What ``peerweight sweep --json`` prints."""
        document = {
            "design": self.design.kind,
            "keys": list(self.design.axes),
            "points": self.design.size,
            "seed": self.scenario.run.seed,
            "rows": self._table.to_dict("records"),
        }
        if self.design.kind == "sobol":
            document["sensitivity"] = self._sensitivity.to_dict("records")
        return document

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the table, the plot, any Sobol indices, and the scenario that repeats the sweep."""
        files = {
            "sweep.csv": csv_text(self._table),
            "sweep.png": figure_bytes(self.plot()),
            **self.scenario.files(folder),
        }
        if self.design.kind == "sobol":
            files["sobol.csv"] = csv_text(self._sensitivity)
            files["sobol.png"] = figure_bytes(
                plots.indices(self._sensitivity, self.scenario.model, self.scenario.name)
            )
        return write_files(folder, files)


def _place(point: Mapping[str, Any]) -> str:
    return "At " + ", ".join(f"{key} = {value}" for key, value in point.items())


def _at(scenario: Scenario, point: Mapping[str, Any]) -> Scenario:
    """The scenario at one point, reporting only its start and its end."""
    until = point.get("run.until", scenario.run.until)
    return located(_place(point), scenario.replace, {"run.until": until, **point, "run.every": until})


def _check_points(scenario: Scenario, points: list[dict[str, Any]]) -> int:
    """Refuse a bad point before any is run, and return the number of replicates in all."""
    replicates, budget, tried = 0, _PEOPLE_TRIED, set()
    for point in points:
        one = _at(scenario, point)
        replicates += one.run.replicates
        network = (one.network.model_dump_json(), one.size)
        if network not in tried and max(one.size, 5_000) <= budget:
            located(_place(point), one.people)
            tried.add(network)
            budget -= max(one.size, 5_000)
    return replicates


def _rows(number: int, point: Mapping[str, Any], one: Scenario, counts: np.ndarray) -> list[dict[str, Any]]:
    shares = shares_of(counts[:, -1].sum(axis=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # one replicate has no spread
        mean, sd = np.nanmean(shares, axis=0), np.nanstd(shares, axis=0, ddof=1)
        error = sd / np.sqrt(np.isfinite(shares).sum(axis=0))
    predicted = equations.solve_if_possible([one])[1][0].iloc[-1].to_numpy()
    keys = {key: str(value) if isinstance(value, list | dict) else value for key, value in point.items()}
    return [
        {"point": number, **keys, "time": one.run.until, "class": name}
        | {
            "mean": mean[k],
            "sd": sd[k],
            "se": error[k],
            "mean_field": predicted[k],
            "gap": mean[k] - predicted[k],
        }
        for k, name in enumerate(one.model.classes)
    ]


@with_run_options
def sweep(
    scenario: scenarios.Source,
    vary: Mapping[str, Any] | None = None,
    *,
    design: str | None = None,
    samples: int | None = None,
    **options: Any,
) -> Sweep:
    """Run a scenario's ensemble and its mean field at many values of its keys, all from one seed.

    Args:
        scenario: What to vary. The next three arguments replace those keys of its ``[sweep]`` table.
        vary: For each dotted key, a list of values or ``{"low": ..., "high": ..., "steps": ...}``.
        design: ``"grid"``, ``"latin-hypercube"`` or ``"sobol"``.
        samples: The points of a Latin hypercube, or Sobol's base sample.
    """
    scenario = scenarios.scenario(scenario).certain("sweep")
    given = {"vary": vary, "design": design, "samples": samples}
    table = plain(
        {**(scenario.sweep or {}), **{key: value for key, value in given.items() if value is not None}}
    )
    if design == "grid" and samples is None:
        table.pop("samples", None)
    plan = located(scenario.origin, read_design, table)
    scenario = scenario.replace(sweep=table)
    if Keep.asked_by(scenario) != Keep():
        notify("A sweep keeps only the shares at the end, so run.people, events and flows do nothing here.")
    names = [*_FILES, *_SOBOL_FILES * (plan.kind == "sobol"), *[GRAPH_FILE] * bool(scenario.graph)]
    with Runner(**options) as runner:
        scenario = runner.resume(scenario, ["sweep", table], names)
        points = plan.points(scenario.run.seed)
        runner.expect(_check_points(scenario, points))
        running: dict[int, Scenario] = {}

        def jobs() -> Iterator[Job]:
            for number, point in enumerate(points):
                one = running[number] = _at(scenario, point)
                yield Job(one, range(one.run.replicates))

        rows = {
            number: _rows(number, points[number], running.pop(number), counts)
            for number, counts in runner.each(jobs())
        }
        result = Sweep(scenario, plan, pd.DataFrame([row for number in sorted(rows) for row in rows[number]]))
        return runner.save(result)
