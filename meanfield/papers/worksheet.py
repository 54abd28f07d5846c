"""Evaluating a paper's formulas one at a time, so that an undefined one leaves the rest standing."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace

from meanfield.language.findings import ClosedEquilibrium, Criterion, Findings, Threshold
from meanfield.model import Model

Values = SimpleNamespace  # a model's parameters as attributes, so that formulas read as in the paper
_TIE = 1e-10  # two sides of a condition this close, relatively, differ only by rounding


class Undefined(ArithmeticError):
    """A formula has no value for these parameters. The message says why."""


def values_of(model: Model) -> Values:
    """The model's parameters as attributes."""
    return SimpleNamespace(**model.parameters)


def exceeds(left: float, right: float) -> bool:
    """Whether ``left`` is above ``right`` by more than rounding."""
    finite(left, right)
    return left > right and not math.isclose(left, right, rel_tol=_TIE)


def stable_if(*conditions: tuple[float, float]) -> str:
    """The stability that follows from conditions of the form gain < loss, given as (gain, loss)."""
    if any(exceeds(gain, loss) for gain, loss in conditions):
        return "unstable"
    return "stable" if all(exceeds(loss, gain) for gain, loss in conditions) else "marginal"


def finite(*numbers: float) -> None:
    """Raise ``OverflowError`` if any of the numbers has left the range of floating point."""
    if not all(math.isfinite(number) for number in numbers):
        raise OverflowError


def square_root(number: float) -> float:
    """The root of a number that a formula needs to be non-negative."""
    if number < 0:
        raise Undefined("it takes the root of a negative number")
    return math.sqrt(number)


def real_roots(a: float, b: float, c: float) -> list[float]:
    """The distinct real roots of a x² + b x + c, smallest first, without cancellation as a → 0."""
    finite(a, b, c)
    scale = max(abs(a), abs(b), abs(c))
    if scale == 0:
        raise Undefined("its equation holds for every value")
    a, b, c = a / scale, b / scale, c / scale
    if a == 0:
        return [-c / b] if b else []
    if math.isclose(b * b, 4 * a * c, rel_tol=1e-13):
        return [-b / (2 * a)]
    if b * b < 4 * a * c:
        return []
    half = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
    return sorted([half / a, c / half])


def _why(error: ArithmeticError) -> str:
    if isinstance(error, Undefined):
        return str(error)
    return "it divides by zero" if isinstance(error, ZeroDivisionError) else "it overflows"


class Worksheet:
    """Collects a model's findings. Each formula is a function, called here."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._thresholds: list[Threshold] = []
        self._equilibria: list[ClosedEquilibrium] = []
        self._criteria: list[Criterion] = []
        self._notes: list[str] = []

    def number(self, name: str, formula: Callable[[], float], meaning: str) -> None:
        """Add a threshold."""
        try:
            value = float(formula()) + 0.0  # no negative zero
            finite(value)
            self._thresholds.append(Threshold(name, value, meaning))
        except ArithmeticError as error:
            self._thresholds.append(Threshold(name, None, f"{meaning} Undefined here: {_why(error)}."))

    def equilibrium(
        self,
        name: str,
        formula: Callable[[], Sequence[float] | None],
        exists_when: str,
        stable_when: str = "",
        stability: Callable[..., str] | None = None,
        optional: bool = False,
    ) -> None:
        """Add an equilibrium.

        Args:
            name: Its key.
            formula: Gives the shares in the order of the classes, or None where it does not exist.
            exists_when: The condition for existence, in words.
            stable_when: The condition for stability, in words.
            stability: Gives the stability from the shares.
            optional: Leave it out where it does not exist: it belongs to a case that the paper omits.
        """
        try:
            found = formula()
            if found is None:
                if not optional:
                    self._equilibria.append(ClosedEquilibrium(name, None, exists_when, stable_when))
                return
            finite(*found)
            if abs(sum(found) - 1) > 1e-6 or min(found) < -1e-6:
                raise Undefined("the parameters are too far apart in size for floating point")
            shares = {key: max(0.0, float(x)) for key, x in zip(self._model.classes, found, strict=True)}
            kind = stability(*found) if stability else None
            self._equilibria.append(ClosedEquilibrium(name, shares, exists_when, stable_when, kind))
        except ArithmeticError as error:
            if not optional:
                self.note(f"The formula for {name} is undefined here: {_why(error)}.")

    def criterion(self, name: str, test: Callable[[], bool], met: str, unmet: str) -> None:
        """Add a criterion, with its outcome in words for each answer."""
        try:
            holds = bool(test())
            self._criteria.append(Criterion(name, holds, met if holds else unmet))
        except ArithmeticError as error:
            self._criteria.append(Criterion(name, None, f"Does not apply here: {_why(error)}."))

    def note(self, text: str) -> None:
        """Add a remark."""
        self._notes.append(text)

    def lacks_turnover(self, rate: float) -> bool:
        """Whether the turnover is zero, which the papers' equilibria exclude; if so, note it."""
        if rate == 0:
            self.note(
                "The paper's equilibria are undefined for mu = 0: where nobody leaves, "
                "the end can depend on the start."
            )
        return rate == 0

    def findings(self) -> Findings:
        """All that was added."""
        return Findings(
            tuple(self._thresholds), tuple(self._equilibria), tuple(self._criteria), tuple(self._notes)
        )
