"""Every feasible equilibrium of a model, with its eigenvalues and stability."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.analysis import search
from meanfield.analysis.groups import Grouped, by_group, pooled, written
from meanfield.analysis.jacobian import Field, jacobian
from meanfield.analysis.proof import complete
from meanfield.analysis.stability import spectrum
from meanfield.language.definition import Definition

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Equilibria", "Equilibrium", "find_equilibria", "jacobian"]

_PROVED = "The list is complete: interval arithmetic rules out any other equilibrium."
_SEARCHED = "The list rests on a seeded search, and is not proved complete"


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which the mean field rests.

    Attributes:
        state: Each class's share of places, as ``dynamics.drift`` takes it.
        shares: Each class's share of the living.
        eigenvalues: Rightmost first, with none for the conserved total. Under a lag they are the
            rightmost roots of the characteristic equation.
        stability: ``"stable"``, ``"unstable"`` or ``"marginal"``.
        continuum: Whether this is one point of a curve or region of equilibria.
        by_group: Where groups have their own parameters, the shares within each.
    """

    state: np.ndarray
    shares: dict[str, float]
    eigenvalues: np.ndarray
    stability: str
    continuum: bool = False
    by_group: dict[str, dict[str, float]] | None = None


@dataclass(frozen=True, eq=False)
class Equilibria(Sequence[Equilibrium]):
    """A model's equilibria, those with most of the first class first.

    Attributes:
        proved: Whether it is proved that there is no other.
        note: What the list rests on, in words.
    """

    classes: tuple[str, ...]
    found: tuple[Equilibrium, ...]
    proved: bool
    note: str

    def __getitem__(self, position: Any) -> Any:
        return self.found[position]

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    def table(self) -> pd.DataFrame:
        """A row for each equilibrium; ``attrs`` holds ``proved`` and ``note``."""
        import pandas as pd

        table = pd.DataFrame([one.shares for one in self], columns=list(self.classes), dtype=float)
        table["stability"] = [one.stability for one in self]
        # A space keeps these apart from every possible class name.
        table["growth rate"] = [one.eigenvalues[0].real if len(one.eigenvalues) else np.nan for one in self]
        table["all eigenvalues"] = [tuple(one.eigenvalues.tolist()) for one in self]
        if any(one.continuum for one in self):
            table["on a continuum"] = [one.continuum for one in self]
        table.attrs.update(proved=self.proved, note=self.note)
        return table


def find_equilibria(model: Definition, prove: bool = False) -> Equilibria:
    """Find the feasible equilibria, boundary and unstable ones included.

    Args:
        model: Any model. Of an open population, only states with somebody alive are listed.
        prove: Search harder, then try to prove that none is missing. Without it the call is quick
            enough for a slider.
    """
    field, classes = Field(model), tuple(written(model).classes)
    if field.occupied == 0:
        note = "Deaths match or outpace births, so the population dies out: no equilibrium has anyone alive."
        return Equilibria(classes, (), True, note)
    states = search.search(field, effort=3 if prove else 1)
    if not len(states) and not prove:
        states = search.search(field, effort=5)
    states, continuum = isolate(field, states)
    proved, note = False, f"{_SEARCHED}."
    if continuum.any():
        note = (
            f"There is a continuum of equilibria, of which only the outermost points found are listed. {note}"
        )
    elif prove:
        states, obstacle = complete(field, states)
        continuum = np.zeros(len(states), dtype=bool)
        proved, note = not obstacle, f"{_SEARCHED}: {obstacle}." if obstacle else _PROVED
    if len(field.subgroups) > 1 and not isinstance(model, Grouped):
        totals = (
            f"{' + '.join(np.array(classes)[members])} = {total:.6g}"
            for members, total in zip(field.subgroups, field.totals, strict=True)
        )
        note += f" Each keeps the totals of the start, which no flow changes: {'; '.join(totals)}."
    if written(model).births:
        note += f" Shares are of the living, who fill {field.occupied:.4%} of the places."
    order = np.lexsort(-states.round(9).T[::-1])
    found = tuple(describe(field, states[row], bool(continuum[row])) for row in order)
    return Equilibria(classes, found, proved, note)


def isolate(field: Field, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin a search's finds to one point for each isolated equilibrium and the ends of each continuum.

    Returns:
        The states kept, and whether each lies on a continuum.
    """
    if not len(states):
        return states, np.zeros(0, dtype=bool)
    continuum = search.on_continuum(field, states)
    singular = search.weakest(field, states)[0] < search.SINGULAR
    kept = list(np.flatnonzero(~singular))
    for row in np.flatnonzero(singular & ~continuum):
        # Rounding scatters a multiple root over a small cloud.
        if all(np.abs(states[row] - states[other]).max() > 1e-3 for other in kept if singular[other]):
            kept.append(row)
    rows = np.flatnonzero(continuum)
    if len(rows):
        kept += sorted(set(rows[states[rows].round(9).argmax(axis=0)]))
    return states[kept], continuum[kept]


def describe(field: Field, shares: np.ndarray, continuum: bool = False) -> Equilibrium:
    """An equilibrium's record, from its shares."""
    modes = spectrum(field, shares)
    singular = continuum or bool(search.weakest(field, shares[None])[0][0] < search.SINGULAR)
    whole = pooled(field.model, shares)
    named = dict(zip(written(field.model).classes, whole.tolist(), strict=True))
    stability, parts = modes.stability(singular), by_group(field.model, shares)
    return Equilibrium(whole * field.occupied, named, modes.eigenvalues, stability, continuum, parts)
