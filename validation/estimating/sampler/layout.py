"""The arrays that the compiled sampler works on. A *context* is one kind of person in one epoch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A rate's instructions: three that fetch a value, then operators of two operands, then of one.
INPUT, UNKNOWN, PEERS = range(3)
OPERATORS = ("+", "-", "*", "/", "**", "min", "max", "neg", "exp", "log", "sqrt", "tanh", "abs", "sin", "cos")
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM = range(3, 10)
NEGATE, EXP, LOG, SQRT, TANH, ABS, SIN, COS = range(10, 18)


class Program(NamedTuple):
    """The rates of the moves, at the present values of the unknowns."""

    moves: np.ndarray  # (source, target, whether it uses peers, first instruction, end of instructions)
    instructions: np.ndarray  # (instruction, argument), in postfix order
    inputs: np.ndarray  # (context, input)
    slots: np.ndarray  # (context, parameter): which unknown stands for it there
    masks: np.ndarray  # (observation, class): 1 for the classes that it adds up
    shares: np.ndarray  # (input, observation) for each input that is a share of everyone
    linear: bool  # whether every rate is linear in peers, so that the next two tables are exact
    table: np.ndarray  # (context, move, slope in each class of contact and then the rate with none)
    exits: np.ndarray  # the same summed over the moves out of each class
    values: np.ndarray
    floor: float  # added to every rate, so that no history is quite impossible
    stack: np.ndarray


class Cohort(NamedTuple):
    """What is known: ties and visits. Rows of ties are numbered ``network * people + person``."""

    edges: np.ndarray  # of the epochs
    networks: np.ndarray  # each epoch's
    kinds: np.ndarray
    present: np.ndarray  # (epoch, person)
    offsets: np.ndarray
    contacts: np.ndarray
    weights: np.ndarray  # each contact's part in ``peers``
    follower_offsets: np.ndarray
    followers: np.ndarray  # those who named the person
    follower_weights: np.ndarray
    first_visit: np.ndarray
    visit_times: np.ndarray
    readings: np.ndarray
    allowed: np.ndarray  # (reading, class)


class Paths(NamedTuple):
    """What is unseen. A person is in ``states[p, k]`` from ``times[p, k]``; infinity ends the times."""

    times: np.ndarray
    states: np.ndarray
    start: np.ndarray  # each class's chance at the beginning
    emission: np.ndarray  # (reading, class): the chance that the class is recorded so
    generator: np.ndarray


class Cells(NamedTuple):
    """The stretches of time in which one person's new path will be constant."""

    starts: np.ndarray
    stay: np.ndarray  # the weight of not moving at the start; 0 where no move can be made
    epochs: np.ndarray
    weights: np.ndarray  # (cell, class)
    hazards: np.ndarray  # (cell, class): the integral of all the rates that depend on the class
    rates: np.ndarray  # (cell, move) at the start
    peers: np.ndarray
    by_class: np.ndarray


class Tally(NamedTuple):
    """All that the paths say about the parameters."""

    prior: np.ndarray  # laid out as one row of ``Program.exits``
    exposure: np.ndarray  # laid out as ``Program.exits``: time at risk, and the same times peers
    rows: np.ndarray  # (context, move or −1 − class, person): a change, or a stay under rates not linear
    seen: np.ndarray  # each row's peers, and then its length in time


class Steps(NamedTuple):
    """How the unknowns are moved: along directions in which, given the paths, they are nearly independent."""

    directions: np.ndarray
    duals: np.ndarray  # a point's distance along each direction is its product with these
    centre: np.ndarray
    bounds: np.ndarray  # (unknown, low or high)
    sizes: np.ndarray
    mirrored: np.ndarray  # the recent share of reflections accepted
    saved: np.ndarray
