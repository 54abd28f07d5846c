"""R0 as a formula: the next-generation matrix worked out in a model's own parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from meanfield.analysis.algebra import FORMULAS, Formula, UnwieldyError
from meanfield.analysis.jacobian import Field, reach
from meanfield.display.notation import FREE
from meanfield.language import rates

_MOST_CLASSES_IN_A_FORMULA = 12


def formula_of(field: Field, state: np.ndarray, cases: list[int], value: float) -> rates.Expression | None:
    """R0 in the model's parameters, if a short formula comes to the ``value`` found for it."""
    if len(cases) > _MOST_CLASSES_IN_A_FORMULA:
        return None
    symbols: dict[str, Any] = {
        name: Formula.symbol(rates.Parameter(name), number) for name, number in field.parameters.items()
    }
    symbolic = field.at(symbols)
    starred = [
        Formula.symbol(rates.Observed(FREE, (name,)), share) if 0 < share < 1 else Formula.of(share)
        for name, share in zip(field.model.classes, state, strict=True)
    ]
    for solved in (True, False):
        try:
            with np.errstate(all="ignore"):
                shares = _free_shares(symbolic, starred) if solved else starred
                formula = _radius(symbolic, shares, cases)
            if math.isclose(formula.value, value, rel_tol=1e-8, abs_tol=1e-12):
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
                for row in cases:
                    own = np.flatnonzero(field.subgroups[field.subgroups[:, row]][0])
                    seen = _total(shares[member] for member in members if member in own)
                    if len(field.subgroups) > 1 and seen:
                        seen = seen / _total(shares[member] for member in own)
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
    links = np.array([[bool(entry) for entry in row] for row in matrix], dtype=bool)
    reached = reach(links.reshape(size, size), np.eye(size, dtype=bool))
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
