"""Fitting a scenario's parameters to a prevalence series by least squares."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from abm.ground.checked_keys import read_settings
from abm.scenarios import Scenario, Source
from abm.scenarios import scenario as load_scenario
from abm.scenarios.overrides import plain
from meanfield.errors import InputError, gathering_doubts, notify
from meanfield.language.checks import located
from validation.fitting.curves import Curves
from validation.fitting.result import Fit
from validation.fitting.search import Objective, search
from validation.fitting.series import Series, read_series
from validation.fitting.settings import FitSettings
from validation.fitting.uncertainty import assess

_EXAMPLE = (
    '[fit] with data = "prevalence.csv", time = "year", columns = { O = "obese" }, parameters = ["beta"]'
)


def fit(scenario: Source, data: Any = None, **keys: Any) -> Fit:
    """Estimate parameters from a prevalence series, by least squares on the scenario's equations.

    A good fit does not show that obesity is contagious: many other mechanisms give the same curves.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
        data: A file or a pandas table, in place of ``fit.data``.
        **keys: Keys of ``[fit]``, in place of the scenario's: ``time``, ``columns``, ``parameters``,
            ``rows``, ``hold_out`` and the rest.

    Returns:
        The estimates with 95% intervals, the errors beside a straight line's, warnings, and the fitted
        scenario.
    """
    given = load_scenario(scenario)
    base = given.replace(uncertain=None) if given.uncertain else given
    if not base.fit and not keys:
        raise InputError(f"{base.origin} does not say what to fit. Add a table such as {_EXAMPLE}.")
    table = plain({**(base.fit or {}), **keys})
    if data is not None:
        table["data"] = (
            os.path.abspath(os.path.expanduser(data)) if isinstance(data, str | os.PathLike) else None
        )
    settings = located(base.origin, read_settings, FitSettings, table, "fit")
    if settings.data is not None:
        data = base.folder / os.path.expanduser(settings.data)
    elif data is None:
        raise InputError(f"{base.origin}: fit.data is missing. Name the file that holds the series.")
    if base.population.class_from:
        notify("population.class_from is not used, because the first row of the data gives the start.")
        base = base.replace({"population.class_from": None, "population.class_names": None})
    if settings.method == "ode" and not base.well_mixed:
        notify(
            'The fit is of the mean field, and agents on a network may differ. Try fit.method = "network".'
        )

    with gathering_doubts() as doubts:
        series = read_series(data, settings, base.model)
    count = len(settings.parameters)
    _check_enough(series, settings)
    curves = located(base.origin, Curves, base, series, settings)
    objective = Objective(curves, len(curves.guess) if settings.start == "estimated" else count)
    optima = search(objective, settings.searches)
    point, uncertainty = optima[0].point, assess(objective, optima)
    kept = {**given.uncertain.table, **dict.fromkeys(settings.parameters, False)} if given.uncertain else {}
    estimates = {"estimate": point[:count], "low": uncertainty.low, "high": uncertainty.high}
    return Fit(
        scenario=_fitted_scenario(
            base, curves.keys(point) | {"uncertain": kept | uncertainty.table}, series, settings
        ),
        parameters=pd.DataFrame(estimates, index=pd.Index(settings.parameters, name="parameter")),
        autocorrelation=uncertainty.autocorrelation,
        doubts=(*doubts, *uncertainty.warnings),
        method=settings.method,
        series=series,
        predicted=curves.predict(point, series.time),
    )


def _check_enough(series: Series, settings: FitSettings) -> None:
    values, needed = (
        np.count_nonzero(~np.isnan(series.shares[1 : series.fitted])),
        len(settings.parameters) + 1,
    )
    if values < needed:
        held = f" and before the {settings.hold_out:g} held out" if settings.hold_out else ""
        raise InputError(
            f"The series has {values} value(s) after its first row{held}, and {needed} are needed to fit "
            f"{', '.join(settings.parameters)}. Give more rows, or fit fewer parameters."
        )


def _fitted_scenario(base: Scenario, keys: dict[str, Any], series: Series, settings: FitSettings) -> Scenario:
    """The scenario at the estimates, reporting at the data's times where those are evenly spaced."""
    until = float(series.time[-1])
    note = f"Fitted by least squares. Time 0 is {series.heading} {series.clock[0]:g} of the data."
    overrides = {"fit": settings.model_dump(exclude_defaults=True) if settings.data else None}
    keys["initial"] = {name: float(f"{amount:.9g}") for name, amount in keys["initial"].items()}
    every = max(float(np.diff(series.time).min()), until / 1000)
    return base.replace(overrides, until=until, every=every, description=note, **keys)
