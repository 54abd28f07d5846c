"""Networks in use, so that scenarios that differ in other ways share one instead of building it again."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from pathlib import Path
from weakref import WeakValueDictionary

from abm.ground import seeds
from abm.networks.building import build_network
from abm.networks.keys import NetworkSettings
from abm.networks.network import Network

_in_use: WeakValueDictionary[Hashable, Network] = WeakValueDictionary()
_building = threading.RLock()


def files_of(settings: NetworkSettings, folder: Path) -> dict[str, Path]:
    """Each path in the settings as written, and where it leads."""
    found: dict[str, Path] = {}

    def note(path: str) -> str:
        found[path] = folder / Path(path).expanduser()
        return path

    settings.with_paths(note)
    return found


def _edition(path: Path) -> Hashable:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return path.absolute(), status.st_mtime_ns, status.st_size


def shared_network(settings: NetworkSettings, size: int | None, seed: int, folder: Path) -> Network | None:
    """The network that a whole ensemble shares. A file that has changed is read again."""
    if settings.well_mixed and not settings.nodes:
        return None
    key = (
        settings.model_dump_json(exclude={"influence", "redraw"}),
        size,
        seed if settings.generated else None,
        *(_edition(path) for path in files_of(settings, folder).values()),
    )
    with _building:
        network = _in_use.get(key) or build_network(
            settings, size, seeds.for_ensemble(seed, seeds.NETWORK), folder
        )
        if network is not None:
            _in_use[key] = network
        return network
