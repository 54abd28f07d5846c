"""What R0 is about: which classes are cases, and the state of the population that has none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meanfield.analysis import search
from meanfield.analysis.equilibria import isolate
from meanfield.analysis.groups import Grouped, pooled, written
from meanfield.analysis.jacobian import Field, reach
from meanfield.analysis.stability import STABLE, UNSTABLE, spectrum
from meanfield.language import rates
from meanfield.language.checks import default_start

_MOST_STEPS = 4_000  # of the equations, on the way to rest
_NONE = "There is no problem-free state, and so no R0"


class NoR0Error(Exception):
    """The model has no R0, or none that can be told. The message says why.

    Attributes:
        readings: Where the cases are in doubt, each set of classes that could be meant.
    """

    def __init__(self, reason: str, readings: tuple[np.ndarray, ...] = ()) -> None:
        super().__init__(reason)
        self.readings = readings


@dataclass(frozen=True)
class FreeState:
    """An equilibrium with no cases.

    Attributes:
        from_start: Whether there are others to rest in, so that the start decides which is reached.
    """

    shares: np.ndarray
    from_start: bool


def names_of(field: Field, chosen: np.ndarray) -> tuple[str, ...]:
    """The written classes that are among those chosen, in any group."""
    counts = pooled(field.model, chosen)
    return tuple(name for name, count in zip(written(field.model).classes, counts, strict=True) if count)


def problem_classes(field: Field) -> np.ndarray:
    """Which classes count as cases: the model's own list, or those that only contact can fill.

    It follows from the flows alone, never from which class is largest at the start.

    Raises:
        NoR0Error: If no class is a case, or the flows do not say which.
    """
    model = field.model
    if isinstance(model, Grouped):
        return _in_any_group(model)
    if model.problem:
        return np.isin(model.classes, model.problem)
    if any(rate > 0 for _, rate, _ in field.entry_rates()):
        problem = ~field.closure(np.isin(np.arange(field.size), [target for target, _ in field.entries]))[0]
    else:
        problem = _spreading(field, _undisturbed(field))
    if not problem.any():
        raise NoR0Error(f"{_NONE}: no class depends on contact with its own kind to stay filled.")
    return problem


def _in_any_group(model: Grouped) -> np.ndarray:
    """The classes that are cases under the parameters of some group, in every group."""
    found, refusal = [], None
    for own in model.own.values():
        values = {name: model.parameters[own.get(name, name)] for name in model.base.parameters}
        try:
            found.append(problem_classes(Field(model.base).at(values)))
        except NoR0Error as error:
            refusal = NoR0Error(str(error), tuple(np.tile(one, len(model.own)) for one in error.readings))
    if refusal and not found:
        raise refusal
    return np.tile(np.any(found, axis=0), len(model.own))


def _undisturbed(field: Field) -> np.ndarray:
    """In a population without newcomers, the classes that people rest in and that draw nobody else in."""
    closures = np.unique(field.closure(np.eye(field.size, dtype=bool)[field.peopled]), axis=0)[::-1]
    contains = ~(~closures @ closures.T)
    resting = closures[contains.sum(axis=1) == 1]
    # pulls[b, a]: with only those two sets present, b moves people out of a.
    pulls = np.array([_leavers(field, own | resting, resting) for own in resting])
    joined = (reach(field.links, resting) @ resting.T & ~np.eye(len(resting), dtype=bool)).any(axis=0)
    spreads = pulls.any(axis=1) & joined
    rivals = ~reach(pulls, ~spreads)
    if rivals.any():
        between = " and ".join("/".join(names_of(field, one)) for one in resting[rivals])
        calm = resting[~spreads].any(axis=0)
        raise NoR0Error(
            f"R0 is not given, because the flows do not say which classes are the cases: peers pull people "
            f"both ways between {between}. Name the cases in model.problem.",
            tuple(_spreading(field, field.closure(one | calm)[0]) for one in resting[rivals]),
        )
    return field.closure(resting[~spreads].any(axis=0))[0]


def _leavers(field: Field, present: np.ndarray, own: np.ndarray) -> np.ndarray:
    """For each row, whether anyone leaves the classes ``own`` when only those ``present`` hold people."""
    found = np.zeros(len(own), dtype=bool)
    for weight in (1.0, 1e3):  # a rate with a threshold may need the others to be nearly everyone
        states = np.where(own, 1.0, weight * present)
        each = field.flow_rates((states / states.sum(axis=1, keepdims=True)).T)
        for (source, target, _), (rate, _) in zip(field.flows, each, strict=True):
            found |= own[:, source] & ~own[:, target] & (rate > 1e-15)
    return found


def _spreading(field: Field, free: np.ndarray) -> np.ndarray:
    """The classes outside ``free`` that contact leads to, and that bear on the rate of such a contact."""
    entered, seen = np.zeros((2, field.size), dtype=bool)
    for _, target, rate in field.flows:
        for one in rates.observations(rate) if not free[target] else ():
            entered[target] = seen[field.members[one]] = True
    filled = reach(field.links & ~free[:, None], entered) & field.peopled
    return filled & seen if (filled & seen).any() else filled  # as with a rate of 1 - peers(S)


def free_state(field: Field, problem: np.ndarray, near: FreeState | None = None) -> FreeState:
    """The one stable equilibrium without cases; or else the one that the start leads to, without its cases.

    ``near`` is the answer for nearby parameters, which spares a search.

    Raises:
        NoR0Error: If there is none, or the equations do not come to rest in it.
    """
    if field.occupied == 0:
        raise NoR0Error(f"{_NONE}: the population dies out.")
    nowhere = NoR0Error(f"{_NONE}: no equilibrium has {', '.join(names_of(field, problem))} empty.")
    if (_always_filled(field) & problem).any():
        raise nowhere

    def verdict(state: np.ndarray, within: np.ndarray = ~problem) -> str:
        return spectrum(field, state, within).stability(
            search.weakest(field, state[None])[0][0] < search.SINGULAR
        )

    if near and not near.from_start:
        for state in search.settle(field, near.shares[None]):
            if verdict(state) == STABLE:
                return FreeState(state, False)
    start = start_without_cases(field, problem)
    if start is not None and _at_rest(field, start) and (kind := verdict(start)) != UNSTABLE:
        return FreeState(start, kind != STABLE)
    found = isolate(field, search.search(field, ~problem))[0]
    lasting = [state for state in found if verdict(state) != UNSTABLE]
    if len(lasting) == 1 and (start is None or verdict(lasting[0]) == STABLE):
        return FreeState(lasting[0], False)
    if start is None or not len(found):
        raise nowhere
    end = _rest(field, start)
    if end is None or verdict(end, end > 0) == UNSTABLE:
        raise NoR0Error(
            "R0 is not given: without cases the equations do not come to rest, so no one state decides "
            "whether a few cases multiply."
        )
    return FreeState(end, True)


def _always_filled(field: Field) -> np.ndarray:
    """The classes that newcomers reach with no help from anyone."""
    links, start = np.zeros((field.size, field.size), dtype=bool), np.zeros(field.size, dtype=bool)
    for (source, target, _), (rate, slopes) in zip(
        field.flows, field.flow_rates(np.ones(field.size)), strict=True
    ):
        links[target, source] |= not slopes and rate > 0
    for target, rate, _ in field.entry_rates():
        start[target] |= rate > 0
    return reach(links, start)


def _harmless(field: Field, problem: np.ndarray) -> np.ndarray:
    """Classes that can all hold people without a case ever following. A latent class is not among them."""
    if not (field.closure(field.peopled & ~problem)[0] & problem).any():
        return field.peopled & ~problem
    count = len(written(field.model).classes)
    kinds, found = np.arange(field.size) % count, np.zeros(field.size, dtype=bool)
    # Those whom a case could reach come first, since it is they who must be there.
    for kind in np.lexsort((field.observed[:count], ~field.susceptible[:count])):
        more = field.closure(found | (kinds == kind) & field.peopled)[0]
        found = found if (more & problem).any() else more
    return found


def start_without_cases(field: Field, problem: np.ndarray, naive: bool = False) -> np.ndarray | None:
    """The start, with each case back in the most susceptible class that it could have come from.

    If ``naive``, nobody is immune. If the model states no start, everyone is in the first susceptible class
    of their subgroup. ``None`` if some subgroup cannot be without cases.
    """
    harmless, start = _harmless(field, problem), field.normalised(field.model.start)
    if not field.covers(harmless):
        return None
    risk = np.zeros((field.size, field.size))  # the rate into each class of case, from each harmless class
    each = field.flow_rates(field.normalised(np.where(harmless, 1.0, 10.0)))
    for (source, target, _), (rate, _) in zip(field.flows, each, strict=True):
        if harmless[source] and not harmless[target]:
            risk[target, source] += max(np.nan_to_num(rate), 1e-300)
    unstated = written(field.model).initial == default_start(written(field.model))
    state = start * harmless
    for members in field.subgroups[field.totals > 0]:
        exposed = _narrowed(members & harmless, np.asarray(risk.any(axis=0)))
        for row in np.flatnonzero(members & ~harmless & (start > 0)):
            on_the_way = reach(field.links.T & ~harmless[:, None], np.arange(field.size) == row)
            rate = risk[on_the_way].sum(axis=0)
            origins = _narrowed(members & harmless, exposed, rate > 0, start > 0)
            origins &= rate >= rate[origins].max() * (1 - 1e-9)
            weights = origins * (start + 1e-300)
            state += start[row] * (weights / weights.sum())
        if unstated:
            exposed &= np.arange(field.size) == exposed.argmax()
        if (naive or unstated) and risk[:, members].any():
            state[members] = np.where(exposed, state + 1e-300, 0)[members]
    return field.normalised(state)


def _narrowed(chosen: np.ndarray, *wishes: np.ndarray) -> np.ndarray:
    """The classes chosen, cut down by each wish in turn that leaves any."""
    for wish in wishes:
        chosen = chosen & wish if (chosen & wish).any() else chosen
    return chosen


def _at_rest(field: Field, state: np.ndarray) -> bool:
    return bool(search.imbalance(field, state[None])[0] < 1e-11)


def _rest(field: Field, start: np.ndarray) -> np.ndarray | None:
    """Where the equations come to rest from a state, if they do."""
    from scipy.integrate import LSODA

    if _at_rest(field, start):
        return start
    present = field.closure(start > 0)[0]

    def whole(shares: np.ndarray) -> np.ndarray:
        state = np.zeros(field.size)
        state[present] = np.maximum(shares, 0)
        return state

    def drift(_: float, shares: np.ndarray) -> np.ndarray:
        return field.balance(whole(shares)).drift[0][present]

    fastest = np.abs(drift(0, start[present])).max()
    solver = LSODA(drift, 0, start[present], 1e16 / fastest, rtol=1e-11, atol=1e-14)
    for step in range(1, _MOST_STEPS):
        solver.step()
        if step % 10 == 0 or solver.status != "running":
            state = field.normalised(np.where(whole(solver.y) < 1e-11, 0, whole(solver.y)))
            if _at_rest(field, state):
                return state
            if solver.status != "running":
                break
    return None
