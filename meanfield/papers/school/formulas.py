"""The paper's closed forms."""

from __future__ import annotations

from meanfield.findings import Findings
from meanfield.model import Model


def standard(model: Model) -> Findings:
    return Findings()


def curriculum(model: Model) -> Findings:
    return Findings()


def curriculum_peer(model: Model) -> Findings:
    return Findings()
