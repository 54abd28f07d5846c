"""Validating the shipped set: every paper's model, well mixed and on a network."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm import scenarios
from abm.ensembles.cores import load_kernel
from abm.ensembles.runner import Runner, with_run_options
from abm.ground.files import csv_text, figure_bytes, for_paper, json_ready, saving_figures, write_files
from meanfield import papers
from meanfield.display import style
from meanfield.display.cards import Shown
from validation import pages
from validation.bands import AGREES, DIFFERS, UNDECIDED
from validation.verdict.checks.check import INK
from validation.verdict.report import population
from validation.verdict.validating import (
    RECORD,
    REPORT,
    TABLE,
    USUAL_CHECKS,
    Validation,
    checked_options,
    file_names,
    run_checks,
    usual_runs,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validations(Shown):
    """Several scenarios' validations. ``validate_shipped`` makes one."""

    validations: tuple[Validation, ...]

    def _card(self) -> list[Any]:
        return [self.summary, self.table()[["name", "gap", "verdict", "expect"]]]

    def __repr__(self) -> str:
        return f"<Validations: {self.summary}>"

    @property
    def verdict(self) -> str:
        """``"differs"`` if any does, else ``"undecided"`` if any is, else ``"agrees"``."""
        found = {one.verdict for one in self.validations}
        return next(verdict for verdict in (DIFFERS, UNDECIDED, AGREES) if verdict in found)

    @property
    def as_expected(self) -> bool:
        """Whether every verdict is the one that its scenario expects."""
        return all(one.as_expected for one in self.validations)

    @property
    def summary(self) -> str:
        """How many scenarios got each verdict, in words."""
        counts, total = self.table().verdict.value_counts(), len(self.validations)
        words = {AGREES: "agree", DIFFERS: "differ", UNDECIDED: "undecided"}
        tally = ", ".join(f"{counts[name]} {word}" for name, word in words.items() if name in counts)
        if surprises := sum(not one.as_expected for one in self.validations):
            return f"Not as expected: {surprises} of {total} verdicts ({tally})"
        return f"All {total} verdicts are as expected: {tally}"

    def table(self) -> pd.DataFrame:
        """A row for each scenario."""
        return pd.DataFrame(
            {
                "name": one.scenario.name,
                "model": one.scenario.model.name,
                "population": population(one.scenario),
                "size": one.scenario.size,
                "replicates": one.ensemble.replicates,
                "tolerance": one.scenario.validation.tolerance,
                **{key: one.checks["path"].facts[key] for key in ("gap", "gap_low", "gap_high", "verdict")},
                "expect": one.scenario.validation.expect,
                "method": one.method,
                "simplest": one.simplest,
                "best_method": one.approximations and one.approximations.best,
                "best_gap": one.approximations.gap(one.approximations.best) if one.approximations else np.nan,
            }
            for one in self.validations
        )

    @style.drawing
    def plot(self) -> Figure:
        """Each scenario's gap with its interval, beside its tolerance."""
        table = self.table()
        models = list(table.model.unique())
        figure, axes = style.new_figure(size=(7.2, 1.3 + 0.3 * len(models)))
        axis, mixed = axes[0, 0], np.array([one.scenario.well_mixed for one in self.validations])
        rows = table.model.map(models.index) + np.where(mixed, -0.17, 0.17)
        for name, chosen, colour in (("well mixed", mixed, 0), ("on a network", ~mixed, 2)):
            part = table[chosen]
            axis.hlines(rows[chosen], part.gap_low, part.gap_high, color=style.PALETTE[colour])
            axis.plot(part.gap, rows[chosen], "o", color=style.PALETTE[colour], markersize=4.5, label=name)
        axis.plot(
            table.best_gap,
            rows,
            "D",
            color=style.PALETTE[1],
            markersize=4,
            label="on a network, its best equations",
        )
        axis.vlines(table.tolerance, rows - 0.16, rows + 0.16, color=INK, linewidth=1, label="tolerance")
        axis.set_yticks(range(len(models)), map(style.plain, models))
        axis.set(xlabel="Largest gap, in share of people", xlim=(0, None), ylim=(len(models) - 0.5, -0.5))
        style.key_below(figure, axis)
        return figure

    def as_json(self) -> dict[str, Any]:
        """The overall verdict, the largest gap with its scenario's size, and a row for each scenario."""
        worst = max(self.validations, key=lambda one: one.gap)
        rows = [
            {**row, "seed": one.scenario.run.seed, "as_expected": one.as_expected, "reason": one.reason}
            for row, one in zip(self.table().to_dict("records"), self.validations, strict=True)
        ]
        overall = {"verdict": self.verdict, "gap": worst.gap, "size": worst.scenario.size}
        return json_ready(
            {**overall, "as_expected": self.as_expected, "summary": self.summary, "scenarios": rows}
        )

    def html(self) -> str:
        """The summary page. It links to the reports that ``save`` writes beside it."""
        return pages.render("suite.html", suite=self, population=population, report=REPORT)

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the summary into a folder, and each scenario's report into a folder of its own there."""
        files: dict[str, str | bytes] = {
            f"{one.scenario.name}/{name}": content
            for one in self.validations
            for name, content in one.files(Path(folder, one.scenario.name)).items()
        }
        files |= {"gaps.png": figure_bytes(self.plot())} if for_paper() else {}
        record = json.dumps(self.as_json(), ensure_ascii=False, indent=1)
        return write_files(
            folder, files | {REPORT: self.html(), RECORD: record, TABLE: csv_text(self.table())}
        )


@with_run_options
def validate_shipped(
    overrides: Mapping[str, Any] | None = None,
    *,
    budget: int | None = None,
    checks: Collection[str] = USUAL_CHECKS,
    settle: bool = False,
    convergence: bool = False,
    threshold: str | bool = False,
    method: str = "ode",
    **options: Any,
) -> Validations:
    """Validate the shipped set, with ``overrides`` by dotted key. The other arguments are ``validate``'s."""
    paths = [path for path in scenarios.shipped().values() if path.parent.name == "validation"]
    chosen = [scenarios.scenario(path, overrides) for path in paths]
    if method != "ode":  # what they expect is of the mean field
        chosen = [one if one.well_mixed else one.replace({"validation.expect": None}) for one in chosen]
    order = {name: position for position, name in enumerate(papers.names())}
    chosen.sort(key=lambda one: (order.get(one.model.name, len(order)), not one.well_mixed))
    asked = [
        (
            one,
            checked_options(
                one, budget, checks, settle, convergence, threshold, "ode" if one.well_mixed else method
            ),
        )
        for one in chosen
    ]
    with Runner(**options) as runner:
        names = [f"{one.name}/{name}" for one in chosen for name in file_names(one)]
        runner.resume(chosen[0], "validate the shipped set", [*names, REPORT, RECORD, TABLE])
        load_kernel(everything=True)  # some need it, and it serves all, so only one edition is compiled
        runner.expect(sum(usual_runs(one, own) for one, own in asked))
        return runner.save(Validations(tuple(run_checks(one, None, own, runner) for one, own in asked)))
