"""Results beyond the counts, as tables: each person's, the log of changes, and the flows taken."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from abm.engine.history import History
from abm.engine.recorder import Recorder
from abm.ensembles.keeping import TICKS, Arrays, programmes
from abm.people.population import as_text
from abm.scenarios import Scenario
from abm.scenarios.flow_names import named_flows

Tables = dict[str, pd.DataFrame]


def tables_of(scenario: Scenario, arrays: Arrays) -> Tables:
    """Those of ``people``, ``events``, ``flows`` and ``alike`` that the arrays hold."""
    makers = {
        "people": ("ended", _people),
        "events": ("events", _events),
        "flows": ("flows", _flows),
        "alike": ("alike", _alike),
    }
    return {name: make(scenario, arrays) for name, (needed, make) in makers.items() if needed in arrays}


def _labels(scenario: Scenario) -> Any:
    """People's labels as one column can hold them: whole numbers if all are, and otherwise text."""
    labels = scenario.people().labels
    if isinstance(labels, range):
        return pd.array(np.arange(labels.start, labels.stop, labels.step), "Int64")
    if all(isinstance(label, Integral) and abs(int(label)) < 2**63 for label in labels):
        return pd.array([int(label) for label in labels], "Int64")
    return pd.array([as_text(label) for label in labels], "string")


def _people(scenario: Scenario, arrays: Arrays) -> pd.DataFrame:
    classes, replicates = scenario.model.classes, len(arrays["counts"])
    numbers = programmes(scenario)
    picks = ["picked", *(f"picked_by_{number + 1}" for number in numbers if len(numbers) > 1)]
    values = [
        arrays["ended"] / replicates,
        arrays["own_spent"] / replicates * (scenario.run.until / TICKS),
        arrays["picked"][:, : len(picks)] / replicates,
    ]
    index = pd.Index(_labels(scenario).tolist(), name="person")
    return pd.DataFrame(np.hstack(values), index, [*classes, *(f"time_in_{one}" for one in classes), *picks])


def _flow_columns(scenario: Scenario, flows: np.ndarray) -> dict[str, pd.Categorical]:
    named, states = named_flows(scenario), scenario.model.states

    def column(codes: Sequence[int], names: Sequence[str]) -> pd.Categorical:
        return pd.Categorical.from_codes(np.array(codes, np.int16)[flows], pd.Index(names, dtype=str))

    return {
        "from": column([states.index(flow.source) for flow in named], states),
        "to": column([states.index(flow.target) for flow in named], states),
        "flow": column(range(len(named)), [flow.name for flow in named]),
    }


def _events(scenario: Scenario, arrays: Arrays) -> pd.DataFrame:
    log, labels = arrays["events"], _labels(scenario)
    return pd.DataFrame(
        {
            "replicate": log["replicate"],
            "time": log["time"],
            "person": labels.take(log["person"]),
            **_flow_columns(scenario, log["flow"]),
            "by": labels.take(log["by"], allow_fill=True),
        }
    )


def _flows(scenario: Scenario, arrays: Arrays) -> pd.DataFrame:
    replicates, times, flows = arrays["flows"].shape
    return pd.DataFrame(
        {
            "replicate": np.repeat(np.arange(replicates, dtype=np.int32), times * flows),
            "time": np.tile(np.repeat(scenario.times, flows), replicates),
            **_flow_columns(scenario, np.tile(np.arange(flows, dtype=np.int16), replicates * times)),
            "count": arrays["flows"].ravel().astype(np.int64),
        }
    )


def _alike(scenario: Scenario, arrays: Arrays) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [range(len(arrays["alike"])), scenario.times], names=["replicate", "time"]
    )
    return pd.DataFrame({"alike": arrays["alike"].ravel()}, index).reset_index()


def flow_summary(flows: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """A row for each time and flow: the number's mean, its sd, and the range of 95% of replicates."""
    counts = flows["count"].to_numpy().reshape(replicates, len(flows) // replicates)
    low, high = np.quantile(counts, [0.025, 0.975], axis=0)
    sd = counts.std(axis=0, ddof=1) if replicates > 1 else np.nan
    names = flows.iloc[: counts.shape[1]].drop(columns=["replicate", "count"])
    return names.assign(mean=counts.mean(axis=0), sd=sd, q025=low, q975=high)


def picks_of(scenario: Scenario, replicate: int, least_bound: float) -> pd.DataFrame:
    """Whom each programme picked in one replicate, found by running it again as far as the last pick."""
    recorder, starts = Recorder(scenario), np.array([one.at for one in scenario.interventions])
    last = max((time for time in starts[programmes(scenario)] if time <= scenario.run.until), default=0.0)
    History(scenario, replicate, least_bound, recorder).advance(last)
    picked = recorder.picked
    numbers = np.repeat(np.array(list(picked), int), [len(chosen) for chosen in picked.values()])
    people = _labels(scenario).take(np.concatenate([np.zeros(0, int), *picked.values()]))
    return pd.DataFrame({"intervention": numbers + 1, "time": starts[numbers], "person": people})
