"""Contact networks: generating, reading, describing and drawing them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm.lazy import lazy_names

if TYPE_CHECKING:
    from abm.networks.describe import describe as describe_network
    from abm.networks.picture import plot_network
    from abm.networks.reading import read_network
    from abm.networks.writing import graphml

__all__ = ["describe_network", "graphml", "plot_network", "read_network"]

# Each name loads its module on first use, so that reading a scenario's settings does not load Numba.
_HOMES = {
    "describe_network": "describe:describe",
    "graphml": "writing",
    "plot_network": "picture",
    "read_network": "reading",
}


__getattr__ = lazy_names(__name__, _HOMES)
