"""Seeded random networks, built on arrays. Each has exactly the size asked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from abm.ground.compiling import cached
from abm.networks.assemble import SLICE, Ties, require_room, simple_network
from abm.networks.generating.given_degrees import with_degrees
from abm.networks.network import Network
from meanfield.errors import InputError

_MOST_LISTED = 20_000_000  # more ties are drawn twice, to count and then to place them, in half the memory
_STEPS_ON_A_GRID = {4: [(0, 1), (1, 0)], 6: [(0, 1), (1, 0), (1, 1)], 8: [(0, 1), (1, 0), (1, 1), (1, -1)]}


def _check_degree(size: int, mean_degree: float, listed: bool = True) -> None:
    if mean_degree > size - 1:
        raise InputError(
            f"network.mean_degree is {mean_degree:g}, but among {size:,} people nobody can have more than "
            f"{size - 1:,} contacts. Lower it, or raise population.size."
        )
    require_room(size, size * mean_degree / 2, listed=listed)


@cached
def _skip_to_ties(
    bounds: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    chances: np.ndarray,
    place: np.ndarray,
    ties: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Fill ``ties``, going on from ``place``: a group, a person, and the last partner passed.

    The gaps between successes of independent trials are geometric (Batagelj and Brandes 2005).
    """
    group, person, partner = place
    found = 0
    for _ in range(ties.shape[1]):
        if person == bounds[-1]:
            break
        while person >= bounds[group + 1]:
            group += 1
        partner = max(partner, person, lows[group] - 1)
        gap = np.inf
        if chances[group] >= 1:
            gap = 0.0
        elif chances[group] > 0:
            gap = np.floor(rng.standard_exponential() / -math.log1p(-chances[group]))
        if partner + 1 + gap < highs[group]:
            partner += 1 + int(gap)
            ties[0, found], ties[1, found] = person, partner
            found += 1
        else:
            person, partner = person + 1, -1
    place[0], place[1], place[2] = group, person, partner
    return found


def _independent_ties(
    bounds: np.ndarray, lows: np.ndarray, highs: np.ndarray, chances: np.ndarray, rng: np.random.Generator
) -> Iterator[Ties]:
    """Tie each member of group g to each later person in ``lows[g]:highs[g]``, with chance ``chances[g]``."""
    place = np.array([0, 0, -1])
    ties = np.empty((2, SLICE), np.int32)
    while place[1] < bounds[-1]:
        found = _skip_to_ties(bounds, lows, highs, chances, place, ties, rng)
        yield ties[0, :found].copy(), ties[1, :found].copy()


def _ties_within(bounds: np.ndarray, chances: np.ndarray, rng: np.random.Generator) -> list[Ties]:
    return list(_independent_ties(bounds, bounds[:-1], bounds[1:], chances, rng))


def regular(size: int, rng: np.random.Generator, mean_degree: float = 10) -> Network:
    """Everyone has exactly ``mean_degree`` contacts, chosen at random."""
    _check_degree(size, mean_degree)
    if mean_degree % 1 or (size * mean_degree) % 2:
        raise InputError(
            f"No regular network gives each of {size:,} people {mean_degree:g} contacts. "
            "network.mean_degree must be a whole number, and it or population.size must be even."
        )
    return with_degrees(np.broadcast_to(np.int32(mean_degree), size), rng)


def erdos_renyi(size: int, rng: np.random.Generator, mean_degree: float = 10) -> Network:
    """Each pair is tied independently, with the chance that gives ``mean_degree`` on average."""
    listed = size * mean_degree / 2 <= _MOST_LISTED
    _check_degree(size, mean_degree, listed)
    bounds, chances = np.array([0, size]), np.array([mean_degree / max(size - 1, 1)])
    start = rng.bit_generator.state

    def ties() -> Iterator[Ties]:
        rng.bit_generator.state = start
        return _independent_ties(bounds, bounds[:-1], bounds[1:], chances, rng)

    return simple_network(size, list(ties()) if listed else ties)


@cached
def _rewire(
    ahead: np.ndarray, degrees: np.ndarray, chance: float, first: int, last: int, rng: np.random.Generator
) -> None:
    size, half = ahead.shape
    for person in range(first, last):
        for slot in range(half):
            if rng.random() >= chance or degrees[person] == size - 1:
                continue
            taken = True
            while taken:
                other = int(rng.random() * size)
                taken = other == person
                for step in range(half):
                    taken |= ahead[person, step] == other or ahead[other, step] == person
            degrees[ahead[person, slot]] -= 1
            degrees[other] += 1
            ahead[person, slot] = other


