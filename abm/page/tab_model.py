"""The Mesa model that a tab runs, which keeps what the chart has shown."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from abm.mesa_model import MesaModel
from abm.scenarios import Scenario
from meanfield.errors import InputError

if TYPE_CHECKING:
    from abm.page.session import Session

_LONGEST_STEP = 300  # seconds


class TabModel(MesaModel):
    """A session's model. Mesa's Reset button makes a new one, which takes the old one's place."""

    times: list[float]
    seen: list[np.ndarray]
    alike_seen: list[float]

    def __init__(self, session: Session, start: Scenario | None = None) -> None:
        with session.lock:
            super().__init__(start or session.start)
            self.session, self.by_reset = session, start is None
            self.times, self.seen, self.alike_seen = [], [], []
            self._keep_report()
            if self.by_reset:
                session.model, session.error = self, ""

    @property
    def states(self) -> np.ndarray:
        """Each place's position in the model's states."""
        return self._states

    def step(self) -> None:
        """Step once the browser is ready for more. A fault stops the run, and shows on the page."""
        if not self.session.may_step(self):
            return
        with self.session.attempt(afresh=False):
            try:
                if self.running:
                    self.advance()
            except Exception:
                self.running = False
                raise

    def advance(self) -> None:
        """Run to the next report, and keep its counts."""
        super().step()
        self._keep_report()

    def _keep_report(self) -> None:
        self.times.append(self.clock)
        self.seen.append(self._history.counts)
        if self.settings.ties_change:
            self.alike_seen.append(round(float(np.nan_to_num(self.alike)), 5))

    def _run_engine(self, until: float) -> None:
        """Give up on a step so long that the tab would seem dead, as after a rate typed with stray zeros."""
        start, began = self.clock, time.monotonic()

        def check(reached: float) -> None:
            spent = time.monotonic() - began
            if spent > 1 and spent * (until - start) > _LONGEST_STEP * (reached - start):
                raise InputError(
                    f"One step would take over {_LONGEST_STEP // 60} minutes, so the run has stopped. "
                    "Lower the rates or the size and reset, or use `peerweight run`."
                )

        self._history.record([until], check)
