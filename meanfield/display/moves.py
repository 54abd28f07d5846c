"""A model's moves as a table for a reader."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from meanfield.language.definition import Definition
from meanfield.language.parts import chances

if TYPE_CHECKING:
    import pandas as pd


def moves_table(model: Definition) -> pd.DataFrame:
    """A row for each flow, and for turnover, deaths and births: ``move``, ``rate`` and ``meaning``."""
    import pandas as pd

    rows = [(flow.source, flow.target, flow.rate, flow.description) for flow in model.flows]
    if entry := model.births or model.turnover:
        leaving: Any = model.births.deaths if model.births else entry.rate
        for source, rate in leaving.items() if hasattr(leaving, "items") else [("anyone", leaving)]:
            if model.births:
                rows.append((source, "dead", rate, "dies, and leaves a vacant place"))
            for target, chance in () if model.births else chances(entry.into).items():
                part = rate if chance == 1 else f"({rate}) * ({chance})"
                rows.append((source, target, part, "turnover: leaves, and a newcomer takes the place"))
    if births := model.births:
        logistic = f"({births.rate}) * living * (1 - living / ({births.capacity}))"
        whole = logistic if births.arrivals is None else births.arrivals
        for target, chance in chances(births.into).items():
            part = whole if chance == 1 else f"({chance}) * ({whole})"
            rows.append(("newborn", target, part, "arrives; this rate is for the whole population"))
    cells = [(f"{source}\u00a0→\u00a0{target}", str(rate), words) for source, target, rate, words in rows]
    return pd.DataFrame(cells, columns=["move", "rate", "meaning"])
