"""One browser tab: its session, the pace of its frames, and its validation in the background."""

from __future__ import annotations

import base64
import threading
import weakref
from collections.abc import Callable
from typing import Any

from abm.page.downloads import Download, file_stem
from abm.page.notices import listening
from abm.page.session import Session
from abm.page.tab_model import TabModel
from abm.page.view import View
from abm.scenarios import Scenario

# Takes a scenario and ``progress(done, total)``; gives the verdict, its reason and the report's HTML.
Validator = Callable[[Scenario, Callable[[float, float], None]], tuple[str, str, str]]
_PATIENCE = 2.0  # seconds to wait for a browser that has gone quiet


class _Abandoned(Exception):
    """Stops a validation that nobody waits for."""


class Tab:
    """What the page's controls call.

    Attributes:
        changes: Counts the edits, refused ones too, so that a control can tell when it has been answered.
        frame: Counts the pictures sent.
        validation: How far the last validation has got, or its result.
        download: The last file asked for.
    """

    def __init__(self, own: Scenario | None, validator: Validator | None, redraw: Callable[[], None]) -> None:
        self.session = Session(own)
        self.session.may_step = self._may_step
        self.view = View(self.session)
        self.changes = self.frame = 0
        self.validation: dict[str, Any] = {"state": "idle" if validator else "absent"}
        self.download: dict[str, Any] = {"number": 0}
        self._validator, self._redraw = validator, redraw
        self._validated: Scenario | None = None
        self._report: Download | None = None
        self._abandon = threading.Event()
        self._shown = threading.Event()
        self._picture: tuple[Any, ...] = ()
        self._listener: threading.Thread | None = None
        self._played = weakref.WeakKeyDictionary[threading.Thread, weakref.ref[TabModel]]()

    def close(self) -> None:
        """End all work for a tab that has gone."""
        self._abandon.set()
        self._shown.set()
        self.session.close()

    def next_frame(self) -> int:
        """The number of the picture that is about to be sent."""
        picture = (self.session.model, self.session.model.clock)
        if picture != self._picture:
            self._picture, self.frame = picture, self.frame + 1
            self._shown.clear()
        return self.frame

    def drawn(self, frame: int) -> None:
        """The browser has drawn this picture."""
        self._listener = threading.current_thread()
        if frame == self.frame:
            self._shown.set()

    def _may_step(self, model: TabModel) -> bool:
        """Keep Play from sending pictures faster than they are drawn, which would bury Pause under them."""
        thread = threading.current_thread()
        if self._listener in (None, thread):
            return True  # the Step button, in the thread that would have to hear from the browser
        if not self._shown.wait(_PATIENCE):
            self._shown.set()
        # Each press of Play starts a thread, which takes one more step after a Reset has stopped it.
        first = self._played.setdefault(thread, weakref.ref(model))
        return not model.by_reset or first() is model

    def edit(self, change: dict[str, Any]) -> None:
        """Apply what a control sent: its ``name`` and ``value``."""
        session, name, value = self.session, change["name"], change["value"]
        choices: dict[str, Callable[[Any], None]] = {
            "model": session.choose,
            "kind": session.set_kind,
            "directed": session.set_directed,
            "replicates": session.set_replicates,
            "reading": session.set_reading,
            "choice": lambda text: session.set_reading(text, added=True),
            "class_from": session.set_start,
            "programme": session.add_programme,
            "no programme": session.remove_programme,
        }
        if name in choices:
            choices[name](value)
        elif name == "refusal":
            session.error = str(value)
        elif name == "dismiss":
            session.error, session.notices, session.warnings = "", [], []
        else:
            session.set_field(name, str(value))
        self._answer()

    def slide(self, change: dict[str, Any]) -> None:
        """Apply a slider's move."""
        self.session.set_parameter(change["name"], change["value"])
        self._answer()

    def upload(self, name: str, buffers: list[Any] | None = None) -> None:
        """Take an uploaded network."""
        self.session.load_network(name, bytes(buffers[0]) if buffers else b"")
        self._answer()

    def upload_people(self, name: str, buffers: list[Any] | None = None) -> None:
        """Take an uploaded table of people."""
        self.session.load_people(name, bytes(buffers[0]) if buffers else b"")
        self._answer()

    def fetch(self, what: str) -> None:
        """Send the ``scenario``, the ``results`` or the ``report``; or a ``chart.svg`` or ``network.pdf``."""
        session = self.session
        with session.attempt(afresh=False):
            what, _, kind = what.partition(".")
            makers: dict[str, Callable[[], Download | None]] = {
                "scenario": session.scenario_file,
                "results": session.results_file,
                "report": lambda: self._report,
                "chart": lambda: session.chart_file(kind),
                "network": lambda: session.picture_file(kind),
            }
            if file := makers[what]():
                content = base64.b64encode(file.content).decode()
                self.download = {"number": self.download["number"] + 1, "name": file.name, "content": content}
        self._answer()

    def validate(self, _: Any = None) -> None:
        """Start validating the present settings, or stop the validation under way."""
        self._abandon.set()
        if self.validation["state"] == "running":
            self.validation = {"state": "idle"}
        elif self._validator:
            self._abandon, self._validated = threading.Event(), self.session.model.settings
            self.validation = {"state": "running", "percent": 0}
            arguments = (self._validator, self.session.present(), self._abandon)
            threading.Thread(target=self._validate, args=arguments, daemon=True).start()
        self._answer()

    def validation_now(self) -> dict[str, Any]:
        """``validation``, marked as stale once the settings have changed."""
        stale = self._validated is not self.session.model.settings
        return {**self.validation, "stale": stale, "replicates": self.session.replicates}

    def _validate(self, validator: Validator, scenario: Scenario, abandon: threading.Event) -> None:
        def progress(done: float, total: float) -> None:
            if abandon.is_set():
                raise _Abandoned
            percent = 5 * int(20 * done / max(total, 1))
            if percent != self.validation.get("percent", percent):
                self.validation = {"state": "running", "percent": percent}
                self._redraw()

        try:
            with listening():  # the report states what it assumed
                verdict, sentence, report = validator(scenario, progress)
        except _Abandoned:
            return
        except Exception as error:
            result, report = {"state": "failed", "sentence": self.session.wording(error)}, ""
        else:
            result = {"state": "done", "verdict": verdict, "sentence": sentence}
        if not abandon.is_set():
            self._report = Download(f"{file_stem(scenario)}-report.html", report.encode())
            self.validation = result
            self._redraw()

    def _answer(self) -> None:
        old, new = self._validated, self.session.model.settings
        if old and _subject(old) != _subject(new):  # the verdict is of something that has gone
            self._abandon.set()
            self._validated, self._report, self.validation = None, None, {"state": "idle"}
        self.changes += 1
        self._redraw()


def _subject(scenario: Scenario) -> tuple[Any, ...]:
    return scenario.model.name, scenario.model.flows, scenario.size, scenario.network, scenario.graph
