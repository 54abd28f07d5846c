"""Validating a scenario: its agents against its equations."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm import scenarios
from abm.ensembles.batches import Job
from abm.ensembles.results import Ensemble
from abm.ensembles.runner import Runner, with_run_options
from abm.ensembles.simulating import without_living_contact
from abm.equations import SMOOTH_METHODS, solve
from abm.ground.files import csv_text, figure_bytes, for_paper, json_ready, saving_figures, write_files
from abm.ground.versions import versions
from abm.scenarios import Scenario
from abm.scenarios.keys import MAX_REPLICATES
from abm.scenarios.plan import GRAPH_FILE
from meanfield import papers
from meanfield.analysis.thresholds import check_range
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError, NotApplicable, Notice, suggest
from meanfield.model import Model
from validation.verdict.checks.approximations import Approximations, approximations
from validation.verdict.checks.check import Check
from validation.verdict.checks.convergence import check_convergence
from validation.verdict.checks.equilibrium import check_equilibrium
from validation.verdict.checks.explanation import check_explanation
from validation.verdict.checks.noise import check_noise
from validation.verdict.checks.path import Judged, check_path, judge
from validation.verdict.checks.threshold import check_threshold
from validation.verdict.report import (
    RECORD,
    REPORT,
    SCENARIO,
    TABLE,
    TITLES,
    USUAL_CHECKS,
    headline,
    network_facts,
    report,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Shown):
    """The verdict on a scenario, and the checks behind it. ``validate`` makes one.

    Attributes:
        scenario: What was validated, with the seed that was used.
        reference: The scenario whose equations were used, if it was another.
        checks: By name: ``"path"``, which gives the verdict, then each other check that was asked for.
        options: The arguments of ``validate`` that decide the numbers.
        approximations: On a network, the same runs against every set of equations.
    """

    scenario: Scenario
    reference: Scenario | None
    checks: dict[str, Check]
    options: dict[str, Any]
    _judged: Judged
    approximations: Approximations | None = None

    def _card(self) -> list[Any]:
        return [f"{self.scenario.name}: {headline(self)}", self.reason, self.checks["path"].table()]

    def __repr__(self) -> str:
        return f"<Validation of {self.scenario.name}: {self.verdict}. {self.reason}>"

    @property
    def verdict(self) -> str:
        """``"agrees"``, ``"differs"`` or ``"undecided"``."""
        return self.checks["path"].facts["verdict"]

    @property
    def method(self) -> str:
        """The equations that the verdict is against."""
        return self.options.get("method", "ode")

    @property
    def simplest(self) -> str | None:
        """The simplest method that the agents agree with, if any."""
        if self.approximations:
            return self.approximations.simplest
        return self.method if self.verdict == "agrees" else None

    @property
    def gap(self) -> float:
        """The largest difference between the ensemble's mean and the equations, over classes and times."""
        return self._judged.band.gap

    @property
    def reason(self) -> str:
        """The verdict's reason in plain words."""
        return self.checks["path"].summary

    @property
    def replicates_needed(self) -> int | None:
        """About how many replicates would settle an undecided verdict."""
        return self.checks["path"].facts["replicates_needed"]

    @property
    def as_expected(self) -> bool:
        """Whether the verdict is the one that the scenario expects, if it expects one."""
        return self.scenario.validation.expect in (None, self.verdict)

    @property
    def ensemble(self) -> Ensemble:
        """The runs that the verdict rests on."""
        return self._judged.ensemble

    def table(self) -> pd.DataFrame:
        """A row for each time and class: the agents' mean, the equations, and the band between them."""
        band, expected = self._judged.band, self._judged.expected
        index = pd.MultiIndex.from_product(
            [self.scenario.times, self.scenario.model.classes], names=["time", "class"]
        )
        columns = {
            "agents": expected + band.difference,
            "equations": expected,
            "difference": band.difference,
            "low": band.low,
            "high": band.high,
        }
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()

    @style.drawing
    def plot(self) -> Figure:
        """The agents over the equations for each class, and their difference against the tolerance."""
        return self._signed("path")

    def _signed(self, check: str) -> Figure:
        figure = self.checks[check].drawn()
        style.sign(figure, self.scenario.name, TITLES[check].lower())
        return figure

    def as_json(self) -> dict[str, Any]:
        """The report's facts as plain Python values, ready for ``json.dumps``."""
        scenario, model, table = self.scenario, self.scenario.model, self.table()
        document = {
            "name": scenario.name,
            "model": model.name,
            **self.checks["path"].facts,
            "method": self.method,
            "simplest": self.simplest,
            "approximations": self.approximations and self.approximations.table.to_dict("records"),
            "reason": self.reason,
            "tolerance": scenario.validation.tolerance,
            "expect": scenario.validation.expect,
            "as_expected": self.as_expected,
            "size": scenario.size,
            "replicates": self.ensemble.replicates,
            "seed": scenario.run.seed,
            "time": scenario.times,
            **{
                column: {name: table[column][table["class"] == name].to_numpy() for name in model.classes}
                for column in table.columns[2:]
            },
            "checks": {name: check.as_json() for name, check in self.checks.items()},
            "network": network_facts(scenario),
            "options": self.options,
            "scenario": scenario.as_table(),
            "reference": self.reference and self.reference.as_table(),
            "versions": versions(),
        }
        if model.births:
            document["without_living_contact"] = without_living_contact(scenario)
        return json_ready(document)

    def html(self) -> str:
        """The report, as one page that needs no other file."""
        return report(self)

    def files(self, folder: str | Path) -> dict[str, str | bytes]:
        """The content of each file that ``save`` writes to ``folder``."""
        files = self.scenario.files(folder)
        files[SCENARIO] = files.pop("scenario.toml")  # that name belongs to a saved ensemble
        drawn = [name for name, check in self.checks.items() if check.charts and for_paper()]
        return {
            REPORT: report(self, folder),
            RECORD: json.dumps(self.as_json(), ensure_ascii=False, allow_nan=False),
            TABLE: csv_text(self.table()),
            **{f"{name}.png": figure_bytes(self._signed(name)) for name in drawn},
            **files,
        }

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the report, its facts, its table and the scenario into a folder, and return the folder."""
        return write_files(folder, self.files(folder))


def file_names(scenario: Scenario) -> list[str]:
    """The files that saving this scenario's validation writes."""
    return [REPORT, RECORD, TABLE, SCENARIO] + [GRAPH_FILE] * bool(scenario.graph)


