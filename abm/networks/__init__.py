"""Contact networks: generating, reading, describing and drawing them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.networks.describe import describe as describe_network
    from abm.networks.picture import plot_network
    from abm.networks.reading import read_network
    from abm.networks.writing import graphml

__all__ = ["describe_network", "graphml", "plot_network", "read_network"]

# Each name loads its module on first use, so that reading a scenario's settings does not load Numba.
_HOMES = {
    "describe_network": ("describe", "describe"),
    "graphml": ("writing", "graphml"),
    "plot_network": ("picture", "plot_network"),
    "read_network": ("reading", "read_network"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'abm.networks' has no attribute {name!r}")
    module, function = _HOMES[name]
    return getattr(import_module(f"abm.networks.{module}"), function)
