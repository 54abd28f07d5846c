"""The people of a replicate: their network, attributes and groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.networks.network import Network
from meanfield.errors import InputError, did_you_mean, suggest

if TYPE_CHECKING:
    from abm.people.keys import GroupSettings

MAX_GROUPS = 1_000
_LABELS_SEARCHED = 20_000  # for one like a label that nobody has
MISSING = "(missing)"


@dataclass(frozen=True, eq=False)
class People:
    """Who takes part.

    Attributes:
        size: The number of places.
        network: Their ties; None when well mixed.
        attributes: Node attributes, with any that ``[groups]`` deals out.
        groups: Each person's position in ``group_names``; None without groups.
        group_names: The values of the grouping attribute, as text.
        names: Their labels, where they are well mixed but come from a table.
    """

    size: int
    network: Network | None
    attributes: Mapping[str, np.ndarray]
    groups: np.ndarray | None = None
    group_names: tuple[str, ...] = ()
    names: Sequence[Any] | None = None

    @property
    def labels(self) -> Sequence[Any]:
        """Each person's label as the user wrote it; where there are none, 0, 1, 2, …"""
        labels = self.network.labels if self.network else self.names
        return range(self.size) if labels is None else labels

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, label in enumerate(self.labels):
            places.setdefault(as_text(label), []).append(place)
        return places

    def place(self, label: str) -> int:
        """The position of the person with this label, given as text."""
        if isinstance(self.labels, range) and self.labels == range(self.size):
            if label.isdecimal() and int(label) < self.size:
                return int(label)
            raise InputError(f"nobody has the label {label}. People are numbered from 0 to {self.size - 1}.")
        places = self._places.get(label, [])
        if len(places) > 1:
            raise InputError(f"{len(places)} people have a label that reads {label}. Make the labels differ.")
        if not places:
            known = list(self._places)[:_LABELS_SEARCHED]
            raise InputError(
                f"nobody has the label {label}. {did_you_mean(label, known)}"
                f"The labels are like {', '.join(known[:3])}."
            )
        return places[0]

    def numbers(self, attribute: str) -> np.ndarray:
        """An attribute that everyone has as a number. ``_`` in its name also stands for a space."""
        import pyarrow as pa

        from abm.tables.numbers import parse_numbers

        spaced = [
            name for name in self.attributes if str(name).replace(" ", "_").casefold() == attribute.casefold()
        ]
        codes, values = self.categories(
            attribute if attribute in self.attributes or not spaced else spaced[0]
        )
        texts = [{"true": "1", "false": "0", MISSING: ""}.get(value.lower(), value) for value in values]

        def where(code: int) -> str:
            return f"person {self.labels[int(np.argmax(codes == code))]}'s {attribute}"

        return parse_numbers(pa.array(texts, pa.large_string()), where, missing=False)[codes]

    def categories(self, attribute: str) -> tuple[np.ndarray, tuple[str, ...]]:
        """An attribute's distinct values as text, sorted, and each person's position among them."""
        names = [name for name in self.attributes if name == attribute] or [
            name for name in self.attributes if str(name).casefold() == attribute.casefold()
        ]
        if len(names) != 1:
            source = self.network.name if self.network else "a well-mixed population"
            raise InputError(
                f"{attribute} is not a node attribute of {source}. {suggest(attribute, self.attributes)}"
            )
        codes, values = pd.factorize(np.asarray(self.attributes[names[0]]), use_na_sentinel=False)
        texts = [as_text(value) for value in values]
        ordered = sorted(set(texts), key=lambda text: (len(text) if text.isdigit() else np.inf, text))
        position = {text: number for number, text in enumerate(ordered)}
        return np.array([position[text] for text in texts], dtype=np.int32)[codes], tuple(ordered)


def as_text(value: Any) -> str:
    """An attribute's value as a scenario would write it: 3.0 is "3", and no value is "(missing)"."""
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def whole_people(amounts: np.ndarray, size: int) -> np.ndarray:
    """Share ``size`` people out in proportion to ``amounts``, by largest remainder."""
    exact = amounts / amounts.sum() * size
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 9), kind="stable")[: size - counts.sum()]] += 1
    return counts


def gather_people(
    size: int, network: Network | None, settings: GroupSettings, seed: np.random.SeedSequence
) -> People:
    """The people on a network, sorted into the scenario's groups."""
    attributes = dict(network.attributes) if network else {}
    if settings.by is None:
        return People(size, network, attributes)
    if settings.shares:
        if settings.by in attributes:
            raise InputError(
                f"groups.shares: the network already gives each person's {settings.by}. Remove it."
            )
        counts = whole_people(np.array(list(settings.shares.values())), size)
        dealt = np.repeat(np.array(list(settings.shares), dtype=object), counts)
        np.random.default_rng(seed).shuffle(dealt)
        attributes[settings.by] = dealt
    try:
        groups, names = People(size, network, attributes).categories(settings.by)
    except InputError as error:
        raise InputError(f"groups.by: {error} To deal groups out at random, give groups.shares.") from None
    if len(names) > MAX_GROUPS:
        raise InputError(f"groups.by: {settings.by} has {len(names):,} values; the limit is {MAX_GROUPS:,}.")
    for name in settings.parameters:
        if name not in names:
            raise InputError(
                f"groups.parameters.{name}: nobody's {settings.by} is {name}. {suggest(name, names)}"
            )
    return People(size, network, attributes, groups.astype(np.uint16), names)