@with_run_options
def validate(
    scenario: scenarios.Source,
    *,
    reference: scenarios.Source | None = None,
    budget: int | None = None,
    checks: Collection[str] = USUAL_CHECKS,
    settle: bool = False,
    convergence: bool = False,
    threshold: str | bool = False,
    method: str = "ode",
    **options: Any,
) -> Validation:
    """Say whether a scenario's agents agree with its equations, how sure that is, and why they part.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
        reference: Hold the agents to other equations: those of a scenario with the same classes, or of a
            model, which then takes this scenario's start, population and interventions.
        budget: Keep doubling the replicates, up to this many, until the verdict is decided.
        checks: Which of ``"explanation"``, ``"equilibrium"`` and ``"noise"`` to make beside the verdict.
        settle: Run every replicate to the equilibrium's full horizon, whatever that costs.
        convergence: Also measure the error against population size and mean degree.
        threshold: Also measure persistence as this parameter takes R0 through 1; True picks the parameter.
        method: The equations that the verdict is against: "ode", "degree", "pair" or "network".
    """
    scenario = scenarios.scenario(scenario).certain("validate")
    chosen = checked_options(scenario, budget, checks, settle, convergence, threshold, method)
    with Runner(**options) as runner:
        # Saved runs are filed by their own scenario, so they serve under any options.
        scenario = runner.resume(scenario, "validate", file_names(scenario))
        other = None if reference is None else _reference(scenario, reference)
        runner.expect(usual_runs(scenario, chosen))
        return runner.save(run_checks(scenario, other, chosen, runner))


