"""Each person's chances over time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import RK23, RK45

from meanfield.errors import NotApplicable
from meanfield.language.definition import Definition
from meanfield.solving.clock import turning_times
from meanfield.solving.on_network.field import NAME, NetworkField, Phase, curved_draws
from meanfield.solving.on_network.web import MAX_WORK, Web

MAX_TOTAL_WORK = 150 * MAX_WORK  # over all of a solution's evaluations
_CHEAP = 1e5  # work, below which an evaluation costs only its overhead
_OVERHEAD = 3e5


def steps(
    field: NetworkField, state: np.ndarray, span: tuple[float, float], scales: Any, most: float
) -> Iterator[Any]:
    """The solver after each step. Errors are held to a share of each chance, or of ``scales`` if larger."""
    cost = field.web.work(field.states)
    method, tolerance = (RK45, 1e-8) if cost < _CHEAP else (RK23, 1e-3)

    def drift(time: float, state: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return field.drift(time, state)

    solver = method(drift, span[0], state, span[1], rtol=tolerance, atol=tolerance * scales)
    while solver.status == "running":
        solver.step()
        done = (solver.t - span[0]) / (span[1] - span[0])
        if solver.status == "failed" or (
            solver.nfev > 60 and solver.nfev * (cost + _OVERHEAD) > most * 3 * done
        ):
            raise NotApplicable(
                f"{NAME} is out of reach here: some rates are so fast, for so long a run, that it would take "
                "too many steps. End the run sooner, or use the method pair."
            )
        yield solver


def chances_over_time(
    model: Definition,
    web: Web,
    start: tuple[np.ndarray, np.ndarray],
    phases: Sequence[Phase],
    times: np.ndarray,
    keep: Callable[[np.ndarray], np.ndarray],
    most_work: float = MAX_TOTAL_WORK,
) -> np.ndarray:
    """What ``keep`` makes of the people's chances (person, state) at each time.

    Args:
        model: A model whose lag, if any, can be left out.
        web: The pairs.
        start: The chances of each person (person, state) and each pair (pair, state, state).
        phases: The first is at time 0. A report at a phase's time shows the state after its jumps.
        times: Rising times, from 0 up.
        keep: Sums the chances up, or keeps them all.
        most_work: Refuse a solution that would cost more.
    """
    (singles, pairs), draws, kept = start, curved_draws(model, web), {}
    people = web.owners[web.ends]

    def report(row: Any, chances: np.ndarray) -> None:
        chances = np.maximum(chances.reshape(web.size, -1, len(model.states)).sum(axis=1), 0)
        kept[row] = keep(chances / chances.sum(axis=1, keepdims=True))

    for phase, end in zip(phases, [*(later.time for later in phases[1:]), times[-1]], strict=True):
        if (jumps := phase.jumps) is not None:
            singles = np.einsum("pna,pa->pn", jumps, singles)
            pairs = jumps[people[:, 0]] @ pairs @ jumps[people[:, 1]].swapaxes(1, 2)
        for row in np.flatnonzero(times == phase.time):
            report(row, singles)
        if end > phase.time:
            field, state = NetworkField(model, web, phase, draws), np.r_[singles.ravel(), pairs.ravel()]
            turns = turning_times(model, field.timetable, phase.time, end).tolist() if model.timed else []
            for span in pairwise([phase.time, *turns, end]):
                share = most_work * max((span[1] - span[0]) / times[-1], 0.1)
                for solver in steps(field, state, span, 0.01, share):
                    if len(rows := np.flatnonzero((times > solver.t_old) & (times <= solver.t))):
                        between = solver.dense_output()
                        between.Q, between.y_old = between.Q[: singles.size], between.y_old[: singles.size]
                        for row in rows:
                            report(row, between(times[row]))
                state = solver.y
            singles, pairs = field.unfold(state)
    return np.array([kept[row] for row in range(len(times))])
