"""R0 by the next-generation matrix, as a number and a formula."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.analysis import search
from meanfield.analysis.algebra import FORMULAS, Formula, UnwieldyError
from meanfield.analysis.equilibria import isolate
from meanfield.analysis.jacobian import JUST_INSIDE, Field
from meanfield.analysis.stability import UNSTABLE, spectrum
from meanfield.display.notation import FREE, Latex, MathML, Text
from meanfield.language import rates
from meanfield.language.definition import Definition

if TYPE_CHECKING:
    import pandas as pd

_MOST_CLASSES_IN_A_FORMULA = 12


@dataclass(frozen=True)
class Reproduction:
    """How many new cases one case gives rise to in a population otherwise free of the problem.

    Attributes:
        value: R0; ``None`` where there is no problem-free state, and infinite where it has no bound.
        note: What it counts, or why there is none, in words.
        problem: The classes counted as cases.
        free_state: Each class's share at the problem-free state.
        formula: R0 in the rate language, where ``share(X)`` is X's share at the problem-free state.
            ``None`` where there is no short one. ``latex`` and ``mathml`` are the same formula.
    """

    value: float | None
    note: str
    problem: tuple[str, ...] = ()
    free_state: dict[str, float] | None = None
    formula: str | None = None
    latex: str | None = None
    mathml: str | None = None

    def table(self) -> pd.Series:
        """The same facts as a pandas Series."""
        import pandas as pd

        return pd.Series(vars(self), name="R0", dtype=object)


@dataclass(frozen=True)
class Generation:
    """The linear growth of cases at one problem-free state.

    Attributes:
        cases: The classes that a case passes through while it can still cause others.
        unique: Whether this is the only problem-free state that a population would settle in.
    """

    value: float
    state: np.ndarray
    cases: list[int]
    unique: bool = True


def problem_classes(field: Field) -> np.ndarray:
    """Which classes count as cases: the model's own list, or those that only contact can fill."""
    model = field.model
    if model.problem:
        return np.isin(model.classes, model.problem)
    if field.entries:
        return ~field.closure(np.isin(np.arange(field.size), [target for target, _ in field.entries]))[0]
    closures = field.closure(np.eye(field.size, dtype=bool))
    sources = [source for source, _, rate in field.flows if rates.observations(rate)]
    for row in np.argsort(-model.start, kind="stable"):
        if row in sources and not closures[row].all():
            return ~closures[row]
    return np.zeros(field.size, dtype=bool)


def next_generation(field: Field, problem: np.ndarray, near: Generation | None = None) -> Generation | None:
    """R0 at the problem-free state that is stable among such states, or ``None`` if there is no such state.

    ``near`` is the answer for nearby parameters, which spares a search.
    """
    if not problem.any() or field.occupied == 0 or (_always_filled(field) & problem).any():
        return None

    def lasting(states: np.ndarray) -> list[np.ndarray]:
        if not len(states):
            return []
        singular = search.weakest(field, states)[0] < search.SINGULAR
        verdicts = [
            spectrum(field, one, ~problem).stability(flat) for one, flat in zip(states, singular, strict=True)
        ]
        return [one for one, verdict in zip(states, verdicts, strict=True) if verdict != UNSTABLE]

    states = lasting(search.settle(field, near.state[None])) if near and near.unique else []
    settles = True
    if not states:
        found = isolate(field, search.search(field, ~problem))[0] if not problem.all() else np.zeros((0, 0))
        states = lasting(found)
        settles, states = bool(states), states or list(found)
    if not states:
        return None
    best = max((_generation(field, state, problem) for state in states), key=lambda one: one.value)
    return Generation(best.value, best.state, best.cases, unique=settles and len(states) == 1)


