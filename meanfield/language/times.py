"""When results are reported. Agents and equations must agree on these times to the last digit."""

from __future__ import annotations

import numpy as np

DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0}
MAX_REPORTS = 1_000_000


def time_of_step(step: int, every: float) -> float:
    """``step`` × ``every``, rounded so that 3 × 0.1 is the 0.3 that a user would type."""
    return float(f"{step * every:.14g}")


def report_times(until: float, every: float) -> np.ndarray:
    """0, ``every``, … and ``until``."""
    steps = max(1, int(np.ceil(until / every - 1e-9)))
    return np.array([*(time_of_step(step, every) for step in range(steps)), until])
