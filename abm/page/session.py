"""One tab's settings and its running model. Nothing here needs a browser."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from abm import scenarios
from abm.networks.keys import GENERATOR_KEYS, WELL_MIXED
from abm.page import downloads
from abm.page.notices import listening
from abm.page.sliders import capacity_parameters, moved
from abm.page.tab_model import TabModel
from abm.page.uploads import Uploads, for_the_page, reading_options
from abm.scenarios import Scenario
from abm.scenarios.overrides import parse_value
from meanfield import papers
from meanfield.errors import InputError, gathering_doubts, warn

OWN = "(own)"  # the choice of the scenario that the server was started with, or of its network
KINDS = (WELL_MIXED, *(kind for kind, keys in GENERATOR_KEYS.items() if "mean_degree" in keys))
MOST_TYPED_SIZE = 10_000_000
MOST_UPLOAD_BYTES = 100_000_000
_MOST_NOTICES = 20
_FIRST = {"size": 500, "network": {"kind": "watts-strogatz", "mean_degree": 10}, "seed": 1}
_FIELDS = {
    "size": "population.size",
    "degree": "network.mean_degree",
    "until": "run.until",
    "seed": "run.seed",
}


class Session:
    """The settings of one tab. A change that is refused leaves everything as it was, and sets ``error``.

    Attributes:
        own: The scenario that the server was started with, if any.
        choice: A model's name, or ``OWN``.
        start: What a reset runs: the settings, with the sliders where they are now.
        defaults: The parameters before any slider moved.
        replicates: How many a validation, or the downloaded scenario, runs.
        uploads: The uploaded files, and how they are read.
        widest: The largest size that each parameter has had, which its slider must reach.
        may_step: Asked before each step; the page uses it to wait for the browser.
    """

    model: TabModel
    start: Scenario

    def __init__(self, own: Scenario | None = None) -> None:
        self.lock = threading.RLock()
        self.own, self.error, self.notices = own, "", list[str]()
        self._said: set[str] = set()
        self.uploads = Uploads()
        self.may_step: Callable[[TabModel], bool] = lambda _: True
        self.choice = OWN if own else papers.names()[0]
        with listening() as heard, gathering_doubts() as doubts:
            self._restart(own.certain("The page") if own else scenarios.scenario(self.choice, **_FIRST))
        self.notices, self.warnings = [text for text in heard if text not in doubts], doubts
        self.defaults, self.widest = dict(self.start.model.parameters), dict[str, float]()
        self.replicates = self.start.run.replicates

    @property
    def upload(self) -> Path | None:
        """The uploaded network in use."""
        return self.uploads.files.get("file")

    def close(self) -> None:
        """Stop the run and delete the uploads."""
        self.model.running = False
        self.uploads.close()

    @contextmanager
    def attempt(self, afresh: bool = True) -> Iterator[list[str]]:
        """Do something alone, turning its notices and its failure into messages for the page.

        With ``afresh`` they replace the earlier messages. Without it a notice is not given twice.
        """
        with self.lock, listening() as heard, gathering_doubts() as doubts:
            if afresh:
                self.error, self.notices, self.warnings, self._said = "", [], [], set()
            try:
                yield heard
            except Exception as error:
                self.error = self.wording(error)
            else:
                new = [text for text in dict.fromkeys(map(self._tidy, heard)) if text not in self._said]
                serious = set(map(self._tidy, doubts))
                self.warnings += [text for text in new if text in serious]
                self.notices += [text for text in new if text not in serious]
                del self.notices[:-_MOST_NOTICES]
                self._said.update(new)

    def wording(self, error: Exception) -> str:
        """A failure as the page shows it."""
        if isinstance(error, InputError):
            return self._tidy(str(error).removeprefix(f"{self.start.origin}: ").removeprefix("scenario: "))
        if isinstance(error, MemoryError):
            return "The machine ran out of memory. Lower the size."
        logging.getLogger(__name__).error("The page met a fault.", exc_info=error)
        return f"peerweight failed ({type(error).__name__}: {error}). The terminal has the details."

    def choose(self, name: str) -> None:
        """Run another model on the same people, or go back to the server's scenario."""
        with self.attempt():
            if name == OWN and self.own:
                self._restart(self.own)
                self.uploads.forget()
            else:
                old = self.start
                keys: dict[str, Any] = {"model": papers.load(name).name, "run": {"seed": old.run.seed}}
                network = old.graph or old.as_table().get("network", {})
                self._restart(scenarios.scenario(keys, network=network, size=old.size))
            self.choice, self.defaults, self.widest = name, dict(self.start.model.parameters), {}

    def set_kind(self, kind: str) -> None:
        """Generate a network of this kind, or go back to that of the server's scenario."""
        with self.attempt():
            old = self.start
            if kind == OWN and self.own:
                network = self.own.graph or self.own.as_table().get("network", {})
                self._restart(old.replace(network=network, size=self.own.size))
            else:
                table: dict[str, Any] = {"kind": kind, "influence": old.network.influence}
                if kind not in (WELL_MIXED, "lattice"):  # a lattice has few possible degrees
                    degree = old.network.mean_degree if old.network.kind != "lattice" else None
                    table["mean_degree"] = min(10 if degree is None else degree, (old.size - 1) // 2 * 2)
                self._restart(old.replace(network=table, size=old.size))
            self.uploads.forget()

    def set_field(self, name: str, text: str) -> None:
        """Restart with what was typed for ``size``, ``degree``, ``until`` or ``seed``."""
        with self.attempt():
            value = _number(name, text)
            if name == "size" and value > MOST_TYPED_SIZE:
                raise InputError(
                    f"The page takes up to {MOST_TYPED_SIZE:,} people. For more, use `peerweight run`."
                )
            self._restart(self.start.replace({_FIELDS[name]: value}))

    def set_replicates(self, text: str) -> None:
        """Take the number of replicates that was typed. The run on the page goes on."""
        with self.attempt(afresh=False):
            self.error = ""
            self.replicates = self.start.replace(replicates=_number("replicates", text)).run.replicates

    def set_directed(self, directed: bool) -> None:
        """Read the network's file again, as arcs or as ties."""
        with self.attempt():
            self._restart(self.start.replace(directed=bool(directed)))
            self.uploads.options["directed"] = bool(directed)

    def load_network(self, name: str, content: bytes) -> None:
        """Restart on an uploaded network."""
        with self.attempt() as heard:
            self._read({"file": self.uploads.keep(name, content)}, {}, heard)

    def load_people(self, name: str, content: bytes) -> None:
        """Restart with an uploaded table of people."""
        with self.attempt() as heard:
            files = {**self.uploads.files, "nodes": self.uploads.keep(name, content)}
            self._read(files, self.uploads.options, heard)

    def set_reading(self, text: str, added: bool = False) -> None:
        """Read the last upload again with these options, even if it was refused."""
        with self.attempt() as heard:
            files, options = self.uploads.tried
            self._read(files, (options if added else {}) | reading_options(text), heard)

    def _read(self, files: dict[str, Path], options: dict[str, Any], heard: list[str]) -> None:
        self.uploads.tried = files, options
        self._restart(self.uploads.applied(self.start, heard))
        self.uploads.accept()

    def set_start(self, attribute: str) -> None:
        """Start people in the classes that an attribute gives or, without one, at random."""
        with self.attempt() as heard:
            options = {**self.uploads.options, "class_from": attribute}
            self._read(self.uploads.files, options, heard)

    def add_programme(self, form: dict[str, str]) -> None:
        """Restart with one more programme: ``at``, ``share`` in percent, ``pick``, ``name`` and ``value``."""
        with self.attempt():
            at, share, value = (_number(key, form[key]) for key in ("at", "share", "value"))
            if not 0 < share <= 100:
                raise InputError(f"The share reached is a percentage, above 0 and up to 100, not {share:g}.")
            who = {"pick": form["pick"], "share": share / 100} if share < 100 else {}
            listed = self.start.as_table().get("interventions", [])
            programme = {"at": at, "set": {form["name"]: value}, "who": who}
            self._restart(self.start.replace(interventions=[*listed, programme]))

    def remove_programme(self, number: int) -> None:
        """Restart without a programme, counted from 0."""
        with self.attempt():
            listed = self.start.as_table().get("interventions", [])
            self._restart(self.start.replace(interventions=listed[:number] + listed[number + 1 :]))

    def set_parameter(self, name: str, text: str | float) -> None:
        """Move a slider: before the first step it changes the start, and later it is an intervention."""
        with self.attempt(afresh=False) as heard:
            self.error = ""
            model, value = self.model, float(_number(name, str(text)))
            before = model.settings.parameters_at(model.clock)
            changes = moved(self.start.model, before, name, value)
            start = self.start.replace(parameters=changes)
            set_at_0 = {key for one in start.interventions if one.at == 0 for key in one.set}
            if name in capacity_parameters(start.model) or (model.clock == 0 and name not in set_at_0):
                self._restart(start)
            else:
                model.set_parameters(changes)
                if start.model.mean_lag > start.model.with_parameters(before).mean_lag:
                    self._replay()
                    heard.clear()  # the old model's notice that it had forgotten too much
                self.start = start
            self.widest[name] = max(self.widest.get(name, 0.0), abs(value))

    def present(self) -> Scenario:
        """What is running. A changed scenario loses its description and its expected verdict."""
        settings = self.model.settings
        dropped = {} if settings is self.own else {"description": None, "validation.expect": None}
        return settings.replace(dropped, replicates=self.replicates)

    def scenario_file(self) -> downloads.Download:
        """The scenario whose replicate 0 is the run on the page, slider moves included."""
        return downloads.scenario_file(self.present(), self.uploads.files)

    def results_file(self) -> downloads.Download:
        """The run so far."""
        return downloads.results_file(self.model.settings, self.model.times, np.array(self.model.seen))

    def chart_file(self, kind: str) -> downloads.Download:
        """The chart of the run so far, for a paper."""
        return downloads.chart_file(self.model.settings, self.model.times, np.array(self.model.seen), kind)

    def picture_file(self, kind: str) -> downloads.Download:
        """The network as it is now, coloured by class."""
        return downloads.picture_file(self.model, kind)

    def _restart(self, start: Scenario) -> None:
        self.model, self.start = TabModel(self, start), start
        if network := start.people().network:
            for doubt in network.warnings:  # again for as long as the network is in use
                warn(doubt)

    def _replay(self) -> None:
        """Run again up to now, since a longer lag looks at a past that the running model has let go."""
        model = TabModel(self, self.model.settings)
        while model.clock < self.model.clock:
            model.advance()
        self.model = model

    def _tidy(self, message: str) -> str:
        return for_the_page(self.uploads.without_paths(message))


def _number(name: str, text: str) -> int | float:
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) and name in ("size", "replicates"):
        text = text.replace(",", "")
    value = parse_value(text) if len(text) < 100 else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(float(value)):
        raise InputError(f'{name} must be a number, such as 12 or 0.5, not "{text[:100]}".')
    return value
