"""The mean field's right-hand side, derived from a model's flows.

The state is each class's share of places, classes along the first axis. Further axes (paths, strata)
broadcast, and so may the parameters. In a closed population the state is the shares themselves.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.language import rates
from meanfield.language.definition import Definition


def living_shares(state: np.ndarray) -> np.ndarray:
    """Shares among the living; zero where nobody lives."""
    total = state.sum(axis=0)
    return state / np.where(total == 0, 1, total)


def transition_rates(
    model: Definition,
    shares: np.ndarray,
    peers: np.ndarray | None = None,
    lagged: np.ndarray | None = None,
    occupied: Any = 1.0,
    parameters: Mapping[str, Any] | None = None,
) -> list[Any]:
    """One person's rate for each of ``model.transitions``.

    ``peers`` defaults to ``shares``, and ``lagged`` to ``peers``. Where the rates use ``time()`` or
    ``own(...)``, ``parameters`` holds those values too, under those names.
    """
    peers = shares if peers is None else peers
    seen = {rates.SHARE: shares, rates.PEERS: peers, rates.LAGGED: peers if lagged is None else lagged}
    position = model.classes.index

    def observe(observed: rates.Observed) -> Any:
        if observed.kind == rates.OCCUPIED:
            return occupied
        first, *others = (seen[observed.kind][position(name)] for name in observed.classes)
        return sum(others, first)

    values = model.parameters if parameters is None else parameters
    return [rates.evaluate(transition.rate, values, observe) for transition in model.transitions]


def fluxes(
    model: Definition,
    state: np.ndarray,
    lagged: np.ndarray | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> np.ndarray:
    """Each transition's flow per place in a well-mixed population; ``lagged`` holds past shares."""
    occupied = state.sum(axis=0) if model.births else 1.0
    shares = living_shares(state) if model.births else state
    amounts = dict(zip(model.states, [*state, 1 - occupied], strict=False))
    with np.errstate(divide="ignore", invalid="ignore"):
        each = transition_rates(model, shares, None, lagged, occupied, parameters)
        sources = [amounts[move.source] for move in model.transitions]
        flows = [amount * rate for amount, rate in zip(sources, each, strict=True)]
    if not flows:
        return np.zeros((0, *state.shape[1:]))
    result = np.array(np.broadcast_arrays(*flows))
    if np.isnan(result).any():  # a rate such as 1 / share(V) moves nobody out of an empty V
        for row, amount in enumerate(sources):
            result[row] = np.where(amount == 0, 0.0, result[row])
    return result


def stoichiometry(model: Definition) -> np.ndarray:
    """What each transition (a column) adds to each class (a row)."""
    change = np.zeros((len(model.states), len(model.transitions)))
    for column, transition in enumerate(model.transitions):
        change[model.states.index(transition.source), column] -= 1
        change[model.states.index(transition.target), column] += 1
    return change[: len(model.classes)]


def drift(
    model: Definition,
    state: np.ndarray,
    lagged: np.ndarray | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> np.ndarray:
    """The state's rate of change."""
    return np.tensordot(stoichiometry(model), fluxes(model, state, lagged, parameters), axes=1)
