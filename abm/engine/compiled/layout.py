"""The arrays that the compiled kernel works on, and the codes that it shares with Python."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# False in the kernel's plain edition, which compiles in less than half the time. That has no lag, vacant
# places, counting of contacts, rewiring or recording. Both give the same history where both apply.
EVERYTHING = True

BLOCK = 256  # proposals drawn at once
BINS = 256  # an outcome's first eight random bits choose one of these
LARGE = 400_000  # the states of more people than this do not stay in the processor's cache
UNDECIDED = 255  # in the outcome table: this bin needs the rest of the draw
NO_FLOW, FAULT = -1, -2  # a proposal that changes nothing, and one whose rate is negative or undefined
NOBODY = -1  # in the log of events: no contact prompted the change
PRESENT = np.inf  # in place of a past time

# Instructions of a compiled rate.
CONSTANT, OBSERVATION, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM = range(9)
NEGATE, EXP, LOG, SQRT, TANH, ABS, SIN, COS = range(9, 17)

# Kinds of observation.
PEERS, SHARE, LAGGED, OCCUPIED, TIMED_PART, OWN_PART = range(6)

# What a flow's rate needs.
COUNTS_CONTACTS, LOOKS_BACK, USES_SHARES = 1, 2, 4

# Lag kernels.
NO_LAG, FIXED, GAMMA, UNIFORM = range(4)

# Why the kernel returned.
FINISHED, PAUSED, LOG_FULL, BAD_RATE, UNBOUNDED, EVENTS_FULL, ROW_FULL = range(7)

# Entries of ``Run.integers``.
POSITION, REPORT, STALE, TIMED, LOG_HEAD, LOG_TAIL, FAULTY_FLOW, WORK, CHANGES, BLOCKS, ANY_COUNTS = range(11)
PERIOD, EVENTS = 11, 12  # the row of ``Record.taken`` in use, and the number of rows of ``Record.events``
FULL, REWIRED = 13, 14  # whether a row had no room for a new tie, and how many ties have been rewired
SIFTED_FROM, LIVE = 15, 16  # where the last sifting of proposals began, and a bit for each still to apply
INTEGERS = 17

# Entries of ``Run.reals``. The kernel's own clock ticks once per proposal on average, and is tied to
# the model's time at an anchor: time = ANCHOR_TIME + (ticks - ANCHOR_TICKS) / SPEED.
NOW, ANCHOR_TIME, ANCHOR_TICKS, SPEED, BOUND, BLOCK_START, BLOCK_END, HORIZON, FAULTY_RATE = range(9)
LEAST_BOUND, LOOKED_BACK_TO = 9, 10
STRETCH_START = 11  # where the lines of ``Run.given`` start
TIE_SPEED = 12  # the rate of proposals for all the ties together
REALS = 13

# A kind's chances in ``Rewiring.limits``. The first two are that a tie ends, within a class and between two.
PREFER, CLOSURE = 2, 3  # that someone less preferred passes, and that the choice is among contacts' contacts
CHANCES = 4


class Rules(NamedTuple):
    """A model's flows with their parameters' values. A *kind* is a set of parameter values."""

    classes: int
    states: int  # the classes, and the vacant state if there is one
    first_flow: np.ndarray  # flows are sorted by source state; each state's first
    targets: np.ndarray
    needs: np.ndarray
    first_instruction: np.ndarray
    instructions: np.ndarray  # (instruction, argument), in postfix order
    constants: np.ndarray  # (kind, constant)
    first_observation: np.ndarray
    observations: (
        np.ndarray
    )  # (kind of observation, bit mask of classes or a part's number, 1 if it is of contacts)
    watched: np.ndarray  # the states whose counts some rate depends on
    meets: bool  # whether any rate depends on the one contact met
    lag_kernel: int
    lag_form: float  # the gamma's shape, or the uniform's spread
    lag_means: np.ndarray  # by kind
    by_contact: (
        np.ndarray
    )  # (kind, flow, contact's state): the rate, or NaN if more decides it. It may be empty
    plain: bool  # whether the kernel's plain edition can follow them


class Ties(NamedTuple):
    """A network, ready for drawing contacts. An array that does not apply is empty."""

    size: int
    offsets: np.ndarray  # empty when well mixed
    stops: np.ndarray  # where each row ends; before the next one starts, if it has room to grow
    contacts: np.ndarray
    weights: np.ndarray
    aliases: np.ndarray  # (threshold, the contact to take above it), for weighted ties
    pressure: np.ndarray  # strength over mean strength, where influence is by count
    person_aliases: np.ndarray  # for proposing people in proportion to max(1, pressure)
    total_weight: float
    top_pressure: float
    common_degree: int = 0  # where everyone has this many ties, all of one weight
    rewired: bool = False


class Rewiring(NamedTuple):
    """What ending and forming ties needs. Without ``[ties]`` it is empty."""

    ends: np.ndarray  # the two people of each tie, the namer of an arc first; and last a tie of "no contact"
    directed: bool
    prefer: np.ndarray  # by the keeper's kind
    limits: np.ndarray  # flat (keeper's kind, chance): it happens if 63 random bits are less
    sieve: np.ndarray  # see sifting
    listed: np.ndarray
    marks: np.ndarray


class Run(NamedTuple):
    """Everything that changes during one history."""

    integers: np.ndarray
    reals: np.ndarray
    generator: np.ndarray  # see bits.new_generator
    states: np.ndarray  # a byte a person, and one more that stands for "no contact"
    counts: np.ndarray
    kinds: np.ndarray  # empty when all share one kind
    groups: np.ndarray  # empty unless reports are split
    lives: np.ndarray  # births at each place; empty unless asked for
    people: np.ndarray  # the block: who is proposed,
    met: np.ndarray  # meeting whom,
    ticks: np.ndarray  # and when
    moves: np.ndarray  # each proposal's state before, then each one's after
    outcomes: np.ndarray  # flat (kind, own state, contact's state, bin)
    rate_bounds: np.ndarray  # (kind, flow, contact's state, low or high)
    bracket: np.ndarray  # (state, low or high)
    seen: np.ndarray  # (observation, low or high)
    stack: np.ndarray
    mixture: np.ndarray
    given: np.ndarray  # (kind, varying part, its low, high, first value and slope over the stretch)
    personal: np.ndarray  # (varying part, person), for those that use own(...)
    last_change: np.ndarray  # each person's newest entry in the log of changes
    log_times: np.ndarray  # the log: a ring, as long as a power of two
    log_states: np.ndarray  # the state before the change
    log_earlier: np.ndarray  # the same person's entry before this one


class Record(NamedTuple):
    """What is noted at each change. An array that is not wanted is empty; with no ``spent``, all are."""

    spent: np.ndarray  # (place, or one row for all; state): the times of leaving, less those of entering
    times: np.ndarray  # the ends of the periods that flows are counted in; the last is infinite
    columns: np.ndarray  # each flow's number in the next two
    taken: np.ndarray  # (period, flow)
    event_times: np.ndarray
    events: np.ndarray  # (person, flow, the contact who prompted it)


class Batch(NamedTuple):
    """Replicates that differ only in how they start, to be run in one call. For one history it is empty."""

    row: np.ndarray  # the one being run, and whether it has begun
    integers: np.ndarray  # as each begins, and then the counts
    reals: np.ndarray
    seeds: np.ndarray  # (replicate, the generator's first words)
    states: np.ndarray  # (replicate, place): at the start, and then at the end
    spent: np.ndarray  # (replicate, state), as ``Record.spent``
