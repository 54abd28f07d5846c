"""An ensemble's counts, and the tables and plot made from them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.ensembles import plots
from abm.ensembles.batches import Job
from abm.ensembles.keeping import Arrays, Keep
from abm.ensembles.records import Tables, flow_summary, picks_of, tables_of
from abm.ensembles.runner import Runner
from abm.ensembles.saving import result_files
from abm.ground.files import saving_figures, write_files
from abm.ground.versions import versions
from abm.scenarios.wording import methods
from meanfield.display import style
from meanfield.display.cards import Shown, thinned
from meanfield.errors import InputError, notify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.scenarios import Scenario
    from meanfield.model import Model


def shares_of(counts: np.ndarray) -> np.ndarray:
    """Shares among the living, classes along the last axis; NaN where nobody lives."""
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=-1, keepdims=True)


class Ensemble(Shown):
    """The replicates of one scenario. ``abm.simulate`` and ``abm.load_results`` make them.

    Attributes:
        scenario: What was run.
        programmes: When each intervention starts and ends.
        time: The times reported.
        group_counts: People as (replicate, time, group, class); one group if there are none.
        group_names: The groups' names; empty if there are none.
        records: Those of the tables ``people``, ``events`` and ``flows`` that were recorded.
    """

    def __init__(self, scenario: Scenario, group_counts: np.ndarray) -> None:
        self._scenario = scenario
        self.model: Model = scenario.model
        self.name, self.programmes = scenario.name, scenario.programmes
        self.size, self.seed, self.time = scenario.size, scenario.run.seed, scenario.times
        self.group_counts, self.versions = group_counts, versions()
        self.group_names: tuple[str, ...] = scenario.people().group_names if scenario.groups.by else ()
        self.records: Tables = {}
        self._least_bound, self._asked = 0.0, Keep.asked_by(scenario)

    def _card(self) -> list[Any]:
        return [repr(self)[1:-1], " ".join(self.findings), thinned(self.mean())]

    @classmethod
    def of(cls, job: Job, arrays: Arrays) -> Ensemble:
        """The ensemble that a runner's arrays for a job hold."""
        ensemble = cls(job.scenario, arrays["counts"])
        ensemble.records, ensemble._least_bound = tables_of(job.scenario, arrays), job.least_bound
        return ensemble

    def __repr__(self) -> str:
        return f"<Ensemble of {self.model.name}: {self.replicates:,} replicates of {self.size:,} people>"

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def replicates(self) -> int:
        return len(self.group_counts)

    @cached_property
    def counts(self) -> np.ndarray:
        """People as (replicate, time, class)."""
        return (
            self.group_counts.sum(axis=2, dtype=np.int32) if self.group_names else self.group_counts[:, :, 0]
        )

    @cached_property
    def shares(self) -> np.ndarray:
        """Shares of the living as (replicate, time, class); NaN where a population has died out."""
        return shares_of(self.counts)

    def _across_replicates(
        self, statistic: Callable[[np.ndarray], np.ndarray], by_group: bool
    ) -> pd.DataFrame:
        if by_group and not self.group_names:
            raise InputError('There are no groups to split by. Add [groups] with by = "an attribute".')
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # one replicate has no spread; the table says NaN
            values = statistic(shares_of(self.group_counts).swapaxes(1, 2) if by_group else self.shares)
        index = pd.Index(self.time, name="time")
        if by_group:
            index = pd.MultiIndex.from_product([self.group_names, self.time], names=["group", "time"])
        return pd.DataFrame(values.reshape(len(index), -1), index, list(self.model.classes))

    @property
    def findings(self) -> list[str]:
        """Where each class starts and ends, in words."""
        mean, low, high = self.mean(), self.quantile(0.025).iloc[-1], self.quantile(0.975).iloc[-1]
        found = [f"After {self.time[-1]:g} {self.model.time_unit}s:"]
        for name in self.model.classes:
            spread = f" 95% of runs end between {low[name]:.1%} and {high[name]:.1%}." * (self.replicates > 1)
            first, last = mean[name].iloc[[0, -1]]
            found.append(
                f"{self.model.in_words(name)} goes from {first:.1%} of people to {last:.1%}.{spread}"
            )
        return found if mean.iloc[-1].notna().all() else [*found[:1], "Nobody is alive in any run."]

    def methods(self) -> str:
        """A paragraph for a paper's methods, made from the settings and the versions that ran."""
        return methods(self.scenario, self.versions)

    def mean(self, by_group: bool = False) -> pd.DataFrame:
        """The mean share: a row for each time (for each group and time), a column for each class."""
        return self._across_replicates(lambda shares: np.nanmean(shares, axis=0), by_group)

    def sd(self, by_group: bool = False) -> pd.DataFrame:
        """The standard deviation of the share between replicates."""
        return self._across_replicates(lambda shares: np.nanstd(shares, axis=0, ddof=1), by_group)

    def quantile(self, level: float, by_group: bool = False) -> pd.DataFrame:
        """The share that this fraction of replicates lies below."""
        if not 0 <= level <= 1:
            raise InputError(f"A quantile's level lies between 0 and 1, not at {level}.")
        quantile: Any = np.quantile if self.group_counts.any(axis=-1).all() else np.nanquantile
        return self._across_replicates(lambda shares: quantile(shares, level, axis=0), by_group)

    def summary(self, by_group: bool = False) -> pd.DataFrame:
        """A row for each time and class: the share's mean, its sd, and the range of 95% of replicates."""
        parts = {
            "mean": self.mean(by_group),
            "sd": self.sd(by_group),
            "q025": self.quantile(0.025, by_group),
            "q975": self.quantile(0.975, by_group),
        }
        columns = {
            name: part.rename_axis(columns="class").stack(future_stack=True) for name, part in parts.items()
        }
        return pd.DataFrame(columns).reset_index()

    def table(self) -> pd.DataFrame:
        """Tidy counts: a row for each replicate, time, group if there are any, and class."""
        replicates, times, groups, classes = self.group_counts.shape

        def names(labels: Any, each: int) -> pd.Categorical:
            codes = np.repeat(np.arange(len(labels), dtype=np.int16), each)
            return pd.Categorical.from_codes(
                np.tile(codes, self.group_counts.size // len(codes)), list(labels)
            )

        return pd.DataFrame(
            {
                "replicate": np.repeat(np.arange(replicates, dtype=np.int32), times * groups * classes),
                "time": np.tile(np.repeat(self.time, groups * classes), replicates),
                **({"group": names(self.group_names, classes)} if self.group_names else {}),
                "class": names(self.model.classes, 1),
                "count": self.group_counts.ravel(),
            }
        )

    def people(self) -> pd.DataFrame:
        """A row for each person, by label. It needs ``run.people = true``.

        A column for each class has the chance of ending in it, ``time_in_…`` the mean time spent in it, and
        ``picked`` the share of replicates in which an intervention's ``who`` picked the person.
        """
        if not self._asked.people and "people" not in self.records:
            raise InputError("No results were kept for each person. Set run.people = true, and run again.")
        return self._recorded("people", Keep(people=True))

    def events(self) -> pd.DataFrame:
        """Every change in the first ``run.events`` replicates, in order.

        The columns are ``replicate``, ``time``, ``person``, ``from``, ``to``, ``flow``, and ``by``: the
        contact who prompted the change, or empty.
        """
        if not self._asked.events and "events" not in self.records:
            raise InputError("No changes were logged. Set run.events = 5 for five replicates, and run again.")
        return self._recorded("events", Keep(events=self._asked.events))

    def flows(self, by_replicate: bool = False) -> pd.DataFrame:
        """How many took each flow since the report before: a row for each time and flow.

        The number has its ``mean``, ``sd``, ``q025`` and ``q975`` over the replicates or, ``by_replicate``,
        each one's ``count``. If the run did not count them, its replicates are run again to do so.
        """
        flows = self._recorded("flows", Keep(flows=True))
        return flows if by_replicate else flow_summary(flows, self.replicates)

    def alike(self) -> pd.DataFrame:
        """How alike contacts are: the share of ties within a class, at each time.

        It has its ``mean``, ``q025`` and ``q975`` over the replicates, and what it would be ``by_chance``.
        """
        if "alike" not in self.records and self.scenario.well_mixed:
            raise InputError("A well-mixed population has no ties to be alike.")
        shares = self._recorded("alike", Keep(alike=True)).groupby("time")["alike"]
        heads = self.counts.astype(float)
        with np.errstate(all="ignore"):
            chance = (heads * (heads - 1)).sum(axis=2) / (heads.sum(axis=2) * (heads.sum(axis=2) - 1))
        columns = {"mean": shares.mean(), "q025": shares.quantile(0.025), "q975": shares.quantile(0.975)}
        return pd.DataFrame(columns).assign(by_chance=pd.DataFrame(chance).mean().to_numpy())

    @style.drawing
    def plot_alike(self) -> Figure:
        """The share of ties within a class over time, beside what chance would give."""
        return plots.plot_alike(self)

    def draws(self) -> pd.DataFrame:
        """The values that each replicate (a row) drew for the parameters of ``[uncertain]``."""
        uncertain, replicates = self.scenario.uncertain, pd.RangeIndex(self.replicates, name="replicate")
        return pd.DataFrame(
            [uncertain.draw(self.seed, one) if uncertain else {} for one in replicates], replicates
        )

    def picked(self, replicate: int = 0) -> pd.DataFrame:
        """Whom interventions picked in one replicate: ``intervention`` (from 1), ``time`` and ``person``."""
        if replicate not in range(self.replicates):
            raise InputError(f"replicate is {replicate!r}; this ensemble has 0 to {self.replicates - 1}.")
        return picks_of(self.scenario, int(replicate), self._least_bound)

    def _recorded(self, name: str, keep: Keep) -> pd.DataFrame:
        """A table of ``records``. Recording changes no history, so one that is missing can be made later."""
        if name not in self.records:
            notify(f"The run did not record its {name}, so its replicates are run again.")
            job = Job(self.scenario, range(self.replicates), self._least_bound, keep)
            with Runner() as runner:
                arrays = dict(runner.results([job]))[0]
            if not np.array_equal(arrays["counts"], self.group_counts):
                raise InputError(
                    f"The {name} were not recorded, and the scenario does not give these counts again: its "
                    f"network or a library's version has changed. Set run.{name}, and run again."
                )
            self.records |= tables_of(job.scenario, arrays)
        return self.records[name].copy()

    @style.drawing
    def plot_people(self, name: str | None = None) -> Figure:
        """The network, coloured by each person's chance of ending in this class, or in each problem class.

        Where there is no one network to draw, it shows how the chances are spread.
        """
        return plots.plot_people(self, name)

    @style.drawing
    def plot_flows(self) -> Figure:
        """How many take each flow in a unit of time, in a band that holds 95% of replicates."""
        return plots.plot_flows(self)

    @style.drawing
    def plot(self, by_group: bool = False) -> Figure:
        """Each class's mean share, in a band that holds 95% of replicates; a panel a group on request."""
        return plots.plot_shares(self, by_group)

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the tables, the plots and the scenario into a folder that ``load_results`` opens."""
        return write_files(folder, result_files(self, folder))
