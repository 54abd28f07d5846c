"""Turning a model's flows into the tables that the kernel reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from abm.engine.compiled import layout as at
from abm.engine.varying import is_timed, parts_of, varying_parts
from meanfield.language import rates
from meanfield.language.definition import LEAST_VACANCY, vacancy
from meanfield.language.parts import VACANT, Transition
from meanfield.model import Model

_INSTRUCTIONS = {
    "+": at.ADD,
    "-": at.SUBTRACT,
    "*": at.MULTIPLY,
    "/": at.DIVIDE,
    "**": at.POWER,
    "min": at.MINIMUM,
    "max": at.MAXIMUM,
    "neg": at.NEGATE,
    "exp": at.EXP,
    "log": at.LOG,
    "sqrt": at.SQRT,
    "tanh": at.TANH,
    "abs": at.ABS,
    "sin": at.SIN,
    "cos": at.COS,
}
_OBSERVATIONS = {
    rates.PEERS: at.PEERS,
    rates.SHARE: at.SHARE,
    rates.LAGGED: at.LAGGED,
    rates.OCCUPIED: at.OCCUPIED,
}
_KERNELS = {"fixed": at.FIXED, "gamma": at.GAMMA, "exponential": at.GAMMA, "uniform": at.UNIFORM}


@dataclass
class _Program:
    """Instructions for all flows, with each parameter-only part folded into a constant for each kind."""

    kinds: Sequence[Mapping[str, float]]
    instructions: list[tuple[int, int]] = field(default_factory=list)
    constants: list[list[float]] = field(default_factory=list)

    def add(self, rate: rates.Expression, numbers: Mapping[rates.Expression, int]) -> bool:
        """Append a rate. Returns whether it is built of positive parts, with nothing taken away."""
        if rate in numbers:
            self.instructions.append((at.OBSERVATION, numbers[rate]))
            return isinstance(rate, rates.Observed)
        if isinstance(rate, rates.Apply) and any(node in numbers for node in rates.walk(rate)):
            positive = [self.add(operand, numbers) for operand in rate.operands]
            self.instructions.append((_INSTRUCTIONS[rate.name], 0))
            return all(positive) and rate.name not in ("-", "neg", "log", "sin", "cos")
        with np.errstate(all="ignore"):
            values = [float(rates.evaluate(rate, kind, lambda _: np.nan)) for kind in self.kinds]
        self.instructions.append((at.CONSTANT, len(self.constants)))
        self.constants.append(values)
        return min(values) >= 0


def flow_order(model: Model) -> list[int]:
    """The transitions' positions by source, those that need no contact first.

    Turnover then owns the same stretch of the draw in every class, which keeps paired runs together.
    """
    keys = [(model.states.index(one.source), bool(rates.observations(one.rate))) for one in model.transitions]
    return sorted(range(len(keys)), key=keys.__getitem__)


def ordered_flows(model: Model) -> list[Transition]:
    """The transitions in the kernel's order."""
    return [model.transitions[number] for number in flow_order(model)]


def _by_contact(
    model: Model, flows: Sequence[Transition], needs: Sequence[int], kinds: Sequence[Mapping[str, float]]
) -> np.ndarray:
    """The rates that one contact's state decides, whether now or a lag ago. The last column is for nobody."""
    table = np.full((len(kinds), len(flows), len(model.states) + 1), np.nan)
    values = {name: np.array([[kind[name]] for kind in kinds], float) for name in model.parameters}
    for number, (flow, need) in enumerate(zip(flows, needs, strict=True)):
        seen = {one.kind for one in rates.observations(flow.rate)}
        if need in (0, at.LOOKS_BACK) and len(seen) < 2 and not any(parts_of(model, flow.rate)):
            with np.errstate(all="ignore"):
                table[:, number] = rates.evaluate(
                    flow.rate, values, lambda one: 1.0 * np.isin([*model.states, ""], one.classes)
                )
    return table


