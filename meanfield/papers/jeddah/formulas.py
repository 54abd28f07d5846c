"""The paper's closed forms."""

from __future__ import annotations

from meanfield.findings import Findings
from meanfield.model import Model


def peer(model: Model) -> Findings:
    return Findings()


def workout(model: Model) -> Findings:
    return Findings()