def _reach(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The classes reached from ``start``, where ``links[i, j]`` leads from j to i."""
    for _ in start:
        start = start | links[:, start].any(axis=1)
    return start


def _always_filled(field: Field) -> np.ndarray:
    """The classes that newcomers reach with no help from anyone."""
    links, start = np.zeros((field.size, field.size), dtype=bool), np.zeros(field.size, dtype=bool)
    for (source, target, _), (rate, slopes) in zip(
        field.flows, field.flow_rates(np.ones(field.size)), strict=True
    ):
        links[target, source] |= not slopes and rate > 0
    for target, rate, _ in field.entry_rates():
        start[target] |= rate > 0
    return _reach(links, start)


def _generation(field: Field, state: np.ndarray, problem: np.ndarray) -> Generation:
    empty = state == 0
    new, moves = np.zeros((2, field.size, field.size))
    turnover = sum(rate for _, rate, _ in field.entry_rates())
    # A slope that still grows on the way in to the boundary, as a square root's does, has no bound.
    outer, inner = (field.flow_rates(np.maximum(state, edge)) for edge in (JUST_INSIDE, JUST_INSIDE**3))
    unbounded = np.zeros_like(new, dtype=bool)
    for (source, target, _), (_, before), (rate, slopes) in zip(field.flows, outer, inner, strict=True):
        if empty[source]:
            moves[target, source] += rate if rate > 1e-20 else 0
        elif empty[target]:
            for observed, slope in slopes.items():
                members = field.members[observed]
                # A case takes the place of an average person, so the other shares fall.
                push = (
                    state[source] * slope * (np.isin(np.arange(field.size), members) - state[members].sum())
                )
                new[target] += np.where(empty & (np.abs(push) > 1e-20), push, 0)
                unbounded[target] |= empty & (push > 1e-20) & (abs(slope) > 1.5 * abs(before[observed]))
    links = ((new > 0) | (moves > 0)) & empty[:, None]
    cases = _reach(links, problem) & _reach(links.T, problem)
    leaving = turnover + moves.sum(axis=0)
    harmful = _reach((moves > 0).T, cases & (new[cases] > 0).any(axis=0)) & cases
    exits = turnover + moves[~harmful].sum(axis=0) > 0
    trapped = harmful & ~_reach((moves > 0).T, harmful & exits)
    rows = np.flatnonzero(harmful)
    block = np.ix_(rows, rows)
    renewed = np.array(
        [links[row, _reach(links, np.arange(field.size) == row)].any() for row in range(field.size)]
    )
    if (trapped & renewed).any() or (unbounded & np.outer(renewed, renewed))[block].any():
        return Generation(math.inf, state, rows.tolist())
    rows = np.flatnonzero(harmful & ~trapped)
    block = np.ix_(rows, rows)
    matrix = np.linalg.solve((np.diag(leaving) - moves)[block].T, new[block].T).T
    radius = float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))
    return Generation(radius if radius > 1e-50 else 0.0, state, rows.tolist())


def reproduction_number(model: Definition) -> Reproduction:
    """R0 with its formula, or a statement of why the model has none."""
    field = Field(model)
    problem = problem_classes(field)
    generation = next_generation(field, problem)
    names = tuple(name for name, counted in zip(model.classes, problem, strict=True) if counted)
    if generation is None:
        if field.occupied == 0:
            cause = "the population dies out"
        elif names:
            cause = f"no equilibrium has {', '.join(names)} empty"
        else:
            cause = "no class depends on contact with its own kind to stay filled"
        return Reproduction(None, f"There is no problem-free state, and so no R0: {cause}.", names)
    if not model.problem and generation.cases:
        names = tuple(model.classes[row] for row in generation.cases)
    note = f"New cases ({', '.join(names)}) caused by one case in a problem-free population"
    note += (
        "."
        if model.problem
        else ". The classes were worked out from the flows; model.problem overrides them."
    )
    if not generation.unique:
        note += " There is no single problem-free state to settle in: this is the one with the largest R0."
    free_state = dict(zip(model.classes, generation.state.tolist(), strict=True))
    if generation.value == math.inf:
        note += " It is infinite: a case stays one for ever, or the first few cases have unbounded influence."
        return Reproduction(math.inf, note, names, free_state)
    formula = _formula(field, replace(generation, cases=generation.cases or np.flatnonzero(problem).tolist()))
    if formula is None:
        note += " It is the spectral radius of the next-generation matrix, which has no short formula."
        return Reproduction(generation.value, note, names, free_state)
    if rates.observations(formula):
        note += " In the formula, shares are those of the problem-free state."
    text, latex, mathml = (style(model.parameters, model.classes)(formula) for style in (Text, Latex, MathML))
    mathml = f'<math displaystyle="true">{mathml}</math>'
    return Reproduction(generation.value, note, names, free_state, text, latex, mathml)


def _formula(field: Field, generation: Generation) -> rates.Expression | None:
    if len(generation.cases) > _MOST_CLASSES_IN_A_FORMULA:
        return None
    symbols: dict[str, Any] = {
        name: Formula.symbol(rates.Parameter(name), value) for name, value in field.parameters.items()
    }
    symbolic, state = field.at(symbols), generation.state
    starred = [
        Formula.symbol(rates.Observed(FREE, (name,)), share) if 0 < share < 1 else Formula.of(share)
        for name, share in zip(field.model.classes, state, strict=True)
    ]
    for solved in (True, False):
        try:
            with np.errstate(all="ignore"):
                shares = _free_shares(symbolic, starred) if solved else starred
                formula = _radius(symbolic, shares, generation.cases)
            if math.isclose(formula.value, generation.value, rel_tol=1e-8, abs_tol=1e-12):
                return formula.expression()
        except UnwieldyError:
            continue
    return None


def _total(terms: Any) -> Formula:
    return sum(terms, Formula.of(0.0))


def _remove(
    table: dict[int, dict[Any, Formula]], row: int, kept: tuple[str, ...] = ()
) -> tuple[dict[int, Formula], Formula]:
    """Take a class out of a table of rates, passing each move into it on to where it leads next.

    The columns in ``kept`` are passed on likewise, but are not ways of leaving.

    Returns:
        The rate into the class from each other one, and the rate of leaving it.
    """
    onward = table.pop(row)
    leaving = _total(rate for target, rate in onward.items() if target not in kept)
    entering = {source: moves.pop(row) for source, moves in table.items() if row in moves}
    for source, rate in entering.items():
        for target, share in onward.items():
            if target != source:
                _add(table[source], target, rate * share / leaving)
    return entering, leaving


def _add(moves: dict[Any, Formula], target: Any, rate: Formula) -> None:
    if rate:
        moves[target] = moves[target] + rate if target in moves else rate


def _free_shares(field: Field, starred: list[Formula]) -> list[Formula]:
    """The problem-free state in parameters, where people move among its classes at constant rates."""
    present = [row for row, share in enumerate(starred) if share]
    if len(present) > _MOST_CLASSES_IN_A_FORMULA:
        raise UnwieldyError
    table: dict[int, dict[Any, Formula]] = {row: {} for row in present}
    moves = [(source, target, rate) for target, rate, _ in field.entry_rates(FORMULAS) for source in present]
    moves += [
        (*flow[:2], rate)
        for flow, (rate, _) in zip(field.flows, field.flow_rates(starred, FORMULAS), strict=True)
    ]
    for source, target, rate in moves:
        if source != target and source in table and target in table:
            if rates.observations(rate.expression()):
                raise UnwieldyError
            _add(table[source], target, rate)
    removed = [(row, *_remove(table, row)) for row in reversed(present[1:])]
    amounts = {present[0]: Formula.of(1.0)}
    for row, entering, leaving in reversed(removed):
        amounts[row] = _total(amounts[source] * rate for source, rate in entering.items()) / leaving
    total = _total(amounts.values())
    return [amounts[row] / total if row in amounts else share for row, share in enumerate(starred)]


def _radius(field: Field, shares: list[Formula], cases: list[int]) -> Formula:
    """The next-generation matrix's spectral radius, where it splits into blocks of one or two."""
    turnover = _total(rate for _, rate, _ in field.entry_rates(FORMULAS))
    table: dict[int, dict[Any, Formula]] = {row: {"exit": turnover} for row in cases}
    kinds: dict[str, int] = {}  # a column for each class in which new cases begin
    for (source, target, _), (rate, slopes) in zip(
        field.flows, field.flow_rates(shares, FORMULAS), strict=True
    ):
        if source in table:
            _add(table[source], target if target in table else "exit", rate)
        elif target in table and shares[source]:
            for observed, slope in slopes.items():
                members = field.members[observed]
                seen = _total(shares[member] for member in members)
                for row in cases:
                    push = shares[source] * slope * (Formula.of(row in members) - seen)
                    if push:
                        kinds[f"new {target}"] = target
                        _add(table[row], f"new {target}", push)
    matrix = []
    for first in kinds.values():
        rest = {row: dict(moves) for row, moves in table.items()}
        for row in reversed(cases):
            if row != first:
                _remove(rest, row, tuple(kinds))
        matrix.append([rest[first].get(kind, Formula.of(0.0)) / rest[first]["exit"] for kind in kinds])
    size = len(matrix)
    links = np.array([[bool(entry) for entry in row] for row in matrix])
    reached = np.array([_reach(links, start) for start in np.eye(size, dtype=bool)], bool).reshape(size, size)
    radius = Formula.of(0.0)
    for block in sorted({tuple(np.flatnonzero(row)) for row in reached & reached.T}):
        part = _block_radius([[matrix[row][column] for column in block] for row in block])
        radius = FORMULAS["max"](radius, part) if radius and part else radius or part
    return radius


def _block_radius(matrix: list[list[Formula]]) -> Formula:
    trace = _total(row[position] for position, row in enumerate(matrix))
    values = np.array([[entry.value for entry in row] for row in matrix])
    if len(matrix) == 1:
        return trace
    # Rank one must hold for the formulas, not by a coincidence of today's numbers.
    ratios = [[row[column] / row[0] for column in range(len(row))] for row in matrix if values.all()]
    if ratios and all(
        one.terms == other.terms for row in ratios for one, other in zip(row, ratios[0], strict=True)
    ):
        return trace
    if len(matrix) > 2:
        raise UnwieldyError
    (a, b), (c, d) = matrix
    if not trace:
        return FORMULAS["sqrt"](b * c)
    return (trace + FORMULAS["sqrt"]((a - d) * (a - d) + Formula.of(4.0) * b * c)) / Formula.of(2.0)
