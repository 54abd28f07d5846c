"""The endemic branches of a model whose bifurcation may be backward: case 3 of model 2, and model 4."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from meanfield.papers.worksheet import Undefined, Worksheet, exceeds, real_roots, square_root, stable_if


@dataclass(frozen=True)
class Branches:
    """The quadratic (10) or (37), written in the force of conversion u = βY:

    r u² + (``linear`` − rβ) u + ``loss`` − β ``gain`` = 0.
    """

    r: float
    linear: float
    gain: float
    loss: float

    def critical_beta(self) -> float:
        """The β at which the control reproduction number is 1."""
        return self.loss / self.gain

    def is_backward(self) -> bool:
        """Whether the branch leaves the problem-free state towards lower β."""
        return exceeds(self.r * self.critical_beta(), self.linear)

    def turning_beta(self) -> float:
        """The least β with an endemic state."""
        if not self.is_backward():
            return self.critical_beta()
        root = square_root(self.gain * (self.gain - self.linear) + self.r * self.loss)
        return (self.linear - 2 * self.gain + 2 * root) / self.r

    def forces(self, beta: float) -> list[float]:
        """The positive roots u, largest first."""
        on_threshold = stable_if((beta * self.gain, self.loss)) == "marginal"
        constant = 0.0 if on_threshold else self.loss - beta * self.gain
        return [u for u in reversed(real_roots(self.r, self.linear - self.r * beta, constant)) if u > 0]

    def add_numbers(self, sheet: Worksheet, name: str, beta: float) -> None:
        """Add the control reproduction number, called ``name``, and the critical values around it."""
        sheet.number(
            name,
            lambda: beta * self.gain / self.loss,
            "The control reproduction number: above 1, less healthy eating spreads from a few children.",
        )
        sheet.number("beta_0", self.critical_beta, f"The beta at which {name} is 1.")
        sheet.number(
            "R_star",
            lambda: self.turning_beta() / self.critical_beta(),
            f"Below this {name}, no endemic state exists. It is under 1 if the bifurcation is backward.",
        )
        sheet.number("beta_star", self.turning_beta, f"The beta at which {name} is R_star.")

    def add_direction(self, sheet: Worksheet, equation: str) -> None:
        """Add the direction of the bifurcation."""
        sheet.criterion(
            f"Backward bifurcation {equation}",
            self.is_backward,
            "Backward: for beta between beta_star and beta_0, less healthy eating either dies out or "
            "persists, according to the start.",
            "Forward: less healthy eating persists only for beta above beta_0.",
        )

    def add_equilibria(
        self,
        sheet: Worksheet,
        name: str,
        number: str,
        beta: float,
        shares: Callable[[float], Sequence[float]],
        stable_when: str = "it exists",
        stability: Callable[..., str] = lambda *_: "stable",
    ) -> None:
        """Add the two endemic states. ``shares`` gives the state for a force u.

        The last two arguments are about the upper state away from the fold.
        """

        def endemic(index: int) -> Sequence[float] | None:
            forces = self.forces(beta)
            return shares(forces[index]) if index < len(forces) else None

        def at_the_fold() -> bool:
            return len(self.forces(beta)) == 1 and exceeds(self.loss, beta * self.gain)

        sheet.equilibrium(
            name,
            lambda: endemic(0),
            f"{number} > R_star",
            stable_when,
            lambda *state: "marginal" if at_the_fold() else stability(*state),
        )
        sheet.equilibrium(
            f"{name}_lower", lambda: endemic(1), f"R_star < {number} < 1", "never", lambda *_: "unstable"
        )


def add_window(sheet: Worksheet, coefficients: tuple[float, float, float], condition: str) -> None:
    """Add r1 and r2, the positive roots of a quadratic in r that is negative between them."""

    def end(index: int) -> float:
        roots = [root for root in real_roots(*coefficients) if root > 0]
        if not roots:
            raise Undefined(f"there is no such range unless {condition}")
        if index >= len(roots):
            raise Undefined("the range has no upper end")
        return roots[index]

    sheet.number("r1", lambda: end(0), "The lower end of the range of r that allows a backward bifurcation.")
    sheet.number("r2", lambda: end(1), "The upper end of that range.")
