"""The paper's closed forms."""

from __future__ import annotations

from meanfield.findings import Findings
from meanfield.model import Model


def fastfood(model: Model) -> Findings:
    return Findings()


def no_relapse(model: Model) -> Findings:
    return Findings()


def linear_quitting(model: Model) -> Findings:
    return Findings()
