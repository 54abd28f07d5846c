"""Sobol indices: the part of an outcome's variance that each key accounts for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

_RESAMPLES = 200


def _indices(outcomes: np.ndarray) -> np.ndarray:
    """First-order and total indices as (2, outcome, key), from outcomes as (sample set, outcome, sample)."""
    from scipy.stats import sobol_indices

    evaluations = {"f_A": outcomes[0].copy(), "f_B": outcomes[1].copy(), "f_AB": outcomes[2:].copy()}
    with np.errstate(invalid="ignore", divide="ignore"):
        found = sobol_indices(func=evaluations, n=outcomes.shape[2])
    shape = (outcomes.shape[1], len(outcomes) - 2)
    return np.stack([np.reshape(found.first_order, shape), np.reshape(found.total_order, shape)])


def sobol_table(outcomes: pd.DataFrame, keys: Sequence[str], seed: int) -> pd.DataFrame:
    """A row for each class and key, with bootstrap intervals. ``outcomes`` has a row for each Sobol point."""
    values = outcomes.to_numpy(dtype=float).reshape(len(keys) + 2, -1, outcomes.shape[1]).swapaxes(1, 2)
    samples = values.shape[2]
    draws = np.random.default_rng(seed).integers(samples, size=(_RESAMPLES, samples))
    low, high = np.quantile([_indices(values[:, :, draw]) for draw in draws], [0.025, 0.975], axis=0)
    estimate = _indices(values)
    # Variance that is only the solver's rounding has no parts worth naming.
    undefined = np.repeat(~(values[:2].std(axis=(0, 2)) > 1e-8), len(keys))
    columns = {
        f"{order}{end}": np.where(undefined, np.nan, part[row].ravel())
        for row, order in enumerate(("first", "total"))
        for end, part in (("", estimate), ("_low", low), ("_high", high))
    }
    return pd.DataFrame(
        columns, pd.MultiIndex.from_product([outcomes.columns, keys], names=["class", "key"])
    ).reset_index()