def checked_options(
    scenario: Scenario,
    budget: int | None,
    checks: Collection[str],
    settle: bool,
    convergence: bool,
    threshold: str | bool,
    method: str = "ode",
) -> dict[str, Any]:
    """The options that decide the numbers, refused at once if they cannot be used."""
    if method not in SMOOTH_METHODS:
        raise InputError(f"method: a verdict cannot be against {method}. {suggest(method, SMOOTH_METHODS)}")
    first = scenario.run.replicates
    if budget is not None and not (isinstance(budget, Integral) and first <= budget <= MAX_REPLICATES):
        raise InputError(
            f"--budget is {budget}; give a whole number of replicates from run.replicates ({first:,}) to "
            f"{MAX_REPLICATES:,}."
        )
    Job(scenario, range(first)).empty_counts()  # refuses results that cannot fit in memory
    checks = [checks] if isinstance(checks, str) else checks
    for name in checks:
        if name not in USUAL_CHECKS:
            raise InputError(f"checks: {name} is not one of the checks. {suggest(name, USUAL_CHECKS)}")
    if isinstance(threshold, str):
        check_range(scenario.model, threshold)
    chosen = [name for name in USUAL_CHECKS if name in checks]
    return {
        "budget": budget,
        "checks": chosen,
        "settle": bool(settle),
        "convergence": bool(convergence),
        "threshold": threshold,
        "method": method,
    }


def usual_runs(scenario: Scenario, options: dict[str, Any]) -> int:
    """About how many runs a validation takes, for the progress bar."""
    explained = "explanation" in options["checks"] and not scenario.well_mixed
    network = scenario.people().network
    variants = explained * (2 + (network is not None and network.weights is not None))
    return scenario.run.replicates * (1 + variants + ("equilibrium" in options["checks"]))


def _reference(scenario: Scenario, source: scenarios.Source) -> Scenario:
    is_model = isinstance(source, Model) or (
        isinstance(source, str) and source in papers.names() and not Path(source).is_file()
    )
    other = scenarios.scenario(source)
    if set(other.model.classes) != set(scenario.model.classes):
        raise InputError(
            f"The reference has the classes {', '.join(other.model.classes)}, and {scenario.name} has "
            f"{', '.join(scenario.model.classes)}. They must be the same."
        )
    if is_model:
        start = None if scenario.population.class_from else dict(scenario.model.initial)
        return scenario.replace({"model": other.model, "parameters": None, "lag": None, "initial": start})
    seed = scenario.run.seed if other.seed_drawn else other.run.seed
    return other.replace(until=scenario.run.until, every=scenario.run.every, seed=seed)


def run_checks(
    scenario: Scenario, reference: Scenario | None, options: dict[str, Any], runner: Runner
) -> Validation:
    """A scenario's validation, from a runner that other work may share."""
    method = options["method"]
    expected = solve(reference or scenario, method)[list(scenario.model.classes)].to_numpy()
    judged = judge(scenario, expected, runner, options["budget"])
    refined, also = None, {}
    if not scenario.well_mixed:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            refined = approximations(judged, reference or scenario, method)
        also = {refined.best: refined.paths[refined.best]} if refined.best != method else {}
    parameter = options["threshold"] if isinstance(options["threshold"], str) else None
    makers: dict[str, Callable[[], Check]] = {
        "explanation": lambda: check_explanation(judged, reference, runner, refined),
        "equilibrium": lambda: check_equilibrium(
            judged.ensemble.scenario, reference, runner, options["settle"]
        ),
        "noise": lambda: check_noise(judged, reference),
        "convergence": lambda: check_convergence(scenario, reference, runner),
        "threshold": lambda: check_threshold(scenario, parameter, runner),
    }
    checks = {"path": check_path(judged, method, also)}
    for name, make in makers.items():
        if name in options["checks"] or options.get(name):
            checks[name] = _attempt(make)
    return Validation(scenario, reference, checks, options, judged, refined)


def _attempt(make: Callable[[], Check]) -> Check:
    """A further check. It runs scenarios that the user did not write, so its troubles do not end the work."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            return make()
    except NotApplicable as error:
        return Check(str(error), applies=False)
    except InputError as error:
        return Check(f"This check could not be made. {error}", applies=False)
