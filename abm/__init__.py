"""Scenarios, networks, the engine, ensembles and the Mesa model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm.lazy import lazy_names

if TYPE_CHECKING:
    from abm.definition import Scenario
    from abm.ensemble import simulate
    from abm.equations import solve
    from abm.mesa_model import MesaModel, Person
    from abm.networks.convert import as_network
    from abm.networks.network import Network
    from abm.results import Ensemble
    from abm.saved import load_results
    from abm.scenarios import scenario

__all__ = [
    "Ensemble",
    "MesaModel",
    "Network",
    "Person",
    "Scenario",
    "as_network",
    "load_results",
    "scenario",
    "simulate",
    "solve",
]

# Each name loads its module on first use, so that importing the package loads neither Numba nor Mesa.
_HOMES = {
    "Ensemble": "results",
    "MesaModel": "mesa_model",
    "Person": "mesa_model",
    "Network": "networks.network",
    "Scenario": "definition",
    "as_network": "networks.convert",
    "load_results": "saved",
    "scenario": "scenarios",
    "simulate": "ensemble",
    "solve": "equations",
}


__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
