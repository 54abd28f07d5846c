"""A model's definition, with the mathematics as its methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.display.cards import Shown
from meanfield.errors import InputError
from meanfield.language.checks import positive_time
from meanfield.language.definition import Definition
from meanfield.language.times import MAX_REPORTS, report_times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from meanfield.analysis.bifurcation import Bifurcation
    from meanfield.analysis.summary import Analysis
    from meanfield.display.written_equations import Equations
    from meanfield.solving.noisy_paths import SamplePaths


@dataclass(frozen=True, repr=False)
class Model(Shown, Definition):
    __doc__ = Definition.__doc__

    # The mathematics is imported where it is used, to put off SciPy and pandas.

    def _card(self) -> list[Any]:
        from meanfield.display.moves import moves_table

        values = ", ".join(f"{self.marked(name)} = {value:g}" for name, value in self.parameters.items())
        classes = ", ".join(map(self.in_words, self.classes))
        title = f"Model {self.name}: {self.title or ', '.join(self.classes)}"
        return [
            title,
            self.citation,
            f"Classes: {classes}.",
            moves_table(self),
            f"{values}. Time is in {self.time_unit}s.".lstrip(". "),
        ]

    def solve(self, until: float | None = None, every: float | None = None) -> pd.DataFrame:
        """Solve the equations, with the lag if there is one: a row for each time, a column for each class.

        Args:
            until: The last time; by default the model's own.
            every: The time between rows; by default a hundredth of ``until``.
        """
        from meanfield.solving.mean_paths import solve

        return solve(self, self._times(until, every))

    def sample_paths(
        self,
        until: float | None = None,
        every: float | None = None,
        *,
        size: float | None = None,
        paths: int = 100,
        seed: int | None = None,
    ) -> SamplePaths:
        """Paths of an SDE, with ``.mean()``, ``.sd()``, ``.table()`` and ``.plot()``.

        The noise is the demographic noise of ``size`` people or, with no ``size``, the model's ``noise``.
        """
        from meanfield.ito import ito_paths
        from meanfield.solving.noisy_paths import langevin_paths

        times = self._times(until, every)
        if size is not None:
            return langevin_paths(self, times, size, paths, seed)
        if not self.noise:
            raise InputError(
                f"{self.name} has no noise of its own. Give a number of people, as in size=1000."
            )
        return ito_paths(self, times, paths, seed)

    def _times(self, until: float | None, every: float | None) -> np.ndarray:
        until = positive_time("until", self.until if until is None else until)
        every = positive_time("every", until / 100 if every is None else every)
        if until > MAX_REPORTS * every:
            raise InputError(
                f"every = {every:g} until {until:g} passes the limit of {MAX_REPORTS:,} rows. Raise every."
            )
        return report_times(until, every)

    def equilibria(self, prove: bool = True) -> pd.DataFrame:
        """Every feasible equilibrium, a row each: the shares, ``stability`` and the eigenvalues.

        The table's ``attrs["proved"]`` says whether the list is proved complete, and ``attrs["note"]`` what
        it rests on. ``prove=False`` skips the proof, for speed.
        """
        from meanfield.analysis.equilibria import find_equilibria

        return find_equilibria(self, prove).table()

    def R0(self) -> pd.Series:
        """R0 by the next-generation matrix: its ``value``, its ``formula`` and a ``note`` in words.

        The value is ``None`` where there is no problem-free state.
        """
        from meanfield.analysis.next_generation import reproduction_number

        return reproduction_number(self).table()

    def sensitivity(self, of: str = "R0") -> pd.DataFrame:
        """The percentage by which R0, or a paper's threshold, moves when each parameter rises by 1%."""
        from meanfield.analysis.thresholds import sensitivity

        return sensitivity(self, of)

    def threshold(
        self,
        parameter: str,
        low: float | None = None,
        high: float | None = None,
        *,
        of: str = "R0",
        level: float = 1.0,
    ) -> pd.DataFrame:
        """The values of a parameter at which R0, or a paper's threshold, crosses ``level``: a row each."""
        from meanfield.analysis.thresholds import crossings

        return crossings(self, parameter, of, low, high, level)

    def bifurcation(self, parameter: str, low: float, high: float) -> Bifurcation:
        """The equilibria over a parameter's range, with ``.table``, ``.points``, ``.plot()``."""
        from meanfield.analysis.bifurcation import bifurcation

        return bifurcation(self, parameter, low, high)

    def analyse(self, of: str = "R0") -> Analysis:
        """R0, the equilibria, the paper's closed forms and the sensitivity of ``of``, together."""
        from meanfield.analysis.summary import analyse

        return analyse(self, of)

    def equations(self) -> Equations:
        """The differential equations, as ``.text``, ``.latex``, ``.mathml`` and ``.table()``."""
        from meanfield.display.written_equations import equations

        return equations(self)

    def diagram(self) -> Figure:
        """The flow diagram, as a matplotlib figure."""
        from meanfield.display.diagram import diagram

        return diagram(self)
