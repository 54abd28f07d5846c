"""A contact network as arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from meanfield.display.cards import Shown
from meanfield.errors import notify, warn


class Wave(NamedTuple):
    """The ties that a survey found at a time. They hold until the next wave."""

    time: float
    network: Network


@dataclass(frozen=True, eq=False, repr=False)
class Network(Shown):
    """Who named whom, in compressed sparse rows.

    Person ``i`` is influenced by ``contacts[offsets[i]:offsets[i + 1]]``, in rising order, with no
    repeats and no self-loops. An undirected tie appears in the rows of both its people.

    Attributes:
        offsets: Where each person's row starts (int64, one more than there are people).
        contacts: The people named (int32).
        weights: Each entry's weight (float64, above 0), or None where all ties weigh the same.
        directed: Whether ties are arcs.
        labels: Each person's label as the user wrote it, or None for 0, 1, 2, …
        attributes: For each node attribute, an array with a value a person; None where it is missing.
        notes: What was assumed in reading or generating it, and how to override that.
        name: A few words that say what it is.
        warnings: Those of the notes that are doubts, and could change the network.
        unanswered: The labels of people who did not answer, so that whom they would name is unknown;
            None where the source cannot show that.
        waves: For a survey in waves, each one's time and network, on these same people. The ties above are
            the first wave's, and hold from the start.
    """

    offsets: np.ndarray
    contacts: np.ndarray
    weights: np.ndarray | None = None
    directed: bool = False
    labels: Sequence[Any] | None = None
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    name: str = "network"
    warnings: tuple[str, ...] = ()
    unanswered: tuple[Any, ...] | None = None
    waves: tuple[Wave, ...] = ()

    def _card(self) -> list[Any]:
        ties = (
            f"{self.ties:,} {'weighted ' * (self.weights is not None)}{'arcs' if self.directed else 'ties'}"
        )
        attributes = f"Attributes: {', '.join(map(str, self.attributes))}." * bool(self.attributes)
        return [f"Network {self.name}: {self.size:,} people, {ties}", attributes, *self.warnings]

    @property
    def size(self) -> int:
        """The number of people."""
        return len(self.offsets) - 1

    @property
    def ties(self) -> int:
        """Distinct pairs, or distinct arcs where the network is directed."""
        return len(self.contacts) if self.directed else len(self.contacts) // 2

    @property
    def degrees(self) -> np.ndarray:
        """How many contacts each person named."""
        return np.diff(self.offsets)

    @property
    def strengths(self) -> np.ndarray:
        """The summed weight of the contacts that each person named."""
        if self.weights is None:
            return self.degrees.astype(float)
        return np.bincount(self.sources, self.weights, self.size)

    @property
    def times_named(self) -> np.ndarray:
        """How many people named each person."""
        return np.bincount(self.contacts, minlength=self.size) if self.directed else self.degrees

    @property
    def sources(self) -> np.ndarray:
        """For each entry of ``contacts``, the person who named it."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degrees)

    def at(self, time: float) -> Network:
        """The wave that holds at this time; without waves, this network."""
        begun = [wave.network for wave in self.waves[1:] if wave.time <= time]
        return begun[-1] if begun else self

    def label(self, person: int) -> Any:
        """A person's label."""
        return person if self.labels is None else self.labels[person]

    def announce(self) -> None:
        """Give each note as a notice, or as a warning if it is one."""
        for note in self.notes:
            (warn if note in self.warnings else notify)(note)
