"""Which two columns hold the people of a tie: the headings or the positions propose, and the cells decide."""

from __future__ import annotations

from itertools import combinations as pairs_among

from abm.networks.column_roles import PERSON_WORDS, numbered_stem, role_of
from abm.networks.readings.evidence import (
    ENOUGH_ROWS,
    Column,
    combinations,
    describe_a_pair,
    likeness,
    self_ties,
)

Pair = tuple[Column, Column]

_MOST_COLUMNS_PAIRED = 12
_ALIKE = 0.5  # a likeness at which two columns plainly hold the same people
_FAULTS = 5  # self-ties and repeated pairs that rule a pair out, beside one that has next to none


def headed_pairs(columns: list[Column]) -> list[Pair]:
    """The pairs that the headings propose: a source with a target, or two of a kind, as node1 and node2."""
    sources, targets = ([one for one in columns if role_of(one.key) == role] for role in ("source", "target"))
    # Of "source" and "source label", the plainer heading is the person.
    plain = [[one for one in columns if one.key == role] for role in ("source", "target")]
    if all(len(found) == 1 for found in plain):
        return [(plain[0][0], plain[1][0])]
    if sources and targets:
        return [(source, target) for source in sources for target in targets][:_MOST_COLUMNS_PAIRED]
    kinds: dict[str, list[Column]] = {}
    for one in columns:
        if (stem := numbered_stem(one.key)) and (stem in PERSON_WORDS or role_of(stem) == "target"):
            kinds.setdefault(stem, []).append(one)
    if twins := [(found[0], found[1]) for found in kinds.values() if len(found) == 2]:
        return twins
    people = [one for one in columns if one.key in PERSON_WORDS and one not in sources]
    return [(person, target) for person in people for target in targets][:_MOST_COLUMNS_PAIRED]


def _possible_pairs(columns: list[Column]) -> list[Pair]:
    """The pairs of columns that hold the same kind of label, from left to right."""
    labels = [
        one
        for one in columns[:60]
        if one.kind in ("text", "whole")
        and one.sample.count("") <= len(one.sample) / 10
        and (one.unnamed or len(one.key) == 1 or role_of(one.key) not in ("weight", "time", "skip"))
    ]
    return [
        (other, one)
        if role_of(one.key) == "target" != role_of(other.key) and len(one.key) > 1
        else (one, other)
        for one, other in pairs_among(labels[:_MOST_COLUMNS_PAIRED], 2)
        if one.kind == other.kind or likeness(one, other)
    ]


def _without_details(pairs: list[Pair], alike: dict[Pair, float]) -> list[Pair]:
    """Without the columns that only describe another pair's people, as their classes or their names do."""
    details: set[Column] = set()
    for pair in pairs:
        if alike[pair] and details.isdisjoint(pair):
            for other in pairs:
                if alike[other] and not set(other) & {*pair, *details} and describe_a_pair(other, pair):
                    details.update(other)
    return [pair for pair in pairs if details.isdisjoint(pair)]


def _faults(pair: Pair, columns: list[Column]) -> int:
    """What a list of ties seldom has: self-ties, and pairs repeated with no time to explain it."""
    timed = any(one.is_clock or (one.rises and len(one.distinct) > 1) for one in columns if one not in pair)
    repeats = 0 if timed else len(pair[0].cells) - combinations(pair[0].codes, pair[1].codes)
    return self_ties(*pair) + repeats


def _beats(pair: Pair, rival: Pair, alike: dict[Pair, float], columns: list[Column], first: Pair) -> bool:
    """Whether the cells rule a rival out. It takes more to rule out ``first``, the usual place for people."""
    if pair[0].kind == "text":  # names do not coincide by chance
        return alike[pair] > 0 and alike[rival] < alike[pair] / 4
    rows = len(pair[0].cells)
    if rival[0].kind == "text":
        return alike[pair] > 0 and (not alike[rival] or self_ties(*rival) > rows / 4 > self_ties(*pair))
    if rows < ENOUGH_ROWS:
        return pair == first and alike[pair] >= _ALIKE / 2 and not alike[rival]
    if rival == first:
        apart = abs(pair[0].position - pair[1].position) > 1 and pair[0].unnamed
        if apart or alike[pair] < _ALIKE or (self_ties(*pair) and alike[rival] > 0.1):
            return False
    if alike[pair] >= _ALIKE / 2 and alike[rival] < alike[pair] * (0.4 if rival == first else 0.6):
        return True
    faults = _faults(rival, columns)
    return alike[pair] >= _ALIKE and faults >= _FAULTS and _faults(pair, columns) <= faults // 10


def _survivors(pairs: list[Pair], columns: list[Column]) -> list[Pair]:
    if len(pairs) < 2:
        return pairs
    alike = {pair: likeness(*pair) for pair in pairs}
    if pairs[0][0].kind == "text" and not any(alike.values()) and len(pairs) <= 3:
        return pairs[:1]  # no label is in two columns, so nothing speaks against the usual place
    pairs = _without_details(pairs, alike)
    left = [
        rival
        for rival in pairs
        if not any(_beats(pair, rival, alike, columns, pairs[0]) for pair in pairs if pair != rival)
    ]
    return left or pairs


def fitting_pairs(columns: list[Column]) -> tuple[list[Pair], bool]:
    """The pairs that fit, and whether any rival had to be tested."""
    proposed = headed_pairs(columns)
    if len(columns) == 2:
        amounts = any(len(one.key) > 1 and role_of(one.key) in ("weight", "time") for one in columns)
        one, other = columns
        turned = role_of(one.key) == "target" or role_of(other.key) == "source"
        return proposed or ([] if amounts else [(other, one) if turned else (one, other)]), False
    if not proposed:
        possible = _possible_pairs(columns)
        return _survivors(possible, columns), len(possible) > 1
    proposed, contested = _survivors(proposed, columns), len(proposed) > 1
    spare = [one for one in columns if one not in proposed[0] and role_of(one.key) is None]
    if len(proposed) == 1 and spare and not likeness(*proposed[0]):
        # Nobody is in both of the columns that the headings propose. Do two others hold the same people?
        others = [
            pair for pair in _possible_pairs(columns) if pair[0].kind == "text" and not self_ties(*pair)
        ]
        return [*proposed, *(pair for pair in others if likeness(*pair) >= _ALIKE)], True
    return proposed, contested
