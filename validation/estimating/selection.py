"""Whether ties between the alike were likelier to last, and to form."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from validation.estimating.optimum import Z
from validation.estimating.study import Study, seen_at


def _at_each_end(ties: sparse.csr_array, readings: np.ndarray) -> np.ndarray:
    """For each person, the ties that they are at either end of: with the alike, and with others."""
    sources, contacts = ties.nonzero()
    both = (readings[sources] >= 0) & (readings[contacts] >= 0)
    ends, differ = np.r_[sources[both], contacts[both]], (readings[sources] != readings[contacts])[both]
    return np.bincount(2 * ends + np.tile(differ, 2), minlength=2 * len(readings)).reshape(-1, 2)


def _ratio(happened: np.ndarray, could: np.ndarray) -> dict[str, float]:
    """The two chances and their ratio. Its interval leaves out each person in turn."""
    totals = happened.sum(axis=0) / 2, could.sum(axis=0) / 2
    with np.errstate(all="ignore"):
        alike, others = totals[0] / totals[1]
        logs = np.log((totals[0] - happened) / (totals[1] - could))[could.any(axis=1)] @ [1, -1]
        # Leaving out people counts each tie's own noise twice, which errs on the safe side.
        factor = np.exp(Z * np.sqrt(np.var(logs) * (len(logs) - 1))) if len(logs) > 1 else np.nan
        ratio = alike / others
        return {
            "alike": alike,
            "others": others,
            "ratio": ratio,
            "low": ratio / factor,
            "high": ratio * factor,
        }


def selection(study: Study) -> pd.DataFrame | None:
    """A row for lasting and one for forming, by the classes at the earlier wave."""
    if len(study.waves) < 2:
        return None
    visits = study.visits
    seen = seen_at(visits, [time for time, _ in study.waves])
    held, lasted, pairs, formed = np.zeros((4, study.people.size, 2))
    for (visit, (_, before)), (later, (_, after)) in pairwise(zip(seen, study.waves, strict=True)):
        readings = np.where((visit >= 0) & (later >= 0), visits.readings[visit], -1)
        there = readings >= 0
        alike = np.bincount(readings[there], minlength=1)[readings[there]]
        pairs[there] += 2 * np.c_[alike - 1, there.sum() - alike]
        kept = _at_each_end(before * after, readings)
        held, lasted = held + _at_each_end(before, readings), lasted + kept
        formed += _at_each_end(after, readings) - kept
    rows = {"lasting": _ratio(lasted, held), "forming": _ratio(formed, pairs - held)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("ties")
