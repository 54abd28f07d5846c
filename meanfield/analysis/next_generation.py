"""R0 by the next-generation matrix, checked against the rate at which a few cases grow."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meanfield.analysis.groups import by_group, pooled, written
from meanfield.analysis.jacobian import DEPTHS, JUST_INSIDE, Field, limit, reach
from meanfield.analysis.problem_free import (
    FreeState,
    NoR0Error,
    free_state,
    names_of,
    problem_classes,
    start_without_cases,
)
from meanfield.analysis.r0_formula import formula_of
from meanfield.display.notation import Latex, MathML, Text
from meanfield.language import rates
from meanfield.language.definition import Definition

if TYPE_CHECKING:
    import pandas as pd

_AGREEMENT = 1e-6  # of R0 with the growth rate, against the rates at which cases come and go


@dataclass(frozen=True)
class Reproduction:
    """How many new cases one case gives rise to in a population otherwise free of the problem.

    Attributes:
        value: R0; ``None`` where there is none or it cannot be told, and infinite where it has no bound.
        note: What it counts, or why there is none, in words.
        problem: The classes counted as cases.
        free_state: Each class's share at the problem-free state.
        formula: R0 in the rate language, where ``share(X)`` is X's share at the problem-free state.
            ``None`` where there is no short one. ``latex`` and ``mathml`` are the same formula.
        growth_rate: The rate at which a few cases grow at that state; ``None`` under a lag, or if unbounded.
        free_state_by_group: Where groups have their own parameters, the shares within each.
    """

    value: float | None
    note: str
    problem: tuple[str, ...] = ()
    free_state: dict[str, float] | None = None
    formula: str | None = None
    latex: str | None = None
    mathml: str | None = None
    growth_rate: float | None = None
    free_state_by_group: dict[str, dict[str, float]] | None = None

    def table(self) -> pd.Series:
        """The same facts as a pandas Series."""
        import pandas as pd

        return pd.Series(vars(self), name="R0", dtype=object)

    def lines(self) -> list[str]:
        """R0, the cases and the state that it is for, and the note."""
        lines = []
        if self.value is not None:
            lines.append(f"R0 = {self.value:.7g}" + (f" = {self.formula}" if self.formula else ""))
        if self.free_state:
            lines.append(f"Cases: {', '.join(self.problem)}")
            states = {"Problem-free state": self.free_state}
            states |= {f"  within {group}": one for group, one in (self.free_state_by_group or {}).items()}
            for title, state in states.items():
                shares = ", ".join(f"{name} = {share:.6g}" for name, share in state.items() if share)
                lines.append(f"{title}: {shares}")
        return [*lines, self.note]


@dataclass(frozen=True)
class Generation:
    """The linear growth of cases at one problem-free state.

    Attributes:
        cases: The classes that a case passes through while it can still cause others.
        new: The rate at which one person in each class (a column) causes new cases in each.
        strains: The classes and own number of each kind of case that renews itself apart from the others.
        growth_rate: As the equations themselves have it, once that is checked.
    """

    value: float
    free: FreeState
    cases: np.ndarray
    new: np.ndarray
    strains: tuple[tuple[np.ndarray, float], ...] = ()
    growth_rate: float = math.nan


def next_generation(field: Field, problem: np.ndarray, near: FreeState | None = None) -> Generation:
    """R0 at the problem-free state. ``near`` is that state for nearby parameters, which spares a search.

    Raises:
        NoR0Error: If there is no such state, or R0 would not tell whether a few cases grow in it.
    """
    generation = _generation(field, free_state(field, problem, near), problem)
    state, value = generation.free.shares, generation.value
    seeded = (problem | generation.cases) & field.peopled
    slopes = _slopes_of_growth(field, state, seeded)
    growth, new = _rightmost(slopes), generation.new[np.ix_(seeded, seeded)]
    margin = _AGREEMENT * (np.abs(slopes) + np.abs(new)).max(initial=0)
    agrees = growth >= -margin if value > 1 else growth <= margin
    if 0 < value < math.inf:  # with new cases cut by R0, their number must stand still
        agrees &= abs(_rightmost(slopes - new * (1 - 1 / value))) <= margin
    if not agrees:
        raise NoR0Error(
            f"R0 is not given: the next-generation matrix comes to {value:.4g}, which does not fit the rate "
            f"at which a few cases grow in the equations, {growth:.4g} per {field.model.time_unit}. A rate "
            "may have a corner where there are no cases, as max(peers(A), peers(B)) has."
        )
    return replace(generation, growth_rate=growth)


def _rightmost(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvals(matrix).real.max()) if len(matrix) else 0.0


def _slopes_of_growth(field: Field, state: np.ndarray, seeded: np.ndarray) -> np.ndarray:
    """The equations' own slopes among the classes ``seeded``, at the mix of cases that grows fastest.

    They know nothing of which moves are new cases. A rate with a corner has other slopes for each mix.
    """
    beside, mix = state * (1 - 1e-14), np.ones(field.size)
    mix[seeded] = np.linspace(1, 0.5, seeded.sum())
    slopes = np.zeros((0, 0))
    for _ in range(8):
        matrix = field.from_inside(beside, JUST_INSIDE * mix).jacobian[0]
        before, slopes = slopes, field.reduced(matrix, state, seeded)
        if before.shape == slopes.shape and np.allclose(before, slopes, rtol=1e-9, atol=1e-12):
            break
        values, vectors = np.linalg.eig(slopes)
        mix[seeded] = np.abs(vectors[:, values.real.argmax()]) + 1e-6
    return slopes


def _linear_part(field: Field, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Among the empty classes: the rates of new cases, which of them have no bound, and the other moves."""
    empty = state == 0
    new, moves = np.zeros((2, field.size, field.size))
    unbounded = np.zeros_like(new, dtype=bool)
    # A case takes the place of an average person of its subgroup, so the other shares there fall.
    displaced = field.subgroups.T @ (field.subgroups * state / np.maximum(field.totals, 1e-300)[:, None])
    inside = np.maximum(state[:, None], JUST_INSIDE * np.array(DEPTHS))
    for (source, target, _), (rate, slopes) in zip(field.flows, field.flow_rates(inside), strict=True):
        if empty[source]:
            moves[target, source] += _at_boundary(rate)
        elif empty[target]:
            for observed, slope in slopes.items():
                members = np.isin(np.arange(field.size), field.members[observed])
                change = members - displaced @ members
                push = state[source] * _at_boundary(slope) * np.where(np.abs(change) > 1e-12, change, 0)
                new[target] += np.where(empty & field.peopled, push, 0)
                if np.ndim(slope) and abs(slope[2]) > (1 + 1e-9) * abs(slope[0]):  # as a square root's does
                    unbounded[target] |= empty & field.peopled & (push > 0)
    return new, unbounded, moves


