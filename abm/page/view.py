"""A session as the plain values that the page's templates draw."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from abm.ensembles.results import shares_of
from abm.networks.generating import generators
from abm.networks.keys import WELL_MIXED
from abm.networks.readings.questions import as_toml
from abm.page import outlook
from abm.page.effect import effect
from abm.page.notices import listening
from abm.page.scene import Scene, packed, scene_of, with_ties
from abm.page.session import KINDS, MOST_UPLOAD_BYTES, OWN, Session
from abm.page.sliders import sliders
from abm.page.uploads import choices_in
from abm.scenarios import Scenario, wording
from meanfield import papers
from meanfield.display import style

T = TypeVar("T")
FILE = "(file)"
_MOST_POINTS, _MOST_LISTED = 400, 20


@cache
def _titles() -> dict[str, str]:
    return {name: papers.load(name).title for name in papers.names()}


def _kind(scenario: Scenario) -> str:
    if scenario.well_mixed:
        return WELL_MIXED
    kind = scenario.network.kind
    return kind if kind in KINDS and not scenario.network.own_size and not scenario.graph else OWN


class View:
    """Works out each part of the page from a session, again only when what it rests on has changed.

    Hold the session's lock while calling it.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _keep(self, name: str, basis: Any, make: Callable[[], T]) -> T:
        if name not in self._kept or self._kept[name][0] != basis:
            with listening():  # the session has shown these notices already
                self._kept[name] = basis, make()
        return self._kept[name][1]

    def _values(self) -> dict[str, float]:
        return self._session.model.settings.parameters_at(self._session.model.clock)

    def setup(self) -> dict[str, Any]:
        """The choices of model and network, and the fields beside them."""
        session = self._session
        start, own, upload = session.start, session.own, session.upload
        models = [[name, f"{name}: {title}"] for name, title in _titles().items()]
        kinds = [[kind, kind] for kind in KINDS]
        if own:
            models.insert(0, [OWN, f"Your scenario: {own.name}"])
            if _kind(own) == OWN:
                kinds.insert(0, [OWN, Path(own.network.file).name if own.network.file else "your scenario's"])
        if upload:
            kinds.insert(0, [FILE, upload.name])
        kind, network = FILE if upload else _kind(start), start.people().network
        degree = start.network.mean_degree
        if kind in KINDS[1:] and degree is None:
            generator = getattr(generators, kind.replace("-", "_"))
            degree = inspect.signature(generator).parameters["mean_degree"].default
        elif network and kind not in KINDS:
            degree = round(len(network.contacts) / network.size, 1)
        (error, choices), (files, options) = choices_in(session.error), session.uploads.tried
        return {
            "models": models,
            "model": session.choice,
            "kinds": kinds,
            "kind": kind,
            "fields": [
                _field("size", "People", start.size, not (start.network.own_size or start.graph)),
                _field("degree", "Contacts", degree, kind in KINDS[1:]),
                _field("until", "Until", start.run.until),
                _field("seed", "Seed", start.run.seed),
            ],
            "directed": network.directed if network and start.network.file else None,
            "most_bytes": MOST_UPLOAD_BYTES,
            "error": error,
            "choices": choices,
            "reading": ", ".join(f"{key} = {as_toml(value)}" for key, value in options.items())
            if files
            else None,
            "attributes": [str(name) for name in start.people().attributes][:100],
            "class_from": start.population.class_from or "",
            "notices": session.notices,
            "warnings": session.warnings,
        }

    def sliders(self) -> dict[str, Any]:
        """The parameters, at the values in force."""
        session, values = self._session, self._values()
        model = session.start.model
        return self._keep(
            "sliders",
            (session.start, values),
            lambda: {
                "rows": sliders(session.start, session.defaults, session.widest, values),
                "unit": model.time_unit,
                "citation": model.citation,
                "start_assumed": "initial" in model.assumed,
            },
        )

    def programmes(self) -> dict[str, Any]:
        """The programmes with their effect, and what a new one can be."""
        start = self._session.start

        def make() -> dict[str, Any]:
            picks = {
                "random": "at random",
                "most-named": "the most named",
                "friends": "friends of random people",
            }
            return {
                "listed": [
                    wording.programme(one, start.model.time_unit)
                    for one in start.interventions[:_MOST_LISTED]
                ],
                "effect": effect(start) if start.interventions else "",
                "picks": list(picks.items())[: 1 if start.well_mixed else 3],
                "parameters": [[name, start.model.in_words(name)] for name in start.model.parameters],
                "unit": start.model.time_unit.removesuffix(" unit"),
            }

        return self._keep("programmes", start, make)

    def classes(self) -> list[dict[str, str]]:
        """Each class's name, meaning and colour."""
        model = self._session.start.model
        return [
            {"name": name, "meaning": model.descriptions.get(name, ""), "colour": colour}
            for name, colour in style.colours(model.classes).items()
        ]

    def scene(self) -> Scene:
        """The people and ties on the canvas."""
        start = self._session.model.settings
        people, is_open = start.people(), start.model.births is not None
        basis = (people.network, people.size, is_open, start.groups, start.groups.shares and start.run.seed)
        scene, model = self._keep("scene", basis, lambda: scene_of(people, is_open)), self._session.model
        if not start.ties_change or (network := model.network) is None:
            return scene
        return self._keep(
            "ties", (scene, network, model.clock), lambda: with_ties(scene, network, model.alike)
        )

    def curves(self) -> str:
        """The equations' curves, as JSON."""
        settings = self._session.model.settings
        axis = {"until": settings.run.until, "unit": settings.model.time_unit}
        return self._keep("curves as text", settings, lambda: json.dumps(self._curves() | axis))

    def _curves(self) -> dict[str, Any]:
        settings, planned = self._session.model.settings, self._session.start.interventions
        return self._keep(
            "curves",
            settings,
            lambda: outlook.curves(settings, settings.replace(interventions=[]) if planned else None),
        )

    def outlook(self) -> dict[str, Any]:
        """R0, the equilibria and the long run, at the values in force."""
        settings, values = self._session.model.settings, self._values()
        found = self._keep(
            "outlook", (settings, values), lambda: outlook.outlook(settings, values, self._curves())
        )
        coming = any(time > self._session.model.clock for time in settings.moments)
        return {**found, "on_network": not settings.well_mixed, "changes_to_come": coming}

    def states(self) -> str:
        """The state of each person drawn."""
        return packed(self._session.model.states[self.scene().places], "u1")

    def course(self) -> str:
        """The agents' shares so far, thinned evenly if they are many, and the counts now; as JSON."""
        model = self._session.model
        rows = np.unique(np.linspace(0, len(model.times) - 1, _MOST_POINTS).round().astype(int)).tolist()
        rows = [row for row in rows if model.seen[row].any()]
        shares = shares_of(np.array([model.seen[row] for row in rows]).reshape(-1, len(model.classes)))
        return json.dumps(
            {
                "time": [model.times[row] for row in rows],
                "shares": shares.round(5).tolist(),
                "alike": [model.alike_seen[row] for row in rows] if model.settings.ties_change else [],
                "now": model.times[-1],
                "counts": model.seen[-1].tolist(),
                "vacant": model.settings.size - int(model.seen[-1].sum()),
                "ended": model.times[-1] >= model.settings.run.until,
            }
        )


def _field(name: str, label: str, value: float | None, editable: bool = True) -> dict[str, Any]:
    """Values go as text, since a seed can be larger than JavaScript's numbers hold."""
    text = "" if value is None else str(value).removesuffix(".0")
    return {"name": name, "label": label, "text": text, "editable": editable}
