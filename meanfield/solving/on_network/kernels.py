"""The compiled passes of one evaluation: what each end's owner sees, and how the chances change.

``shape`` is a tuple with an entry for each state, so that the compiler knows their number.
"""

from __future__ import annotations

import numpy as np

from meanfield.compiled_cache import cached


@cached(fastmath=True, error_model="numpy")
def seen_by_ends(
    shape: tuple[int, ...],
    pairs: np.ndarray,
    owners: np.ndarray,
    weights: np.ndarray,
    ends: np.ndarray,
    firsts: np.ndarray,
    thirds: np.ndarray,
    watchers: np.ndarray,
    watched: np.ndarray,
    given: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Fill ``given`` with P(other | owner), and ``seen`` with the weight of the owner's other contacts.

    ``seen[w, end, b]`` is the mean weight in the states ``watched[w]``, if the owner is in ``watchers[w]``
    and the end's other person in b. With the pair in (a, b), a third person k is in c with chance
    P_ik(a, c) / P_i(a); or, if paired with both, in proportion to P_ik(a, c) P_jk(b, c) / P_k(c).
    """
    n = len(shape)
    reverse = np.empty_like(given)  # P(owner | other)
    means = np.zeros((owners[-1] + 1, n, n))
    for pair in range(len(ends)):
        one, other = ends[pair]
        for a in range(n):
            row = column = 1e-300
            for b in range(n):
                row += max(pairs[pair, a, b], 0.0)
                column += max(pairs[pair, b, a], 0.0)
            for b in range(n):
                given[one, a, b] = reverse[other, b, a] = max(pairs[pair, a, b], 0.0) / row
                given[other, a, b] = reverse[one, b, a] = max(pairs[pair, b, a], 0.0) / column
                means[owners[one], a, b] += weights[one] * given[one, a, b]
                means[owners[other], a, b] += weights[other] * given[other, a, b]

    # One pair's third people lie along the last axis, so that the loops over them use vector instructions.
    longest = np.diff(firsts).max()
    near, far = np.empty((n, n, longest)), np.empty((n, n, longest))
    scales, pulls, apart = np.empty((n, n, longest)), np.empty((2, longest)), np.empty((2, n, n))
    for pair in range(len(ends)):
        count = np.uint64(firsts[pair + 1] - firsts[pair])
        for side in range(2):
            end = ends[pair, side]
            for a in range(n):
                for c in range(n):
                    apart[side, a, c] = means[owners[end], a, c] - weights[end] * given[end, a, c]
        for k in range(count):
            third = np.uint64(firsts[pair]) + k
            ik, jk = np.uint32(thirds[third, 0]), np.uint32(thirds[third, 1])
            pulls[0, k], pulls[1, k] = weights[ik], weights[jk]
            for a in range(n):
                for c in range(n):
                    near[a, c, k], far[a, c, k] = given[ik, a, c], reverse[jk, a, c]
        for a in range(n if count else 0):
            for b in range(n):
                for k in range(count):
                    total = 1e-300
                    for c in range(n):
                        total += near[a, c, k] * far[b, c, k]
                    scales[a, b, k] = 1 / total
        for watch in range(len(watchers)):
            a, (one, other) = watchers[watch], ends[pair]
            for b in range(n):
                seen[watch, one, b] = seen[watch, other, b] = 0
            for c in range(n):
                if not watched[watch, c]:
                    continue
                mine, theirs = apart[0, a, c], apart[1, a, c]
                for k in range(count):
                    mine -= pulls[0, k] * near[a, c, k]
                    theirs -= pulls[1, k] * given[np.uint32(thirds[np.uint64(firsts[pair]) + k, 1]), a, c]
                for b in range(n):
                    first, second = max(mine, 0.0), max(theirs, 0.0)
                    for k in range(count):
                        first += pulls[0, k] * near[a, c, k] * (far[b, c, k] * scales[a, b, k])
                        second += pulls[1, k] * near[b, c, k] * (far[a, c, k] * scales[b, a, k])
                    seen[watch, one, b] += first
                    seen[watch, other, b] += second


@cached(fastmath=True, error_model="numpy")
def add_changes(
    shape: tuple[int, ...],
    pairs: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    ends: np.ndarray,
    given: np.ndarray,
    source: int,
    target: int,
    by_person: np.ndarray,
    by_end: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Add one transition to the pairs' ``changes``. ``by_end`` is its rate by the other person's state.

    A person's ends disagree a little on that person's mean rate, since each closes other triangles. Their
    weighted mean goes into ``by_person``, and each end's rates are brought to it: scaled down, or raised
    alike. So a pair's margins stay its people's chances, and no rate turns negative.
    """
    n = len(shape)
    means = np.zeros(len(by_end))
    for person in range(len(by_person)):
        mean = named = 0.0
        for end in range(offsets[person], offsets[person + 1]):
            for b in range(n):
                means[end] += given[end, source, b] * by_end[end, b]
            mean += weights[end] * means[end]
            named += weights[end]
        if named > 0:
            by_person[person] = mean
        mean = by_person[person]
        for end in range(offsets[person], offsets[person + 1]):
            factor = mean / means[end] if means[end] > max(mean, 0.0) else 1.0
            for b in range(n):
                by_end[end, b] = by_end[end, b] * factor + max(mean - means[end], 0.0)
    for pair in range(len(ends)):
        for b in range(n):
            one = pairs[pair, source, b] * by_end[ends[pair, 0], b]
            other = pairs[pair, b, source] * by_end[ends[pair, 1], b]
            changes[pair, source, b] -= one
            changes[pair, target, b] += one
            changes[pair, b, source] -= other
            changes[pair, b, target] += other


@cached(fastmath=True)
def add_own_changes(
    shape: tuple[int, ...], pairs: np.ndarray, people: np.ndarray, generators: np.ndarray, changes: np.ndarray
) -> None:
    """Add the moves that need no contact. ``generators[person, a, x]`` is what being in a adds to x."""
    n = len(shape)
    for pair in range(len(people)):
        one, other = people[pair]
        for a in range(n):
            for b in range(n):
                total = 0.0
                for x in range(n):
                    total += (
                        generators[one, x, a] * pairs[pair, x, b]
                        + generators[other, x, b] * pairs[pair, a, x]
                    )
                changes[pair, a, b] += total
