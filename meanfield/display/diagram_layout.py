"""Where a flow diagram's classes go: on a grid, with short arrows that run rightwards and seldom cross."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

CELL = (2.9, 1.75)  # inches
_MOST_ON_A_GRID = 12
_STEPS, _CHAINS = 500, 24


def positions(count: int, links: Sequence[tuple[int, int]], first: int) -> np.ndarray:
    """Each class's centre in inches, with the class ``first`` on the left. The same on every call."""
    if count > _MOST_ON_A_GRID or len(links) > 4 * count:
        angles = np.pi - 2 * np.pi * (np.arange(count) - first) / count
        return max(3.0, 0.36 * count) * np.column_stack([np.cos(angles), np.sin(angles)])
    columns, rows = min(count, 4 if count < 10 else 5), 2 if count < 6 else 3
    cells = np.array(list(itertools.product(range(columns), range(0, -rows, -1))), dtype=float)
    pairs = np.array(sorted({(min(link), max(link)) for link in links}), dtype=int).reshape(-1, 2)
    rng, chains = np.random.default_rng(0), np.arange(_CHAINS)
    orders = np.array([rng.permutation(len(cells)) for _ in chains])
    costs = _cost(cells[orders[:, :count]], pairs, first)
    for step in range(_STEPS):  # simulated annealing, several chains at once
        trial, one, other = (
            orders.copy(),
            rng.integers(count, size=_CHAINS),
            rng.integers(len(cells), size=_CHAINS),
        )
        trial[chains, one], trial[chains, other] = orders[chains, other], orders[chains, one]
        tried = _cost(cells[trial[:, :count]], pairs, first)
        better = tried - costs < 3 * math.exp(-5 * step / _STEPS) * rng.exponential(size=_CHAINS)
        orders[better], costs[better] = trial[better], tried[better]
    return cells[orders[costs.argmin(), :count]] * CELL


def _cost(places: np.ndarray, pairs: np.ndarray, first: int) -> np.ndarray:
    """How untidy each of a stack of layouts is."""
    points = places[..., 0] + 1j * places[..., 1]
    starts, along = points[:, pairs[:, 0]], points[:, pairs[:, 1]] - points[:, pairs[:, 0]]
    # Each class in each arrow's own frame, where the arrow runs from 0 to 1.
    seen = (points[:, None, :] - starts[:, :, None]) / along[:, :, None]
    through = (seen.real > 0.01) & (seen.real < 0.99) & (np.abs(seen.imag * np.abs(along)[:, :, None]) < 0.4)
    apart = seen.imag[:, :, pairs[:, 0]] * seen.imag[:, :, pairs[:, 1]] < -1e-9
    crossings = (apart & apart.transpose(0, 2, 1)).sum(axis=(1, 2)) / 2
    lengths = (np.abs(along) ** 2 + 0.15 * np.abs(along.imag) + 0.1 * (along.real < 0)).sum(axis=1)
    leftmost = places[:, first, 0] - places[:, :, 0].min(axis=1)
    tidy = (
        0.3 * np.ptp(places[:, :, 1], axis=1)
        + 0.1 * np.ptp(places[:, :, 0], axis=1)
        + 0.05 * (along.imag > 0).sum(axis=1)
    )
    return lengths + 40 * through.sum(axis=(1, 2)) + 8 * crossings + 3 * leftmost + tidy