def watts_strogatz(
    size: int, rng: np.random.Generator, mean_degree: float = 10, rewire: float = 0.1
) -> Network:
    """A ring of near neighbours, with the far end of each tie moved at random with chance ``rewire``."""
    _check_degree(size, mean_degree)
    if mean_degree % 2:
        raise InputError(
            f"network.mean_degree is {mean_degree:g}, but in a watts-strogatz ring a person has as many "
            "neighbours on the left as on the right. Make it an even whole number."
        )
    half = int(mean_degree) // 2
    people = np.arange(size, dtype=np.int32)
    ahead = np.empty((size, half), np.int32)
    for step in range(half):
        ahead[:, step] = np.roll(people, -1 - step)
    degrees = np.full(size, 2 * half, np.int32)
    stride = max(1, SLICE // (1 + half + half * half // 16))
    for first in range(0, size, stride):
        _rewire(ahead, degrees, float(rewire), first, min(first + stride, size), rng)
    pieces = [(np.repeat(people, half), ahead.ravel())]
    del ahead, degrees, people
    return simple_network(size, pieces)


@cached
def _attach(
    sources: np.ndarray, targets: np.ndarray, chosen_by: np.ndarray, tie: int, rng: np.random.Generator
) -> int:
    """Give newcomers contacts for a while. A random end of an earlier tie is a person drawn by degree."""
    last = min(tie + SLICE, len(sources))
    while tie < last:
        person, earlier = sources[tie], tie
        while tie < len(sources) and sources[tie] == person:
            end = int(rng.random() * 2 * earlier)
            other = sources[end // 2] if end % 2 else targets[end // 2]
            if chosen_by[other] != person:
                chosen_by[other], targets[tie] = person, other
                tie += 1
    return tie


def barabasi_albert(size: int, rng: np.random.Generator, mean_degree: float = 10) -> Network:
    """From a small clique, each newcomer picks ``mean_degree / 2`` people, in proportion to their degrees."""
    _check_degree(size, mean_degree)
    if mean_degree < 2:
        raise InputError(
            f"network.mean_degree is {mean_degree:g}, but each newcomer to a barabasi-albert network "
            "brings at least one tie. Make it 2 or more."
        )
    # A clique of mean_degree + 1 founders has the mean degree already.
    founders = int(mean_degree) + 1
    brought = np.diff(np.floor(np.arange(size + 1) * (mean_degree / 2))).astype(np.int32)
    brought[:founders] = np.arange(founders)
    sources = np.repeat(np.arange(size, dtype=np.int32), brought)
    targets = np.empty_like(sources)
    tie = founders * (founders - 1) // 2
    targets[:tie] = np.tril_indices(founders, -1)[1]
    chosen_by = np.full(size, -1, np.int32)
    while tie < len(sources):
        tie = _attach(sources, targets, chosen_by, tie, rng)
    pieces = [(sources, targets)]
    del sources, targets, chosen_by, brought
    return simple_network(size, pieces)


def configuration(size: int, rng: np.random.Generator, degrees: Sequence[int]) -> Network:
    """A random network in which person i has exactly ``degrees[i]`` contacts."""
    return with_degrees(np.array([min(degree, size + degree % 2 + size % 2) for degree in degrees]), rng)


def lattice(size: int, rng: np.random.Generator, mean_degree: float = 4) -> Network:
    """A square grid with its edges joined. Where the size is no square, each row runs on into the next."""
    if mean_degree not in _STEPS_ON_A_GRID:
        raise InputError(f"network.mean_degree is {mean_degree:g}, but on a lattice it is 4, 6 or 8.")
    if size < 9:
        raise InputError(f"A lattice needs at least 9 people, not {size}. Raise population.size.")
    _check_degree(size, mean_degree)
    width = math.isqrt(size)
    people = np.arange(size, dtype=np.int32)
    steps = _STEPS_ON_A_GRID[int(mean_degree)]
    if width * width == size:
        grid = people.reshape(width, width)
        return simple_network(size, [(people, np.roll(grid, step, (0, 1)).ravel()) for step in steps])
    note = f"{size:,} is not a square, so each lattice row of {width:,} runs on into the next."
    pieces = [(people, np.roll(people, down * width + right)) for down, right in steps]
    return simple_network(size, pieces, notes=(note,))


def _bounds(size: int, shares: np.ndarray) -> np.ndarray:
    """Where groups of these relative sizes start, in whole people."""
    shares = shares / shares.max()
    return np.concatenate([[0], np.rint(np.cumsum(shares) / shares.sum() * size)]).astype(np.int64)


def _pairs(bounds: np.ndarray) -> float:
    sizes = np.diff(bounds).astype(float)
    return float(sizes @ (sizes - 1) / 2)


def _ties_inside(
    bounds: np.ndarray, degree: float, group: str, mend: str, rng: np.random.Generator
) -> list[Ties]:
    others = np.diff(bounds) - 1
    if degree > others.min() + 1e-9:
        raise InputError(
            f"The smallest {group} has {others.min() + 1:,} people, too few for {degree:g} contacts each "
            f"inside it. {mend}"
        )
    return _ties_within(bounds, degree / np.maximum(others, 1), rng)


def _ties_between(
    inner: np.ndarray, outer: np.ndarray, degree: float, mend: str, rng: np.random.Generator
) -> list[Ties]:
    """Ties, ``degree`` a person on average, between different ``inner`` groups of one ``outer`` group."""
    if degree <= 1e-12:
        return []
    ties, pairs = degree * inner[-1] / 2, _pairs(outer) - _pairs(inner)
    if ties > pairs * (1 + 1e-9):
        raise InputError(
            f"There are too few people outside a person's own group for {degree:g} contacts. {mend}"
        )
    highs = outer[np.searchsorted(outer, inner[1:])]
    return list(_independent_ties(inner, inner[1:], highs, np.full(len(highs), ties / pairs), rng))


def blocks(
    size: int,
    rng: np.random.Generator,
    mean_degree: float = 10,
    blocks: int | Sequence[float] | Mapping[str, float] = 2,
    mixing: float = 0.1,
) -> Network:
    """Communities, with the share ``mixing`` of ties between them. Gives the attribute ``block``."""
    _check_degree(size, mean_degree)
    count = blocks if isinstance(blocks, int) else len(blocks)
    if not 2 <= count <= size:
        raise InputError(f"network.blocks gives {count:,} blocks, but it must give from 2 to {size:,}.")
    names = np.array(list(blocks), object) if isinstance(blocks, Mapping) else np.arange(1, count + 1)
    shares = list(blocks.values()) if isinstance(blocks, Mapping) else blocks
    bounds = _bounds(size, np.ones(count) if isinstance(shares, int) else np.array(shares, float))
    if np.diff(bounds).min() == 0:
        raise InputError(f"One of network.blocks would be empty among {size:,} people. Make it larger.")
    mend = "Change network.mean_degree, network.mixing or network.blocks."
    pieces = _ties_inside(bounds, mean_degree * (1 - mixing), "block", mend, rng)
    pieces += _ties_between(bounds, bounds[[0, -1]], mean_degree * mixing, mend, rng)
    return simple_network(size, pieces, attributes={"block": np.repeat(names, np.diff(bounds))})


def _class_name(grade: int, number: int) -> str:
    letters = ""
    while number >= 0:
        letters, number = chr(ord("A") + number % 26) + letters, number // 26 - 1
    return f"{grade}{letters}"


def school(
    size: int,
    rng: np.random.Generator,
    mean_degree: float = 10,
    class_size: int = 25,
    grades: int | None = None,
    within_class: float = 0.7,
    within_grade: float | None = None,
) -> Network:
    """Classes within grades. Gives the attributes ``grade`` and ``class``.

    The share ``within_class`` of ties join classmates, ``within_grade`` (by default two thirds of the
    rest) join different classes of one grade, and the others join different grades.
    """
    _check_degree(size, mean_degree)
    count = max(1, round(size / class_size))
    grades = max(1, min(6, count // 2)) if grades is None else grades
    if grades > count:
        raise InputError(
            f"{size:,} pupils in classes of {class_size:,} make {count:,} classes, too few for "
            f"{grades:,} grades. Lower network.grades or network.class_size."
        )
    within_grade = (1 - within_class) * 2 / 3 if within_grade is None else within_grade
    across = 1 - within_class - within_grade
    if across < -1e-9:
        raise InputError(
            "network.within_class and network.within_grade are shares of all ties, but exceed 1."
        )
    notes = []
    if count == 1:
        within_class, within_grade, across = 1, 0, 0
        notes.append("The school has one class, so all ties are inside it.")
    elif grades == 1 and across > 1e-9:
        within_grade, across = within_grade + across, 0
        notes.append("The school has one grade, so all ties between classes are inside it.")
    elif grades == count and within_grade > 0:
        within_grade, across = 0, within_grade + across
        notes.append("Each grade has one class, so all ties between classes join different grades.")
    classes, first_classes = _bounds(size, np.ones(count)), _bounds(count, np.ones(grades))
    years = classes[first_classes]
    mend = "Change network.mean_degree, network.class_size, network.within_class or network.within_grade."
    pieces = _ties_inside(classes, mean_degree * within_class, "class", mend, rng)
    pieces += _ties_between(classes, years, mean_degree * within_grade, mend, rng)
    pieces += _ties_between(years, years[[0, -1]], mean_degree * across, mend, rng)
    names = [
        _class_name(grade + 1, n) for grade, many in enumerate(np.diff(first_classes)) for n in range(many)
    ]
    attributes = {
        "grade": np.repeat(np.arange(1, grades + 1), np.diff(years)),
        "class": np.repeat(np.array(names, object), np.diff(classes)),
    }
    return simple_network(size, pieces, attributes=attributes, notes=tuple(notes))


def household(size: int, rng: np.random.Generator, household_size: float = 3) -> Network:
    """Homes, each a clique of one person plus a Poisson number. Gives the attribute ``household``."""
    household_size = min(household_size, 2 * size + 100)
    require_room(size, size * min(household_size + 1, size) / 2)
    ends = np.cumsum(1 + rng.poisson(household_size - 1, size))
    bounds = np.concatenate([[0], ends[ends < size], [size]])
    network = simple_network(size, _ties_within(bounds, np.ones(len(bounds) - 1), rng))
    return replace(network, attributes={"household": np.repeat(np.arange(1, len(bounds)), np.diff(bounds))})
