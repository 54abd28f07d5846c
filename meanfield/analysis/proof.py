"""A proof, by interval arithmetic, that a list of equilibria misses none.

Each listed equilibrium gets a box in which Newton's map contracts, so that the box holds at most one
equilibrium, and that within ``ACCURACY`` of the listed one. The rest of the simplex is cut into boxes,
each shrunk by the classes' balances and by Krawczyk's operator, until none is left. All bounds are
rounded outwards. The work is counted, not timed, so the outcome is the same on every run.
"""

from __future__ import annotations

import numpy as np

from meanfield.analysis import search
from meanfield.analysis.interval_arithmetic import INTERVALS, ULP, Interval
from meanfield.analysis.jacobian import Field

ACCURACY = 1e-8
_WORK = 2e7  # boxes × operations on each
_MOST_ROUNDS = 400
_ROUND = 700  # what a pass over the flows costs whatever its boxes, in boxes
_MOST_AT_ONCE = 1_000_000  # numbers in a batch of Jacobians
_ROUNDING = 256 * ULP  # bounds the relative error of a sum over the classes
Boxes = tuple[np.ndarray, np.ndarray]  # lower and upper corners, a row for each box


def complete(field: Field, states: np.ndarray) -> tuple[np.ndarray, str]:
    """Add any equilibria that the boxes reveal, and try to prove that there are no more.

    Returns:
        The equilibria, and what stood in the way of a proof: nothing, if it succeeded.
    """
    low, high = np.zeros((1, field.size)), (field.totals @ field.subgroups)[None]
    cost = field.operations + field.size**2 + field.size**3 / 50
    batch, work, rounds = _MOST_AT_ONCE // field.size**2, 0.0, 0
    with np.errstate(all="ignore"):
        safe = _safe_boxes(field, states)
        while len(low) and safe is not None and work < _WORK and rounds < _MOST_ROUNDS:
            rounds += 1
            work += min(len(low), batch) * cost + _ROUND * (field.operations + 100)
            cut = _cut(field, low[:batch], high[:batch], safe)
            low, high = np.vstack([low[batch:], cut[0]]), np.vstack([high[batch:], cut[1]])
            if len(low) and (rounds % 12 == 0 or work >= _WORK):
                middles = (low + high)[:: 1 + len(low) // max(8, min(200, batch // 20))] / 2
                more = search.distinct(field, search.settle(field, middles + 1e-12, steps=20))
                new = [one for one in more if np.abs(states - one).max(axis=1).min(initial=1) > search.SAME]
                if new:
                    states = np.vstack([states, *new])
                    safe = _safe_boxes(field, states)
    if safe is None:
        return states, "an equilibrium is on a threshold, or where a rate has no slope"
    return states, "interval arithmetic reached its limit of work" if len(low) else ""


def _flows(field: Field, low: np.ndarray, high: np.ndarray, slopes: bool) -> tuple[list, list, list, dict]:
    """Enclosures of each class's share, inflow and leaving rate, and of the Jacobian's entries."""
    zero = Interval(np.zeros(len(low)), np.zeros(len(low)))
    shares = [Interval(*bounds) for bounds in zip(low.T.copy(), high.T.copy(), strict=True)]
    inflow, turnover = [zero] * field.size, zero
    for target, rate, _ in field.entry_rates(INTERVALS):
        inflow[target], turnover = inflow[target] + rate, turnover + rate
    leaving = [turnover] * field.size
    entries: dict[tuple[int, int], Interval] = {}

    def add(row: int, column: int, term: Interval) -> None:
        entries[row, column] = entries[row, column] + term if (row, column) in entries else term

    for (source, target, _), (rate, each) in zip(
        field.flows, field.flow_rates(shares, INTERVALS), strict=True
    ):
        inflow[target] = inflow[target] + shares[source] * rate
        leaving[source] = leaving[source] + rate
        if slopes:
            add(target, source, rate)
            for observed, slope in each.items():
                push = shares[source] * slope
                for member in field.members[observed]:
                    add(target, member, push)
                    add(source, member, -push)
    for row in range(field.size if slopes else 0):
        add(row, row, -leaving[row])
    return shares, inflow, leaving, entries


def _centred(interval: Interval) -> tuple[np.ndarray, np.ndarray]:
    middle = (interval.low + interval.high) / 2
    return middle, np.maximum(interval.high - middle, middle - interval.low) * (1 + 4 * ULP)


def _newton(field: Field, low: np.ndarray, high: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bound x − C F(x) on each box, where F is the drift with one entry a subgroup giving way to its sum.

    Returns:
        The step C F at the centre, a bound on its error, a bound on |I − C F′| over the box, and how
        much each entry of F′ varies there.
    """
    count, size = low.shape
    slope, spread = np.zeros((2, count, size, size))
    for (row, column), entry in _flows(field, low, high, slopes=True)[3].items():
        slope[:, row, column], spread[:, row, column] = _centred(entry)
    shares, inflow, leaving, _ = _flows(field, centres, centres, slopes=False)
    drifts = [_centred(inflow[row] - leaving[row] * shares[row]) for row in range(size)]
    value, error = np.array(drifts).transpose(1, 2, 0)
    for members, total in zip(field.subgroups, field.totals, strict=True):
        # Where a subgroup has nobody, each of its classes is known to be empty.
        for summed in [members] if total else np.eye(size, dtype=bool)[members]:
            row = summed.argmax()
            slope[:, row], spread[:, row] = summed, 0
            value[:, row], error[:, row] = centres @ summed - total, size * ULP
    usable = np.where(np.isfinite(slope.sum(axis=(1, 2), keepdims=True)), slope, np.eye(size))
    usable[~(np.abs(np.linalg.slogdet(usable)[1]) < np.inf)] = np.eye(size)
    inverse = np.linalg.inv(usable)  # any matrix would be valid; this one makes the bounds tight
    weights = np.abs(inverse)
    contraction = np.abs(np.eye(size) - inverse @ slope) + weights @ (spread + _ROUNDING * np.abs(slope))
    error = _times(weights, error + _ROUNDING * np.abs(value))
    return _times(inverse, value), error * (1 + _ROUNDING), contraction * (1 + _ROUNDING), spread


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("bij,bj->bi", matrices, vectors)


def _safe_boxes(field: Field, states: np.ndarray) -> Boxes | None:
    """Around each state, a box that holds no other equilibrium; ``None`` if some state has none."""
    if not len(states):
        return states, states
    radii = 10.0 ** -np.arange(0.5, 10, 0.5)
    centres = np.repeat(states, len(radii), axis=0)
    reach = np.tile(radii, len(states))[:, None]
    low, high = np.maximum(centres - reach, 0), np.minimum(centres + reach, 1)
    step, error, contraction, _ = _newton(field, low, high, centres)
    # In the norm with these weights, the map shrinks distances by the factor found below.
    weights = np.ones_like(centres)
    for _ in range(30):
        weights = 1 + _times(contraction, weights) / 0.9
    factor = (_times(contraction, weights) / weights).max(axis=1) * (1 + _ROUNDING)
    distance = ((np.abs(step) + error) / weights).max(axis=1) * weights.max(axis=1) / (1 - factor)
    good = np.asarray((factor < 0.99) & (distance < ACCURACY)).reshape(len(states), -1)
    if not good.any(axis=1).all():
        return None
    widest = np.arange(len(states)) * len(radii) + good.argmax(axis=1)
    return low[widest], high[widest]


def _balance(field: Field, low: np.ndarray, high: np.ndarray) -> Boxes:
    """Shrink boxes by share = inflow / leaving rate and by the shares' sum, dropping the empty ones."""
    shares, inflow, leaving, _ = _flows(field, low, high, slopes=False)
    low, high, possible = low.copy(), high.copy(), np.ones(len(low), dtype=bool)
    for row in range(field.size):
        drift, ratio = inflow[row] - leaving[row] * shares[row], inflow[row] / leaving[row]
        possible &= ~((drift.low > 0) | (drift.high < 0))
        low[:, row], high[:, row] = np.fmax(low[:, row], ratio.low), np.fmin(high[:, row], ratio.high)
    totals, together = field.totals @ field.subgroups, field.subgroups.T @ field.subgroups
    least = totals - (high @ together - high) - field.size * _ROUNDING
    most = totals - (low @ together - low) + field.size * _ROUNDING
    low, high = np.maximum(low, least), np.minimum(high, most)
    possible &= (low <= high).all(axis=1)
    return low[possible], high[possible]


def _cut(field: Field, low: np.ndarray, high: np.ndarray, safe: Boxes) -> Boxes:
    """Shrink boxes, drop those that are settled, and halve the rest."""
    for _ in range(2):
        low, high = _balance(field, low, high)
    if not len(low):
        return low, high
    centres, radius = _centred(Interval(low, high))
    step, error, contraction, spread = _newton(field, low, high, centres)
    reach = (error + _times(contraction, radius)) * (1 + _ROUNDING) + 4 * ULP * (centres + np.abs(step))
    low, high = np.fmax(low, centres - step - reach), np.fmin(high, centres - step + reach)
    open_ = np.all(low <= high, axis=1)
    for least, most in zip(*safe, strict=True):
        open_ &= ~((low >= least) & (high <= most)).all(axis=1)
    low, high, spread = low[open_], high[open_], np.nan_to_num(spread[open_], nan=1e30, posinf=1e30)
    # Halve the share whose width does most to blur the Jacobian.
    blur = spread.sum(axis=1)
    axis = ((high - low) * (blur + 0.1 * blur.max(axis=1, keepdims=True) + 1e-30)).argmax(axis=1)
    rows = np.arange(len(low))
    upper, lower = low.copy(), high.copy()
    upper[rows, axis] = lower[rows, axis] = 0.53 * low[rows, axis] + 0.47 * high[rows, axis]
    return np.vstack([low, upper]), np.vstack([lower, high])
