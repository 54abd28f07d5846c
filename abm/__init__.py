"""Scenarios, networks, the engine, ensembles and the Mesa model."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(f"abm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