def _at_boundary(values: np.ndarray | float) -> float:
    """A rate or slope where the empty classes are truly empty, from its values at the three depths."""
    found = float(limit(np.reshape(values, (3, 1)))[0] if np.ndim(values) else values)
    return found if abs(found) > 1e-20 else 0.0


def _generation(field: Field, free: FreeState, problem: np.ndarray) -> Generation:
    new, unbounded, moves = _linear_part(field, free.shares)
    turnover = sum(rate for _, rate, _ in field.entry_rates())
    links = ((new > 0) | (moves > 0)) & (free.shares == 0)[:, None]
    cases = reach(links, problem) & reach(links.T, problem)
    harmful = reach((moves > 0).T, cases & (new[cases] > 0).any(axis=0)) & cases
    exits = turnover + moves[~harmful].sum(axis=0) > 0
    trapped = harmful & ~reach((moves > 0).T, harmful & exits)
    leaving = np.diag(turnover + moves.sum(axis=0)) - moves
    reached = reach(links & harmful[:, None] & harmful, np.eye(field.size, dtype=bool))
    strains = []
    for strain in np.unique((reached & reached.T)[harmful], axis=0)[::-1]:
        block = np.ix_(strain, strain)
        if not new[block].any():
            continue
        if (trapped & strain).any() or unbounded[block].any():
            strains.append((strain, math.inf))
        else:
            matrix = np.linalg.solve(leaving[block].T, new[block].T)
            strains.append((strain, float(np.abs(np.linalg.eigvals(matrix)).max())))
    value = max((number for _, number in strains), default=0.0)
    return Generation(value, free, harmful if value == math.inf else harmful & ~trapped, new, tuple(strains))


