"""Agents against equations, the product against the papers, and models against data."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm.lazy import lazy_names

if TYPE_CHECKING:
    from validation.comparison import compare
    from validation.fitting import fit
    from validation.reproduction import reproduce
    from validation.suite import validate_shipped
    from validation.surveys import survey
    from validation.sweeps.running import sweep
    from validation.validating import validate

__all__ = ["compare", "fit", "reproduce", "survey", "sweep", "validate", "validate_shipped"]

# Each name loads its module on first use, so that a command imports only what it needs.
_HOMES = {
    "compare": "comparison",
    "fit": "fitting",
    "reproduce": "reproduction",
    "survey": "surveys",
    "sweep": "sweeps.running",
    "validate": "validating",
    "validate_shipped": "suite",
}


__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
