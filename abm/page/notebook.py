"""The live page in a notebook's cell."""

from __future__ import annotations

from typing import Any

from abm import scenarios
from abm.page.server import Offer, require_extra


def live_page(scenario: scenarios.Source | None = None, **keys: Any) -> Any:
    """The live page as a widget, for the last line of a notebook's cell. It opens no port.

    Args:
        scenario: What the page opens with: anything that ``abm.scenario`` takes.
        **keys: The keywords of ``abm.scenario``.
    """
    require_extra()
    from abm.page.app import Cell

    return Cell(Offer(None if scenario is None else scenarios.scenario(scenario, **keys)))
