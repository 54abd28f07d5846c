"""What an estimate found: in words, in tables, in a figure and in files."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.ground.files import csv_text, figure_bytes, json_ready, saving_figures, write_files
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import counted
from meanfield.language import rates
from validation import pages
from validation.estimating.influence import LEVEL, InfluenceTest, mean_rates, peer_terms
from validation.estimating.unknowns import Unknowns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.scenarios import Scenario

REPORT = "report.html"
FILES = ("scenario.toml", "estimate.json", "estimate.csv", "estimate.png", REPORT)
CAUTION = (
    "This cannot rule out three other causes, each of which can pass for influence: surroundings that "
    "friends share, such as a canteen; traits that friends share and that were not measured (Shalizi and "
    "Thomas 2011); and friends who are alike in weight, so that those near a BMI cut-off have friends just "
    "beyond it. If people choose friends of like weight, that alone can give a finding of influence nearly "
    "every time."
)
_MOST_PANELS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Shown):
    """Parameters estimated from a study's waves. ``validation.estimate`` makes it.

    Attributes:
        parameters: ``estimate``, and the 95% interval from ``low`` to ``high``, for each parameter.
        log_likelihood: At the estimates; None where a rate depends on other people.
        influence: The test of no peer influence, with ``p`` and ``found``; None without a peer term.
        selection: With ties in waves, the chances that ties between the alike, and others, last and form.
        changes: The share who change between visits, observed and simulated, by their affected friends.
        alike: The share of ties within a class, observed and simulated.
        scenario: The study's people from the last wave on, with the estimates' doubt under ``[uncertain]``.
        draws: The sampler's joint draws, where it was used.
        warnings: Reasons to doubt the estimates.
    """

    parameters: pd.DataFrame
    log_likelihood: float | None
    influence: InfluenceTest | None
    selection: pd.DataFrame | None
    changes: pd.DataFrame
    alike: pd.DataFrame | None
    scenario: Scenario
    draws: pd.DataFrame | None
    warnings: tuple[str, ...]
    unknowns: Unknowns

    def _card(self) -> list[Any]:
        lead, *rest = self.findings
        return [lead, " ".join(rest), self.parameters, *self.warnings]

    def __repr__(self) -> str:
        doubts = [f"Warning: {warning}" for warning in self.warnings]
        return "\n\n".join([" ".join(self.findings), str(self.parameters), *doubts])

    @property
    def facts(self) -> dict[str, int]:
        """The size of the study."""
        visits = self.unknowns.study.visits
        return {
            "people": len(np.unique(visits.people)),
            "visits": len(visits.people),
            "changes": visits.changes,
        }

    @property
    def findings(self) -> list[str]:
        """The result in sentences, the main one first."""
        return [*self._of_influence(), *self._of_selection(), *self._of_fit()]

    def _of_influence(self) -> list[str]:
        test, facts = self.influence, self.facts
        people = counted(facts["people"], "person", "people")
        basis = f"{counted(facts['changes'], 'change')} of class among {people}"
        if test is None:
            cause = (
                "everyone has the same mix of contacts"
                if peer_terms(self.unknowns)
                else "no rate follows a person's own contacts"
            )
            return [f"The rates are estimated from {basis}.", f"Peer influence is not tested, since {cause}."]
        chance = "p < 0.001" if test.p < 0.001 else f"p = {test.p:.2g}"
        if test.found:
            lead = f"Friends' classes foretell who changes, as peer influence would have it ({chance})."
        elif test.p < LEVEL:
            lead = f"Friends' classes foretell who changes, but the opposite way to the model ({chance})."
        else:
            lead = (
                f"These data show no clear peer influence ({chance}), which is not proof that there is none."
            )
        found = [lead, f"That rests on {basis}.", *self._effects()[:3]]
        if test.p >= LEVEL and self._intervals_show_influence():
            found.append(
                "The intervals do suggest influence. They trust the whole model, and count friends who "
                "change between the same two visits. The test does not, so it is the safer guide."
            )
        return found

    def _none_and_half(self, point: np.ndarray) -> np.ndarray:
        """For each use of contacts in a move, its rate with none of them affected, and with half."""
        unknowns, study = self.unknowns, self.unknowns.study

        def usual(one: rates.Observed) -> float:
            return study.shares[np.isin(study.scenario.model.classes, one.classes)].sum()

        found = [
            mean_rates(unknowns, point, unknowns.moves[number], term, (0.0, 0.5), usual)
            for number, term in peer_terms(unknowns)
        ]
        return np.reshape(found, (-1, 2))

    def _intervals_show_influence(self) -> bool:
        """Whether an estimated effect of contacts keeps its sign, with any one value at either end."""
        middle, *ends = self.parameters.to_numpy().T
        points = [np.where(one, end, middle) for end in ends for one in np.eye(len(middle), dtype=bool)]
        effects = np.array(
            [self._none_and_half(point) @ [-1, 1] for point in points if np.isfinite(point).all()]
        )
        if not len(effects):
            return False
        least, most = effects.min(axis=0), effects.max(axis=0)
        return bool(((least * most > 0) & ~np.isclose(least, most, atol=0)).any())

    def _effects(self) -> list[str]:
        unknowns, model = self.unknowns, self.unknowns.study.scenario.model
        each = self._none_and_half(self.parameters["estimate"].to_numpy())
        return [
            f"At the estimates, someone in {model.classes[unknowns.moves[number].source]} moves to "
            f"{model.classes[unknowns.moves[number].target]} at {none:.2g} a {model.time_unit} with no "
            f"friends in {' or '.join(term.classes)}, and at {half:.2g} with half of them there."
            for (number, term), (none, half) in zip(peer_terms(unknowns), each, strict=True)
        ]

    def _of_selection(self) -> list[str]:
        found = []
        for name, row in () if self.selection is None else self.selection.iterrows():
            verb = name.removesuffix("ing")
            if not np.isfinite(row["high"]):
                found.append(
                    f"Too few ties changed to tell whether those between the alike were likelier to {verb}."
                )
                continue
            verdict = (
                "likelier" if row["low"] > 1 else "less likely" if row["high"] < 1 else "not clearly likelier"
            )
            found.append(
                f"Ties between the alike were {verdict} to {verb}: {row['ratio']:.2f} times as likely as "
                f"others ({row['low']:.2f} to {row['high']:.2f})."
            )
        return found

    def _of_fit(self) -> list[str]:
        table = pd.concat([self.changes, self.alike])
        inside = int(table["observed"].between(table["low"] - 1e-12, table["high"] + 1e-12).sum())
        return [
            f"{inside} of {len(table)} observed figures lie within the range that the fitted model gives."
        ]

    def as_dict(self) -> dict[str, Any]:
        """The findings as JSON can hold them. An interval's open end is None."""
        model, test = self.unknowns.study.scenario.model, self.influence
        document = {
            "model": model.name,
            "time_unit": model.time_unit,
            "method": "likelihood" if self.draws is None else "sampling",
            "seed": self.scenario.run.seed,
            **self.facts,
            "parameters": self.parameters.to_dict("index"),
            **({} if self.log_likelihood is None else {"log_likelihood": self.log_likelihood}),
            "influence": test and {**asdict(test), "found": test.found},
            "selection": None if self.selection is None else self.selection.to_dict("index"),
            "changes_by_friends": self.changes.to_dict("records"),
            "alike": None if self.alike is None else self.alike.to_dict("records"),
            "findings": self.findings,
            "warnings": self.warnings,
            "caution": CAUTION,
        }
        return json_ready(document)

    @style.drawing
    def plot(self) -> Figure:
        """Observed beside simulated: who changes, by their affected friends, and how alike friends are."""
        model, table = self.unknowns.study.scenario.model, self.changes
        plain, changing = table[table["friends"] == "any"], "Changed class (%)"
        panels = [
            (
                part,
                part["friends"],
                f"Friends last seen in {part['friends in'].iloc[0]}",
                changing,
                f"From {style.class_label(model, name)}",
            )
            for name, part in table[table["friends"] != "any"].groupby("from", sort=False)
        ][:_MOST_PANELS]
        if len(plain):
            panels.append((plain, plain["from"], "Class at the visit", changing, "Whatever the friends"))
        if self.alike is not None:
            times = self.alike["time"].map("{:.4g}".format)
            panels.append(
                (
                    self.alike,
                    times,
                    style.time_label(model),
                    "Ties within a class (%)",
                    "How alike friends are",
                )
            )
        figure, axes = style.new_panels(len(panels), 0.7, 2.4)
        for axis, (part, ticks, across, up, title) in zip(axes, panels, strict=True):
            places, (observed, mean, low, high) = range(len(part)), 100 * part.iloc[:, -4:].to_numpy().T
            axis.vlines(places, low, high, color="#9ecae1", lw=9, label="simulated: 95% of runs")
            axis.plot(places, mean, "_", color=style.PALETTE[0], ms=9, mew=2, label="their mean")
            axis.plot(places, observed, "o", color="black", ms=4.5, label="observed", clip_on=False)
            axis.set_xticks(places, [style.plain(tick) for tick in ticks])
            axis.set(xlabel=style.plain(across), ylabel=up, xlim=(-0.6, len(part) - 0.4))
            axis.set_title(title, fontsize="medium")
        style.sign(figure, self.scenario.name, "observed beside simulated")
        style.key_below(figure, axes[0])
        return figure

    def html(self) -> str:
        """The report, as one page that names nobody."""
        model = self.unknowns.study.scenario.model
        table = self.parameters.reset_index()
        if any(
            meanings := [model.descriptions.get(name.partition("[")[0], "") for name in table["parameter"]]
        ):
            table["meaning"] = meanings
        doubts = pages.without_names(self.warnings, self.scenario)
        return pages.render(
            "estimate.html", found=self, model=model, table=table, doubts=doubts, caution=CAUTION
        )

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the report, the estimates, the figure and the next scenario, and return the folder."""
        files = {
            **self.scenario.files(folder),
            "estimate.json": json.dumps(self.as_dict(), indent=1),
            "estimate.csv": csv_text(self.parameters, index=True),
            "estimate.png": figure_bytes(self.plot()),
            REPORT: self.html(),
        }
        return write_files(folder, files)
