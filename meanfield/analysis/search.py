"""A seeded search for equilibria: Newton's method from many starts at once, on every face that flows keep."""

from __future__ import annotations

import itertools

import numpy as np

from meanfield.analysis.jacobian import JUST_INSIDE, Field

SAME = 1e-7  # equilibria closer than this are one
SINGULAR = 1e-7  # the least singular value of a scaled Jacobian that counts as invertible
_MOST_FACES = 256
_ALL_FACES_UP_TO = 8  # classes
_PLAIN, _PER_HEAD, _FOLLOW = range(3)


def least_norm(matrices: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Solve a stack of linear systems of order-one rows; a singular one gets its shortest best answer."""
    count, rows, columns = matrices.shape
    # Tikhonov's problem as one symmetric system, which does not square the condition number.
    system = np.zeros((count, rows + columns, rows + columns))
    system[:, :rows, rows:] = matrices
    system[:, rows:, :rows] = matrices.transpose(0, 2, 1)
    diagonal = np.arange(rows + columns)
    system[:, diagonal, diagonal] = np.where(diagonal < rows, 1e-11, -1e-11)
    right = np.zeros((count, rows + columns, 1))
    right[:, :rows, 0] = targets
    return np.linalg.solve(system, right)[:, rows:, 0]


def _newton_step(field: Field, states: np.ndarray, manner: np.ndarray) -> np.ndarray:
    """One step from each state, which keeps its empty classes empty.

    The balance per head has no root where a class is empty, so it finds equilibria close to a face.
    Following the flow, by implicit Euler steps that lengthen, finds the stable ones from afar.
    """
    rows, diagonal = np.arange(len(states)), np.arange(states.shape[1])
    balance = field.balance(states)
    present, drift = states > 0, balance.drift
    matrix = np.where(present[:, :, None] & present[:, None, :], balance.jacobian, 0.0)
    shift = (manner == _PER_HEAD)[:, None] * drift / np.where(present, states, 1)
    shift += (manner == _FOLLOW)[:, None] * 3 * np.abs(drift).max(axis=1, keepdims=True)
    matrix[:, diagonal, diagonal] -= np.where(present, shift, 1)
    target = np.where(present, -drift, 0.0)
    for members, total in zip(field.subgroups, field.totals, strict=True):
        # The largest class's balance follows from the others', and gives way to the subgroup's total.
        largest = np.where(members, states, -1).argmax(axis=1)
        matrix[rows, largest], target[rows, largest] = present & members, total - states @ members
    scale = np.abs(matrix).max(axis=2) + 1e-300
    matrix, target = matrix / scale[:, :, None], target / scale
    broken = ~(np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(target).all(axis=1))
    matrix[broken], target[broken] = 0.0, 0.0
    return least_norm(matrix, target) * present


def settle(field: Field, starts: np.ndarray, mixed: bool = False, steps: int = 50) -> np.ndarray:
    """The equilibria that Newton's method reaches from the rows of ``starts``, repeats included."""
    states = field.normalised(starts[field.covers(starts)])
    if not len(states):
        return states
    manner = np.arange(len(states)) % 3 if mixed else np.full(len(states), _PLAIN)
    moving = np.arange(len(states))
    with np.errstate(all="ignore"):
        for count in range(steps):
            if count == steps - 15:
                manner[manner == _FOLLOW] = _PLAIN
            now = states[moving]
            step = _newton_step(field, now, manner[moving])
            step *= np.minimum(1, 0.5 / np.abs(step).max(axis=1, keepdims=True))
            after = np.maximum(now + step, 0.05 * now)
            after[after < 1e-18] = 0
            states[moving] = field.normalised(after)
            moving = moving[(np.abs(step) > 1e-11 * now).any(axis=1)]
            if not len(moving):
                break
    # A class that is all but empty is taken as empty wherever that is an equilibrium too.
    emptied = field.normalised(np.where(states < 1e-11, 0.0, states))
    exact = imbalance(field, emptied) < 1e-11
    return np.vstack([emptied[exact], states[~exact & (imbalance(field, states) < 1e-11)]])


def imbalance(field: Field, states: np.ndarray) -> np.ndarray:
    """At each state, the worst class's net flow as a share of its gross flow."""
    balance = field.balance(states)
    with np.errstate(all="ignore"):
        # The last term is what rounding the shares leaves of a rate such as 1 - peers(A) - peers(B).
        rounding = np.nansum(np.abs(balance.jacobian) * states[:, None, :], axis=2)
        gross = np.abs(balance.inflow) + np.abs(balance.leaving) * states + 1e-4 * rounding
        return np.nan_to_num(np.abs(balance.drift) / (gross + 1e-300), nan=np.inf).max(axis=1)


def weakest(field: Field, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each state, the Jacobian's least scaled singular value on the simplex, and its direction."""
    balance = field.balance(np.maximum(states, JUST_INSIDE))
    matrix = np.nan_to_num(balance.jacobian, posinf=1e100, neginf=-1e100)
    scale = np.abs(matrix).max(axis=2) + np.abs(np.nan_to_num(balance.leaving))
    scale = np.maximum(scale, 1e-14 * np.median(scale, axis=1, keepdims=True)) + 1e-16 * (scale < 1e-20)
    fixed = np.vstack([field.subgroups, np.eye(field.size)[~field.peopled]])
    bordered = np.concatenate([matrix / scale[:, :, None], np.tile(fixed, (len(states), 1, 1))], axis=1)
    _, values, directions = np.linalg.svd(bordered)
    return values[:, -1], directions[:, -1]


def distinct(field: Field, states: np.ndarray) -> np.ndarray:
    """One of each equilibrium: of those that coincide, the one with most empty classes."""
    if not len(states):
        return states
    states = states[np.lexsort((imbalance(field, states), (states > 0).sum(axis=1)))]
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[np.abs(states - states[0]).max(axis=1) > SAME]
    return np.array(kept)


def faces(field: Field, allowed: np.ndarray) -> np.ndarray:
    """Sets of classes to search in, a row each: those that flows never leave, cut down to ``allowed``."""
    size = field.size
    if size <= _ALL_FACES_UP_TO:
        subsets = np.array(list(itertools.product([False, True], repeat=size))[1:])
    else:
        rng, single = np.random.default_rng(1), np.eye(size, dtype=bool)
        subsets = np.vstack([single, ~single, rng.random((64, size)) < rng.random((64, 1))])
    if len(field.subgroups) > 1:  # each needs somebody: where a set leaves one out, in its first class
        firsts = np.eye(size, dtype=bool)[(field.subgroups & allowed).argmax(axis=1)]
        subsets = np.vstack([subsets, field.susceptible & ~field.observed]) & allowed
        subsets |= ~(subsets @ field.subgroups.T) @ firsts
    subsets = np.unique(subsets & allowed, axis=0)
    found = np.unique(np.vstack([field.closure(subsets[subsets.any(axis=1)]) & allowed, allowed]), axis=0)
    return found[np.argsort(-found.sum(axis=1), kind="stable")][:_MOST_FACES]


def search(field: Field, allowed: np.ndarray | None = None, effort: int = 1) -> np.ndarray:
    """Distinct equilibria, a row each, with people only in the ``allowed`` classes."""
    allowed = field.peopled if allowed is None else allowed & field.peopled
    if not field.covers(allowed):
        return np.zeros((0, field.size))
    rng = np.random.default_rng(2)
    supports = faces(field, allowed)
    most = max(120, min(900 * effort, 200_000 // field.size**2))
    starts = [np.eye(field.size)[allowed]]
    for number, support in enumerate(supports):
        each, allowance = (12, most // len(supports)) if number else (24, most)  # the largest face is first
        count = min(each * effort * (support.sum() - 1), allowance)
        # Even mixtures, and lopsided ones for the equilibria that lie close to a face.
        powers = rng.choice([1.0, 1.0, 3.0, 6.0], (max(count, 3), 1))
        starts.append((rng.exponential(size=(len(powers), field.size)) ** powers + 1e-7) * support)
    found = distinct(field, settle(field, np.vstack(starts), mixed=True))
    if not len(found):
        return found
    if field.size > _ALL_FACES_UP_TO:
        found = distinct(
            field, np.vstack([found, settle(field, _next_door(field, found, allowed, most), steps=25)])
        )
    # Near a fold, an equilibrium's twin lies along the direction in which it is held least firmly.
    few = found[: max(4, most // 16)]
    reach = np.array([1e-4, 3e-3, 3e-2, 0.2, -1e-4, -3e-3, -3e-2, -0.2])[:, None, None]
    nearby = (np.maximum(few + reach * weakest(field, few)[1], 0.01 * few) * (few > 0)).reshape(
        -1, field.size
    )
    return distinct(field, np.vstack([found, settle(field, nearby, steps=25)]))


def _next_door(field: Field, found: np.ndarray, allowed: np.ndarray, most: int) -> np.ndarray:
    """Starts on the faces that differ by one class from a known equilibrium's, and have none so far."""
    present = found[:200] > 0
    toggled = (present[:, None] ^ np.eye(field.size, dtype=bool)).reshape(-1, field.size) & allowed
    rows = np.flatnonzero(toggled.any(axis=1))
    rows = np.random.default_rng(3).permutation(rows)[: 4 * most]
    supports, first = np.unique(field.closure(toggled[rows]) & allowed, axis=0, return_index=True)
    known = {support.tobytes() for support in found > 0}
    new = [support.tobytes() not in known for support in supports]
    starts = (found[rows[first] // field.size] + 0.3 / field.size) * supports
    return np.vstack([found[:1], starts[new][:most]])


def on_continuum(field: Field, states: np.ndarray) -> np.ndarray:
    """Whether each equilibrium is singular with other singular ones near it, as far as probes can tell."""
    singular = weakest(field, states)[0] < SINGULAR

    def accompanied(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        # Nearer than this they may be one multiple root, scattered by rounding.
        gaps = (np.abs(others - states[row]).max(axis=1) for row in rows)
        return np.array([((gap > 1e-3) & (gap < 0.05)).any() for gap in gaps], dtype=bool)

    result = singular.copy()
    result[singular] = accompanied(np.flatnonzero(singular), states[singular])
    lonely = np.flatnonzero(singular & ~result)
    if len(lonely):
        corners = np.eye(field.size)[np.argsort(-states[lonely].max(axis=0))[:8]]
        towards = np.vstack([corners, np.full(field.size, 1 / field.size)])
        probed = lonely[: max(10, 40_000 // field.size**2)]
        probes = 0.99 * states[probed][:, None] + 0.01 * towards
        reached = settle(field, probes.reshape(-1, field.size), steps=30)
        if len(reached):
            result[probed] = accompanied(probed, reached[weakest(field, reached)[0] < SINGULAR])
        # Too many to probe: they are taken to be like the rest.
        result[lonely[len(probed) :]] = result[probed].any()
    return result