def reproduction_number(model: Definition) -> Reproduction:
    """R0 with its formula, or a statement of why the model has none."""
    field, names = Field(model), tuple[str, ...]()
    try:
        problem = problem_classes(field)
        names = names_of(field, problem)
        generation = next_generation(field, problem)
    except NoR0Error as error:
        return Reproduction(None, str(error) + _readings(field, error.readings), names)
    state, value = generation.free.shares, generation.value
    cases = generation.cases if generation.cases.any() else problem
    names = names if written(model).problem else names_of(field, cases)
    note = f"New cases ({', '.join(names)}) caused by one case in a problem-free population."
    if not written(model).problem:
        note += " The classes were worked out from the flows; model.problem overrides them."
    found = Reproduction(
        value,
        " ".join([note, *_remarks(field, generation, problem)]),
        names,
        dict(zip(written(model).classes, pooled(model, state).tolist(), strict=True)),
        growth_rate=None if model.mean_lag or abs(generation.growth_rate) > 1e11 else generation.growth_rate,
        free_state_by_group=by_group(model, state),
    )
    if value == math.inf:
        note = " It is infinite: a case stays one for ever, or the first few cases have unbounded influence."
        return replace(found, note=found.note + note)
    formula = formula_of(field, state, np.flatnonzero(cases).tolist(), value)
    if formula is None:
        note = " It is the spectral radius of the next-generation matrix, which has no short formula."
        return replace(found, note=found.note + note)
    note = " In the formula, shares are those of the problem-free state." * bool(rates.observations(formula))
    text, latex, mathml = (style(model.parameters, model.classes)(formula) for style in (Text, Latex, MathML))
    mathml = f'<math displaystyle="true">{mathml}</math>'
    return replace(found, note=found.note + note, formula=text, latex=latex, mathml=mathml)


def _readings(field: Field, readings: tuple[np.ndarray, ...]) -> str:
    """What R0 would be for each set of classes that could be the cases."""
    text = ""
    for problem in readings[:4]:
        with suppress(NoR0Error):
            if problem.any():
                names = json.dumps(names_of(field, problem), ensure_ascii=False)
                text += f" With problem = {names} it is {next_generation(field, problem).value:.7g}."
    return text


def _remarks(field: Field, generation: Generation, problem: np.ndarray) -> list[str]:
    """What a reader could take R0 to say, and it does not."""
    remarks, value, state = [], generation.value, generation.free.shares
    strains: dict[str, float] = {}
    for classes, number in generation.strains:
        name = "/".join(names_of(field, classes))
        strains[name] = max(number, strains.get(name, 0))
    if len(strains) > 1:
        each = ", ".join(f"{number:.4g} for {name}" for name, number in strains.items())
        remarks.append(
            f"These spread apart from one another, and R0 is the largest of their numbers: {each}. If only "
            "one is the problem, name it in model.problem."
        )

    def number_at(shares: np.ndarray | None) -> float:
        return value if shares is None else _generation(field, FreeState(shares, True), problem).value

    if generation.free.from_start:
        naive = start_without_cases(field, problem, naive=True)
        assert naive is not None
        if ((state > 0) @ field.subgroups.T.astype(int) > 1).any():
            remarks.append(
                "The population could rest in other problem-free states: this is the one that its start "
                "leads to, with the first cases put back in the most susceptible class."
            )
        immune = names_of(field, (state > 0) & (naive == 0))
        if immune and not math.isclose(number := number_at(naive), value, rel_tol=1e-6):
            remarks.append(f"With nobody in {', '.join(immune)} it would be {number:.4g}.")
    if value < 1 and (number := number_at(start_without_cases(field, problem))) > 1:
        remarks.append(
            f"The start is not at that state, and at its shares one case causes {number:.4g}, so cases can "
            "rise at first."
        )
    return remarks
