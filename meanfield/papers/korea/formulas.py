"""The paper's closed forms."""

from __future__ import annotations

from meanfield.findings import Findings
from meanfield.model import Model


def body_image(model: Model) -> Findings:
    return Findings()
