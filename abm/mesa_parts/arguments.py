"""From a Mesa model's keywords, and the ``batch_run`` that may be making it, to a scenario."""

from __future__ import annotations

import traceback
from typing import Any

import numpy as np

from abm import scenarios
from abm.ground import seeds
from abm.scenarios import Scenario
from abm.scenarios.overrides import SHORT_KEYS
from meanfield.errors import InputError, notify

_RECORDS = {"people", "events", "flows"}  # an ensemble's keys; here they can be the names of parameters
SCENARIO_KEYS = {*SHORT_KEYS, "parameters", "population", "run", "validation"} - _RECORDS
_USUAL_MAX_STEPS = 1_000


def batch_run_limit() -> int | None:
    """The ``max_steps`` of the ``batch_run`` that is making a model; None if there is none.

    It passes the model neither that, nor anything that tells its iterations apart.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") == "mesa.batchrunner":
            return int(min(frame.f_locals.get("max_steps", _USUAL_MAX_STEPS), 1e18))
    return None


def scenario_with(source: scenarios.Source, rng: Any, keywords: dict[str, Any], redraw: bool) -> Scenario:
    """The scenario with the keywords applied. With ``redraw``, a seed that was only drawn is drawn anew."""
    short = {key: value for key, value in keywords.items() if key in SCENARIO_KEYS and value is not None}
    dotted = {
        key if "." in key else f"parameters.{key}": value
        for key, value in keywords.items()
        if key not in SCENARIO_KEYS
    }
    if "replicates" in short:
        notify("A MesaModel is one replicate, so replicates does not change it. Choose which with replicate.")
    seeded = "seed" in short or "run.seed" in dotted or "seed" in short.get("run", ())
    if rng is not None and seeded:
        raise InputError("seed and rng are two names for one thing. Give one of them.")
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        short["seed"] = int(np.random.default_rng(rng).integers(10**9))
    elif rng is not None:
        short["seed"] = rng
    elif redraw and not seeded and isinstance(source, Scenario) and source.seed_drawn:
        short["seed"] = seeds.fresh()
    return scenarios.scenario(source, dotted, **short)
