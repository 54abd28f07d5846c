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

    ``into`` is the newcomers' class, or each class's chance.
    """

    rate: Rate
    into: str | Mapping[str, Rate]


@dataclass(frozen=True)
class Births:
    """An open population of ``capacity`` places, of which H are filled.

    Everyone dies at rate ``deaths``, and each vacant place is filled at ``rate`` × H / ``capacity``.
    ``into`` is the newborns' class, or each class's chance.
    """

    rate: Rate
    deaths: Rate
    into: str | Mapping[str, Rate]
    capacity: Rate = 1.0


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
