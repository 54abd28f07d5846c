"""Sorting people into kinds: those of one kind have the same parameter values, however they came by them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from meanfield.errors import InputError

if TYPE_CHECKING:
    from abm.people.population import People
    from abm.scenarios import Scenario

MAX_KINDS = 10_000


class Kinds:
    """People's parameters from their groups, and then from each intervention applied in turn.

    Attributes:
        values: Each kind's parameters. No two are equal, and somebody has each.
        of: Each person's position in ``values``; None while all are of one kind.
        applied: The positions of the interventions applied so far.
    """

    def __init__(self, scenario: Scenario, people: People) -> None:
        self.values: list[dict[str, float]] = [dict(scenario.model.parameters)]
        self.of: np.ndarray | None = None
        self.applied: list[int] = []
        self._size, self._heads = people.size, np.array([people.size])
        if scenario.groups.parameters and people.groups is not None:
            own = scenario.groups.parameters
            self.values = [{**self.values[0], **own.get(name, {})} for name in people.group_names]
            self.of, self._heads = people.groups.copy(), np.bincount(people.groups)
            self._merge()

    def apply(self, number: int, changes: Mapping[str, float], chosen: np.ndarray | None) -> None:
        """Give new values to the people chosen, or to everyone, at a cost that grows with their number."""
        self.applied.append(number)
        if chosen is None:
            self.values = [{**values, **changes} for values in self.values]
        elif len(chosen):
            if self.of is None:
                self.of = np.zeros(self._size, np.uint16)
            before = self.of[chosen]
            leaving = np.bincount(before, minlength=len(self.values))
            known = {tuple(values.values()): kind for kind, values in enumerate(self.values)}
            after = np.arange(len(self.values))
            for kind in np.flatnonzero(leaving):
                values = {**self.values[kind], **changes}
                after[kind] = known.setdefault(tuple(values.values()), len(self.values))
                if after[kind] == len(self.values):
                    self.values.append(values)
            self.of[chosen] = after[before]
            staying = self._heads - leaving
            self._heads = np.bincount(after[before], minlength=len(self.values))
            self._heads[: len(staying)] += staying
        self._merge()
        if len(self.values) > MAX_KINDS:
            raise InputError(f"Groups and interventions split people more than {MAX_KINDS:,} ways.")

    def _merge(self) -> None:
        """Drop the kinds that nobody is of, and join those with equal values."""
        known: dict[tuple[float, ...], int] = {}
        renumbered = [
            known.setdefault(tuple(values.values()), len(known)) if heads else 0
            for values, heads in zip(self.values, self._heads, strict=True)
        ]
        if len(known) < len(self.values) and self.of is not None:
            self.values = [dict(zip(self.values[0], values, strict=True)) for values in known]
            self._heads = np.bincount(renumbered, self._heads).astype(np.int64)
            self.of = np.array(renumbered, np.uint16)[self.of] if len(known) > 1 else None