def compile_rules(
    model: Model, kinds: Sequence[Mapping[str, float]], mixed_size: int | None, by_count: bool
) -> at.Rules:
    """The kernel's tables for a model, with one set of parameter values for each kind of person.

    ``mixed_size`` is the size of a well-mixed population, where ``peers`` is ``share``. In a large one the
    shares drift slowly, so bounds from them are tighter, and cheaper, than meeting someone.
    """
    flows, program = ordered_flows(model), _Program(kinds)
    observations: list[tuple[int, int, bool]] = []
    first_instruction, first_observation, needs = [0], [0], []
    watched = np.zeros(len(model.states), dtype=np.bool_)
    meets, varying = False, varying_parts(model)
    for flow in flows:
        rate, peers_as = flow.rate, rates.PEERS
        if mixed_size and (mixed_size > at.LARGE or rates.degree(rate, rates.PEERS) > 1):
            rate, peers_as = rates.replace_kind(rate, rates.PEERS, rates.SHARE), rates.SHARE
        seen = rates.observations(flow.rate)
        parts = list(dict.fromkeys(parts_of(model, flow.rate))) if varying else []
        numbers = {one: number for number, one in enumerate([*seen, *parts], len(observations))}
        # Among agents at least one place is vacant, so the equations' floor is not needed.
        exact = (
            flow.rate
            if flow.source != VACANT
            else rates.substitute(flow.rate, vacancy(LEAST_VACANCY), vacancy(rates.Number(0.0)))
        )
        positive = program.add(exact, numbers)
        counted = rates.degree(rate, rates.PEERS) > 1
        if by_count and rates.observations(rate, rates.PEERS, rates.LAGGED):
            # One contact, scaled up, stands for all only if more contacts never lower the rate.
            counted |= not positive or rates.degree(rate, rates.PEERS, rates.LAGGED) > 1
        meets |= not counted and bool(rates.observations(rate, rates.PEERS))
        need = at.COUNTS_CONTACTS if counted else 0
        for one in seen:
            members = [model.classes.index(name) for name in one.classes]
            kind = peers_as if one.kind == rates.PEERS else one.kind
            of_contacts = one.kind in (rates.PEERS, rates.LAGGED)
            observations.append((_OBSERVATIONS[kind], sum(1 << member for member in members), of_contacts))
            if kind == rates.LAGGED:
                need |= at.LOOKS_BACK
            elif kind != rates.PEERS:
                need |= at.USES_SHARES
                watched[members] = watched[len(model.classes) :] = True
        for part in parts:
            observations.append(
                (at.TIMED_PART if is_timed(model, part) else at.OWN_PART, varying.index(part), False)
            )
        needs.append(need)
        first_instruction.append(len(program.instructions))
        first_observation.append(len(observations))
    sources = [model.states.index(flow.source) for flow in flows]
    lag = model.lag if any(need & at.LOOKS_BACK for need in needs) else None
    return at.Rules(
        classes=len(model.classes),
        states=len(model.states),
        first_flow=np.searchsorted(sources, np.arange(len(model.states) + 1)).astype(np.int64),
        targets=np.array([model.states.index(flow.target) for flow in flows], dtype=np.int64),
        needs=np.array(needs, dtype=np.int64),
        first_instruction=np.array(first_instruction, dtype=np.int64),
        instructions=np.array(program.instructions, dtype=np.int64).reshape(-1, 2),
        constants=np.array(program.constants, dtype=float)
        .reshape(len(program.constants), len(kinds))
        .T.copy(),
        first_observation=np.array(first_observation, dtype=np.int64),
        observations=np.array(observations, dtype=np.int64).reshape(-1, 3),
        watched=watched,
        meets=meets,
        lag_kernel=_KERNELS[lag.kernel] if lag else at.NO_LAG,
        lag_form=float(lag.spread if lag.kernel == "uniform" else lag.gamma_shape) if lag else 0.0,
        lag_means=np.array([model.value(lag.mean, kind) if lag else 0.0 for kind in kinds]),
        by_contact=_by_contact(model, flows, needs, kinds) if by_count or lag else np.zeros((0, 0, 0)),
        plain=not model.births and not any(need & (at.LOOKS_BACK | at.COUNTS_CONTACTS) for need in needs),
    )


def longest_lag(rules: at.Rules) -> float:
    """How far back a lag can look. A gamma's tail is cut where its chance falls below 2⁻⁵³."""
    reach = 1.0
    if rules.lag_kernel == at.UNIFORM:
        reach += rules.lag_form
    elif rules.lag_kernel == at.GAMMA:
        from scipy.special import gammainccinv

        reach = gammainccinv(rules.lag_form, 2.0**-53) / rules.lag_form
    return float(reach * rules.lag_means.max())
