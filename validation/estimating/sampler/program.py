"""A move's rate for one person, in compiled code."""

from __future__ import annotations

import math

import numpy as np

from abm.ground.compiling import compiled, inlined
from validation.estimating.sampler import layout as at


@compiled
def _operate(instruction: int, first: float, last: float) -> float:
    """The operators that rates seldom use. One of a single operand takes ``last``."""
    if instruction == at.DIVIDE:
        return first / last
    if instruction == at.POWER:
        return first**last
    if instruction == at.MINIMUM:
        return min(first, last)
    if instruction == at.MAXIMUM:
        return max(first, last)
    if instruction == at.NEGATE:
        return -last
    if instruction == at.EXP:
        return math.exp(last)
    if instruction == at.LOG:
        return math.log(last)
    if instruction == at.SQRT:
        return math.sqrt(last)
    if instruction == at.TANH:
        return math.tanh(last)
    if instruction == at.ABS:
        return abs(last)
    return math.sin(last) if instruction == at.SIN else math.cos(last)


@compiled
def evaluate(program: at.Program, move: int, context: int, peers: np.ndarray) -> float:
    """Follow a move's instructions."""
    stack, top = program.stack, -1
    for line in range(program.moves[move, 3], program.moves[move, 4]):
        instruction, argument = program.instructions[line, 0], program.instructions[line, 1]
        if instruction <= at.PEERS:
            top += 1
        elif instruction < at.NEGATE:
            top -= 1
        if instruction == at.UNKNOWN:
            value = program.values[program.slots[context, argument]]
        elif instruction == at.INPUT:
            value = program.inputs[context, argument]
        elif instruction == at.PEERS:
            value = 0.0
            for state in range(program.masks.shape[1]):
                value += program.masks[argument, state] * peers[state]
        elif instruction == at.MULTIPLY:
            value = stack[top] * stack[top + 1]
        elif instruction == at.ADD:
            value = stack[top] + stack[top + 1]
        elif instruction == at.SUBTRACT:
            value = stack[top] - stack[top + 1]
        else:
            value = _operate(instruction, stack[top], stack[top + (instruction < at.NEGATE)])
        stack[top] = value
    return stack[0]


@compiled
def tabulate(program: at.Program, peers: np.ndarray) -> bool:
    """Fill the tables at the present values. False if some rate is then negative or undefined."""
    classes = program.masks.shape[1]
    for state in range(classes):
        peers[state] = 0.0
    for context in range(len(program.table)):
        for source in range(classes):
            for state in range(classes + 1):
                program.exits[context, source, state] = 0.0
        for move in range(len(program.moves)):
            source, alone = program.moves[move, 0], evaluate(program, move, context, peers)
            if not 0 <= alone < math.inf:
                return False
            program.table[context, move, classes] = alone
            program.exits[context, source, classes] += alone
            for state in range(classes * program.moves[move, 2]):
                peers[state] = 1.0
                surrounded = evaluate(program, move, context, peers)
                peers[state] = 0.0
                if not 0 <= surrounded < math.inf:
                    return False
                program.table[context, move, state] = surrounded - alone
                program.exits[context, source, state] += surrounded - alone
    return True


@inlined
def rate(program: at.Program, move: int, context: int, peers: np.ndarray) -> float:
    """A move's rate, once the tables are filled."""
    classes = program.masks.shape[1]
    value = program.table[context, move, classes]
    if program.moves[move, 2]:
        if program.linear:
            for state in range(classes):
                value += program.table[context, move, state] * peers[state]
        else:
            value = evaluate(program, move, context, peers)
    return (value if value > 0 else 0.0) + program.floor


@compiled
def exit_rate(program: at.Program, source: int, context: int, peers: np.ndarray) -> float:
    """The summed rate of the moves out of a class."""
    total = 0.0
    for move in range(len(program.moves)):
        if program.moves[move, 0] == source:
            total += rate(program, move, context, peers)
    return total
