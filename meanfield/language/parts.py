"""The parts that a model is written with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from meanfield.language.rates import Expression

Rate = str | float
VACANT = "(vacant)"  # the state of an empty place in an open population; never a class
KERNELS = ("fixed", "gamma", "exponential", "uniform")


@dataclass(frozen=True)
class Flow:
    """A person in class ``source`` moves to class ``target`` at ``rate``."""

    source: str
    target: str
    rate: Rate
    description: str = ""


@dataclass(frozen=True)
class Turnover:
    """Everyone leaves at ``rate``, and a newcomer takes the place and its ties.

    ``rate`` may be a table with a rate for each class. ``into`` is the newcomers' class, or each class's
    chance, which may use ``share``.
    """

    rate: Rate | Mapping[str, Rate]
    into: str | Mapping[str, Rate]


@dataclass(frozen=True)
class Births:
    """An open population of ``capacity`` places, of which H are filled.

    Everyone dies at rate ``deaths``, which may be a table with a rate for each class. Each vacant place is
    filled at ``rate`` × H / ``capacity``. With ``arrivals`` in place of ``rate``, that many people arrive in
    a unit of time while any place is vacant. ``into`` is the newcomers' class, or each class's chance, which
    may use ``share``.
    """

    rate: Rate | None = None
    deaths: Rate | Mapping[str, Rate] = 0.0
    into: str | Mapping[str, Rate] = ""
    capacity: Rate = 1.0
    arrivals: Rate | None = None


def chances(into: str | Mapping[str, Rate]) -> Mapping[str, Rate]:
    """Each class that newcomers join, with its chance."""
    return {into: 1.0} if isinstance(into, str) else into


def one_rate(rate: Rate | Mapping[str, Rate] | None) -> Rate:
    """A rate of turnover, births or deaths, in a model that has been through ``with_replacement``."""
    assert rate is not None and not isinstance(rate, Mapping)
    return rate


def for_class(rate: Rate | Mapping[str, Rate], name: str) -> Rate:
    """One class's rate of leaving."""
    return rate[name] if isinstance(rate, Mapping) else rate


@dataclass(frozen=True)
class Lag:
    """How long ago ``lagged_peers`` looks: a draw from ``kernel`` with this ``mean``.

    ``shape`` belongs to the gamma kernel. The uniform kernel covers ``mean`` × (1 ± ``spread``).
    """

    mean: Rate
    kernel: str = "fixed"
    shape: float = 2.0
    spread: float = 1.0

    @property
    def gamma_shape(self) -> float:
        """The shape of a gamma or exponential kernel."""
        return 1.0 if self.kernel == "exponential" else self.shape


@dataclass(frozen=True)
class Transition:
    """One way to change state, parsed: a flow, or a share of turnover, deaths or births."""

    source: str
    target: str
    rate: Expression
    place: str  # where the user wrote it, for messages
