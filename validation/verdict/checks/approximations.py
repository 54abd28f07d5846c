"""Each set of equations against the agents on a network, and the simplest that they agree with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.equations import METHODS, SMOOTH_METHODS, solve_cheaply
from abm.scenarios import Scenario
from meanfield.errors import InputError, gathering_doubts
from validation.bands import AGREES, UNDECIDED
from validation.verdict.checks.check import share_text
from validation.verdict.checks.path import Judged

# Shares of the limit of the method network, unless the verdict itself asks for that: about ten seconds, or
# about one if simpler equations already come within the tolerance.
_EFFORT, _EFFORT_IF_SETTLED = 0.06, 0.002
_ADDS = {
    "ode": "Everyone meets everyone.",
    "degree": "Adds that some people have more contacts than others.",
    "pair": "Adds that contacts are few and lasting; leaves out triangles and communities.",
    "network": "Follows every person and tie, with triangles; leaves out long loops and chance extinction.",
}


@dataclass(frozen=True, eq=False)
class Approximations:
    """A row of ``table`` for each method, from the simplest, and the ``paths`` of those that apply."""

    table: pd.DataFrame
    paths: dict[str, np.ndarray]

    @property
    def simplest(self) -> str | None:
        """The first method that the agents agree with."""
        return next(iter(self.table.method[self.table.verdict == AGREES]), None)

    @property
    def best(self) -> str:
        """That one, or else the nearest."""
        return self.simplest or self.table.method[self.table.gap.idxmin()]

    def gap(self, method: str) -> float:
        """The largest gap to one method; NaN if it does not apply."""
        return float(self.table.gap[self.table.method == method].iloc[0])

    @property
    def summary(self) -> str:
        """The finding, in words."""
        gap = share_text(self.gap(self.best))
        best = f"the {METHODS[self.best]} (--method {self.best}), with a gap of {gap}"
        open_ones = [METHODS[one] for one in self.table.method[self.table.verdict == UNDECIDED]]
        if self.simplest:
            simpler = [
                one
                for one in open_ones
                if one in map(METHODS.get, SMOOTH_METHODS[: SMOOTH_METHODS.index(self.best)])
            ]
            doubt = f" More replicates might show that the {simpler[0]} would do too." if simpler else ""
            return f"The simplest equations that the agents agree with: {best}.{doubt}"
        if open_ones:
            return f"These runs are too few to show that any equations agree. The nearest: {best}."
        return f"The agents differ from every set of equations that applies. The nearest: {best}."


def approximations(judged: Judged, scenario: Scenario, method: str) -> Approximations:
    """Judge runs, already judged against ``method``, against each method for ``scenario``."""
    notes, paths = dict(_ADDS), {method: judged.expected}
    rows: list[tuple[Any, ...]] = []
    tolerance = judged.ensemble.scenario.validation.tolerance
    if scenario.network.influence != "count":
        notes["degree"] += " With peers as a share, that changes little unless some have none."
    for one in SMOOTH_METHODS:
        try:
            with gathering_doubts() as doubts:
                if one not in paths:
                    effort = _EFFORT_IF_SETTLED if any(row[3] <= tolerance for row in rows) else _EFFORT
                    solved = solve_cheaply(scenario, one, effort=effort)
                    paths[one] = solved[list(judged.ensemble.model.classes)].to_numpy()
        except InputError as error:
            rows.append((METHODS[one], one, False, np.nan, None, str(error)))
        else:
            band = judged.against(paths[one]).band
            verdict = band.verdict(tolerance)
            rows.append((METHODS[one], one, True, band.gap, verdict, " ".join([notes[one], *doubts])))
    return Approximations(
        pd.DataFrame(rows, columns=["equations", "method", "applies", "gap", "verdict", "note"]), paths
    )
