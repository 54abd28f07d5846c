"""The ranked strategies, as tables, words, a plot and a report."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from abm.ground.files import csv_text, figure_bytes, json_ready, saving_figures, write_files
from abm.scenarios import Scenario
from abm.scenarios.plan import GRAPH_FILE
from meanfield.display import style
from meanfield.display.cards import Shown
from validation import pages
from validation.bands import student
from validation.pages import number
from validation.sureness import Sureness

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NONE, SEARCHED = "no programme", "searched"
STRATEGIES = ("random", "most-named", "friends", SEARCHED)
REPORT = "report.html"
CAUTION = (
    "A pick follows from the model's assumptions, and is no better than they are. Singling out children by "
    "their weight or diet can stigmatise and harm them: prefer programmes that are offered openly, and have "
    "any use on real pupils reviewed by an ethics committee."
)
_WORDS = {
    "random": "a random pick",
    "most-named": "the most named",
    "friends": "friends of random people",
    SEARCHED: "the searched pick",
}
_SURVIVES = 0.9


def file_names(scenario: Scenario, names: bool) -> list[str]:
    """The files that saving a ranking writes."""
    own = [REPORT, "strategies.csv", "strategies.png", "target.json"]
    return own + ["picked.csv", "searched.toml", *[GRAPH_FILE] * bool(scenario.graph)] * names


@dataclass(frozen=True, eq=False, repr=False)
class Targeting(Shown):
    """Ways of picking people, against no programme. ``validation.target`` makes it.

    Attributes:
        scenario: What was asked about.
        scenarios: The scenario of each strategy, after that of no programme.
        classes: Those in which time is counted.
        reached: About how many people each strategy reaches.
        picked: The searched pick's labels, best first. If it is not known beforehand who will be eligible,
            this ranks everyone, and the first who are eligible are picked.
        outcomes: The time that a person spends in those classes, by scenario and replicate.
        names: Whether the report and the saved files name those people.
    """

    scenario: Scenario
    scenarios: dict[str, Scenario]
    classes: list[str]
    reached: int
    picked: list[Any]
    outcomes: np.ndarray
    sureness: Sureness
    names: bool = False

    def _card(self) -> list[Any]:
        return [self.findings[0], *self.findings[1:], self.strategies[["effect", "low", "high"]]]

    def __repr__(self) -> str:
        return f"<Targeting of {self.scenario.name}: {' '.join(self.findings[:2])}>"

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """A row for each strategy, best first.

        ``effect`` is the change in a person's time in the classes, with the simulation's noise from ``low``
        to ``high``. One population's own time lies from ``range_low`` to ``range_high``. Over the draws of
        ``[uncertain]``, the effect lies from ``doubt_low`` to ``doubt_high``, and is best in ``best_in`` of
        them.
        """
        effect, half = student((self.outcomes - self.outcomes[0]).T)
        ranges, doubt, draws = self.sureness.ranges[..., 0], self.sureness.doubt[..., 0], self.sureness.draws
        wins = (
            np.nan
            if draws is None
            else np.bincount(1 + draws[:, 1:, 0].argmin(axis=1), minlength=5) / len(draws)
        )
        columns = {
            "effect": effect,
            "low": effect - half,
            "high": effect + half,
            "mean": self.outcomes.mean(axis=1),
        }
        columns |= {
            "range_low": ranges[0],
            "range_high": ranges[1],
            "doubt_low": doubt[0],
            "doubt_high": doubt[1],
        }
        table = pd.DataFrame(columns | {"best_in": wins}, pd.Index(list(self.scenarios), name="strategy"))
        return table.drop(NONE).sort_values("effect", kind="stable")

    def table(self) -> pd.DataFrame:
        """``strategies``, with their names as a column."""
        return self.strategies.reset_index()

    @cached_property
    def alike(self) -> list[tuple[str, str]]:
        """The pairs of strategies that these runs cannot tell apart, with a 5% error rate over all six."""
        runs, count = dict(zip(self.scenarios, self.outcomes, strict=True)), self.outcomes.shape[1]
        quantile = special.stdtrit(count - 1, 1 - 0.025 / 6)
        gaps = {pair: runs[pair[0]] - runs[pair[1]] for pair in combinations(self.strategies.index, 2)}
        return [
            pair
            for pair, gap in gaps.items()
            if abs(gap.mean()) <= quantile * gap.std(ddof=1) / np.sqrt(count)
        ]

    @property
    def measure(self) -> str:
        """What is counted, as in "years in L"."""
        return f"{self.scenario.model.time_unit}s in {' or '.join(self.classes)}"

    @property
    def findings(self) -> list[str]:
        """The answer, and then each of the three things that "how sure" can mean, in words."""
        table = self.strategies
        best, row = table.index[0], table.iloc[0]
        tied = [_WORDS[other] for one, other in self.alike if one == best]
        size = f"{number(abs(row.effect))} {'fewer' if row.effect < 0 else 'more'} {self.measure}"
        if row.high >= 0:
            answer = f"No way of picking clearly helps. The best, {_WORDS[best]}, gives {size} a person."
        else:
            answer = f"It is best to reach {_WORDS[best]}: {size} a person, averaged over everyone."
        others = [f"{_WORDS[one]} from {_WORDS[other]}" for one, other in self.alike if one != best]
        ranking = (
            f"These runs cannot tell it from {' or '.join(tied)}."
            if tied
            else "It is clearly ahead of the others."
        )
        ranking += f" These runs cannot tell {', or '.join(others)}." * bool(others)
        without = self.sureness.ranges[:, 0, 0]
        return [
            answer,
            ranking,
            f"Simulation noise: the mean effect lies from {number(row.low)} to {number(row.high)} (95%). "
            "More replicates narrow this, and it says nothing of the real world.",
            f"One population: it could see {number(without[0])} to {number(without[1])} {self.measure} a "
            f"person without the programme, and {number(row.range_low)} to {number(row.range_high)} with it "
            "(95% of runs).",
            self._doubt(best, row, bool(tied)),
        ]

    def _doubt(self, best: str, row: pd.Series, tied: bool) -> str:
        if self.sureness.draws is None:
            return "Doubt about the parameters: none is included. Give their ranges under [uncertain]."
        verdict = "survives" if row.best_in >= _SURVIVES and not tied else "does not clearly survive"
        return (
            f"Doubt about the parameters: over {len(self.sureness.draws)} draws, the mean effect lies from "
            f"{number(row.doubt_low)} to {number(row.doubt_high)} (95%). The lead of {_WORDS[best]} "
            f"{verdict} that doubt: it is best in {row.best_in:.0%} of the draws."
        )

    @style.drawing
    def plot(self) -> Figure:
        """Each strategy's effect, with the simulation's noise and any doubt about the parameters."""
        table, rows = self.strategies, np.arange(len(STRATEGIES))
        figure, axes = style.new_figure(size=(4.8, 3.2))
        axis, colour = axes[0, 0], style.colours(self.scenario.model.classes)[self.classes[0]]
        axis.axvline(0, color="0.45", linewidth=0.8)
        if self.sureness.draws is not None:
            wide = {
                "color": colour,
                "alpha": 0.35,
                "linewidth": 9,
                "label": "Doubt about the parameters (95%)",
            }
            axis.hlines(rows, table.doubt_low, table.doubt_high, **wide)
        noise = {
            "fmt": "o",
            "color": "0.15",
            "markersize": 4,
            "capsize": 3,
            "label": "Mean, with its noise (95%)",
        }
        axis.errorbar(table.effect, rows, xerr=table.high - table.effect, **noise)
        axis.set_yticks(rows, table.index)
        meanings = [self.scenario.model.descriptions.get(name, "") for name in self.classes]
        measure = f"{self.measure} ({' or '.join(meanings)})" if all(meanings) else self.measure
        axis.set(
            xlabel=style.wrapped(f"Change in {measure}, for each person", 46), ylim=(len(rows) - 0.5, -0.5)
        )
        style.sign(figure, self.scenario.name, f"{self.reached:,} of {self.scenario.size:,} people reached")
        style.key_below(figure, axis)
        return figure

    def as_json(self, names: bool = True) -> dict[str, Any]:
        """What ``peerweight target --json`` prints."""
        none = dict(zip(("range_low", "range_high"), self.sureness.ranges[:, 0, 0], strict=True))
        return json_ready(
            {
                "reduce": self.classes,
                "reached": self.reached,
                "strategies": self.strategies.to_dict("index"),
                "no_programme": {"mean": self.outcomes[0].mean(), **none},
                "alike": self.alike,
                **({"picked": self.picked} if names else {}),
                "findings": self.findings,
                "replicates": self.outcomes.shape[1],
                "seed": self.scenario.run.seed,
            }
        )

    def html(self) -> str:
        """The report, as one offline page."""
        headings = ("Effect", "Noise, low", "Noise, high", "Mean", "One run, low", "One run, high")
        table = self.table().set_axis(["Strategy", *headings, "Doubt, low", "Doubt, high", "Best in"], axis=1)
        return pages.render(
            "targeting.html",
            found=self,
            table=table.dropna(axis=1),
            caution=CAUTION,
            doubts=pages.doubts_of(self.scenario),
        )

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the report, the table and the plot; with ``names``, the searched pick and its scenario."""
        files: dict[str, str | bytes] = {
            REPORT: self.html(),
            "strategies.csv": csv_text(self.table()),
            "strategies.png": figure_bytes(self.plot()),
        }
        if self.names:
            files |= self.scenarios[SEARCHED].files(folder)
            files["searched.toml"] = files.pop("scenario.toml")
            files["picked.csv"] = csv_text(pd.DataFrame({"person": self.picked}))
        return write_files(folder, files | {"target.json": json.dumps(self.as_json(self.names), indent=1)})
