"""Saying that an approximation does not apply, and why."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meanfield.errors import NotApplicable
from meanfield.language.definition import Definition
from meanfield.language.series import Timetable
from meanfield.solving.strata import Stage, Strata, StratifiedField

NEGLIGIBLE_LAG = 1e-3  # as a share of the shortest mean stay in a class


def require_no_lag(model: Definition, stages: Sequence[Stage], approximation: str) -> None:
    """Refuse a lag, unless it is so short that leaving it out changes rates by about a thousandth."""
    if model.lag is None:
        return
    states = len(model.states)
    mixtures = 0.99 * np.eye(states) + 0.01 / states
    for stage in stages:
        values = Timetable(stage.parameters).at(np.linspace(stage.time, stage.time + model.until, 101))
        extremes = [{name: pick(value) for name, value in values.items()} for pick in (np.min, np.max)]
        for parameters in extremes:
            field = StratifiedField(model, Strata.single(model), Stage(stage.time, parameters))
            with np.errstate(all="ignore"):
                leaving = np.maximum(-field.changes, 0) @ field.rates(mixtures)[:, 0]
            if field.longest_lag * leaving.max() > NEGLIGIBLE_LAG:
                raise NotApplicable(
                    f"{approximation} does not apply to {model.name} with a lag of {field.longest_lag:g} "
                    f"{model.time_unit}s: it follows the present alone, and a lagged rate also depends on "
                    "the past. Set the lag to 0 to see it without one."
                )
