"""The effect of a change: one scenario minus another, from paired runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm import equations, scenarios
from abm.ensembles.batches import Job
from abm.ensembles.keeping import Arrays, Keep
from abm.ensembles.pairing import Pairing, pair
from abm.ensembles.results import Ensemble, shares_of
from abm.ensembles.runner import Runner, with_run_options
from abm.ensembles.saving import record_files, record_names
from abm.ground.files import csv_text, figure_bytes, saving_figures, write_files
from abm.scenarios import Scenario
from abm.scenarios.identity import fingerprint
from abm.scenarios.plan import GRAPH_FILE
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError, notify, warn
from validation.bands import student
from validation.comparing import page
from validation.comparing.differences import differences, sharing_draws
from validation.sureness import Sureness, assess, further_runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIDES = ("base", "other")


def _interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over replicates (the first axis) and the ends of its 95% Student interval."""
    mean, half = student(values)
    return mean, mean - half, mean + half


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """OTHER minus BASE. ``validation.compare`` makes it.

    Attributes:
        base: The ensemble of the first scenario.
        other: That of the second.
        classes: The classes that both have.
        pairing: ``paired``, and a ``note`` on what the runs share.
        time_spent: For each side, the time that a place spends in each class, as (replicate, class).
        sureness: Of each class's share at the end, and then of the time in each.
    """

    base: Ensemble
    other: Ensemble
    classes: tuple[str, ...]
    pairing: Pairing
    time_spent: tuple[np.ndarray, np.ndarray]
    sureness: Sureness | None = None

    def _card(self) -> list[Any]:
        return [repr(self)[1:-1], *self.findings]

    def __repr__(self) -> str:
        return f"<Comparison of {self.other.scenario.name} with {self.base.scenario.name}>"

    @property
    def paired(self) -> bool:
        return self.pairing.paired

    @cached_property
    def _shares(self) -> list[np.ndarray]:
        return [side.shares[..., _positions(side.scenario, self.classes)] for side in (self.base, self.other)]

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.base.time, name="time"), list(self.classes))

    @cached_property
    def _effect(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _interval(self._shares[1] - self._shares[0])

    @property
    def effect(self) -> pd.DataFrame:
        """The mean difference in share: a row for each time, a column for each class."""
        return self._frame(self._effect[0])

    @property
    def low(self) -> pd.DataFrame:
        """The lower end of the effect's 95% interval at each time."""
        return self._frame(self._effect[1])

    @property
    def high(self) -> pd.DataFrame:
        """Its upper end."""
        return self._frame(self._effect[2])

    def _predicted(self, best: bool) -> tuple[str, pd.DataFrame]:
        method, (base, other) = equations.solve_if_possible([self.base.scenario, self.other.scenario], best)
        return method, other[list(self.classes)] - base[list(self.classes)]

    @cached_property
    def _best(self) -> tuple[str, pd.DataFrame]:
        return self._predicted(best=True)

    @property
    def method(self) -> str:
        """The best equations that apply to both sides and are affordable: "network", "pair" or "ode"."""
        return self._best[0]

    @property
    def predicted(self) -> pd.DataFrame:
        """The effect that those equations predict; NaN, with a notice, where none can be solved."""
        return self._best[1]

    @cached_property
    def mean_field(self) -> pd.DataFrame:
        """The effect that the mean field predicts, whatever the network."""
        return self.predicted if self.method == "ode" else self._predicted(best=False)[1]

    def differences(self, folder: str | Path = ".") -> pd.DataFrame:
        """The keys in which the scenarios differ, with each side's value. Paths are from ``folder``."""
        return differences(self.base.scenario, self.other.scenario, folder)

    @property
    def pairing_gain(self) -> pd.DataFrame:
        """The effect's variance with independent runs over its variance here; NaN where it has none."""
        base, other = self._shares
        paired = (other - base).var(axis=0)
        return self._frame((base.var(axis=0) + other.var(axis=0)) / np.where(paired > 0, paired, np.nan))

    def table(self) -> pd.DataFrame:
        """A row for each time and class: both mean shares, the effect, its interval and the equations'."""
        parts = {
            **{side: getattr(self, side).mean()[list(self.classes)] for side in SIDES},
            **{name: getattr(self, name) for name in ("effect", "low", "high", "mean_field", "predicted")},
        }
        columns = {
            name: part.rename_axis(columns="class").stack(future_stack=True) for name, part in parts.items()
        }
        return pd.DataFrame(columns).reset_index()

    def person_time(self, per_person: bool = False) -> pd.DataFrame:
        """The time that everyone together spends in each class over the run, and the effect on it."""
        base, other = (
            spent * (1 if per_person else side.size)
            for spent, side in zip(self.time_spent, (self.base, self.other), strict=True)
        )
        columns = dict(zip(("effect", "low", "high"), _interval(other - base), strict=True))
        index = pd.Index(self.classes, name="class")
        return pd.DataFrame({"base": base.mean(axis=0), "other": other.mean(axis=0), **columns}, index)

    def how_sure(self) -> pd.DataFrame:
        """Three things kept apart, for each class's share at the end and for a person's time in it.

        ``low`` to ``high`` is the simulation's noise in the mean ``effect``. ``base_low`` to ``base_high``,
        and ``other_low`` to ``other_high``, is what one population could see. ``doubt_low`` to ``doubt_high``
        is how the mean effect varies over ``[uncertain]``, and ``same_sign`` the share of draws with its
        sign.
        """
        assert self.sureness is not None
        time, ranges, draws = self.person_time(per_person=True), self.sureness.ranges, self.sureness.draws
        columns = {
            name: np.r_[getattr(self, name).iloc[-1], time[name]] for name in ("effect", "low", "high")
        }
        for name, ends in (
            ("base", ranges[:, 0]),
            ("other", ranges[:, 1]),
            ("doubt", self.sureness.doubt[:, 1]),
        ):
            columns |= {f"{name}_low": ends[0], f"{name}_high": ends[1]}
        same = (
            np.nan if draws is None else np.mean(np.sign(draws[:, 1]) == np.sign(columns["effect"]), axis=0)
        )
        index = pd.MultiIndex.from_product([("share", "time"), self.classes], names=["measure", "class"])
        return pd.DataFrame(columns | {"same_sign": same}, index)

    @property
    def findings(self) -> list[str]:
        """The effect on each class at the end, and how sure that is, in words."""
        return page.findings(self)

    @style.drawing
    def plot(self) -> Figure:
        """Each class's effect over time: a band for the agents' interval, a line for the equations."""
        return page.plot(self)

    def html(self, folder: str | Path | None = None) -> str:
        """The report, as one offline page."""
        return page.page(self, folder)

    def as_json(self) -> dict[str, Any]:
        """What ``peerweight compare --json`` prints."""
        return {
            "time": self.base.time.tolist(),
            **{
                name: getattr(self, name).to_dict("list")
                for name in ("effect", "low", "high", "mean_field", "predicted")
            },
            "method": self.method,
            "person_time": self.person_time().to_dict("index"),
            "how_sure": {
                key: rows.droplevel(0).to_dict("index") for key, rows in self.how_sure().groupby(level=0)
            },
            "differences": self.differences().to_dict("records"),
            "paired": self.paired,
            "pairing": self.pairing.note,
            "replicates": self.base.replicates,
            "seed": self.base.seed,
        }

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the report, the tables, the plot, and each side's scenario and records."""
        files: dict[str, str | bytes] = {
            "report.html": self.html(folder),
            "effect.csv": csv_text(self.table()),
            "person-time.csv": csv_text(self.person_time(), index=True),
            "how-sure.csv": csv_text(self.how_sure(), index=True),
            "effect.png": figure_bytes(self.plot()),
        }
        for side in SIDES:
            ensemble = getattr(self, side)
            own = {**ensemble.scenario.files(Path(folder, side)), **record_files(ensemble)}
            files |= {f"{side}/{name}": content for name, content in own.items()}
        return write_files(folder, files)


def _positions(scenario: Scenario, classes: tuple[str, ...]) -> list[int]:
    return [scenario.model.classes.index(name) for name in classes]


def _aligned(base: Scenario, other: Scenario) -> tuple[Scenario, Scenario]:
    """Both scenarios with one ``[run]``: that of ``base``, and for keys it leaves out, that of ``other``."""
    if base.model.time_unit != other.model.time_unit and "time unit" not in (
        base.model.time_unit,
        other.model.time_unit,
    ):
        raise InputError(
            f"{base.origin} counts time in {base.model.time_unit}s and {other.origin} in "
            f"{other.model.time_unit}s, so they cannot be compared."
        )
    first, second = base.written.get("run", {}), other.written.get("run", {})
    for key in sorted(first.keys() & second.keys()):
        if first[key] != second[key]:
            notify(
                f"run.{key} is {second[key]} in {other.origin}; both run with {base.origin}'s {first[key]}."
            )
    drawn = [set(one.uncertain.names if one.uncertain else ()) for one in (base, other)]
    for name in sorted((drawn[0] | drawn[1]) & base.model.parameters.keys() & other.model.parameters.keys()):
        differ = base.model.parameters[name] != other.model.parameters[name]
        if differ and name in drawn[0] & drawn[1]:
            warn(
                f"parameters.{name} differs, but both scenarios draw it from [uncertain], so that does "
                "nothing."
            )
        elif not differ and name not in drawn[0] & drawn[1]:
            warn(f"Only one scenario draws {name} from [uncertain], so the effect includes that difference.")
    base = base.replace(run={**second, **first})
    if base.run.replicates < 2:
        raise InputError(f"{base.origin}: an interval needs run.replicates of 2 or more.")
    return base, other


@with_run_options
def compare(base: scenarios.Source, other: scenarios.Source, **options: Any) -> Comparison:
    """Estimate ``other`` minus ``base``, with replicate r of each on the same random numbers.

    Both run with the times, replicates and seed of ``base``.
    """
    base, other = _aligned(scenarios.scenario(base), scenarios.scenario(other))
    classes = tuple(name for name in base.model.classes if name in other.model.classes)
    if not classes:
        raise InputError(
            f"{base.origin} and {other.origin} have no class in common, so they cannot be compared."
        )
    if len(classes) < max(len(base.model.classes), len(other.model.classes)):
        notify(f"Only the classes that both models have are compared: {', '.join(classes)}.")
    names = ["report.html", "effect.csv", "person-time.csv", "how-sure.csv", "effect.png"]
    names += [
        f"{side}/{name}"
        for side in SIDES
        for name in ("scenario.toml", GRAPH_FILE, *record_names(base), *record_names(other))
    ]
    with Runner(**options) as runner:
        base = runner.resume(base, ["compare", fingerprint(other, with_seed=False)], names)
        other = sharing_draws(base, other.replace(run=base.run.as_table()))
        pairing = pair(base, other)
        if not pairing.paired:
            notify(pairing.note)
        runner.expect(2 * base.run.replicates + further_runs([base, other]))
        keep = Keep.asked_by(base, spent=True)
        jobs = [
            Job(side, range(base.run.replicates), pairing.bound, replace(keep, alike=side.ties_change))
            for side in (base, other)
        ]
        arrays = dict(runner.results(jobs))
        first, second = (
            arrays[side]["spent"][:, _positions(job.scenario, classes)] / job.scenario.size
            for side, job in enumerate(jobs)
        )
        ensembles = Ensemble.of(jobs[0], arrays[0]), Ensemble.of(jobs[1], arrays[1])

        def outcome(side: Scenario, arrays: Arrays) -> np.ndarray:
            own = _positions(side, classes)
            return np.c_[
                shares_of(arrays["counts"][:, -1].sum(axis=1))[:, own], arrays["spent"][:, own] / side.size
            ]

        outcomes = np.array([outcome(job.scenario, arrays[side]) for side, job in enumerate(jobs)])
        sure = assess([base, other], outcomes, outcome, pairing.bound, runner)
        return runner.save(Comparison(*ensembles, classes, pairing, (first, second), sure))
