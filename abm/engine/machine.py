"""The kernel's state for one history, and the Python side of running and editing it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from abm.engine.changing_ties import with_room
from abm.engine.compiled import layout as at
from abm.engine.compiled.kernel import advance
from abm.engine.recorder import NO_RECORD, Recorder
from abm.engine.rules import longest_lag
from abm.ground.memory import require_memory
from meanfield.errors import InputError, notify
from meanfield.language.parts import Transition
from meanfield.language.rates import MAX_DEPTH

MAX_PROPOSALS = 1e14  # days of work for one replicate
_FIRST_LOG = 1 << 14
_NO_KINDS, _NO_PEOPLE = np.zeros(0, np.uint16), np.zeros(0, np.uint32)
_NOT_GIVEN, _NOT_PERSONAL = np.zeros((0, 0, 4)), np.zeros((0, 0))
_NO_REWIRING = at.Rewiring(
    _NO_PEOPLE, False, np.zeros(0), np.zeros(0, np.uint64), _NO_PEOPLE, _NO_PEOPLE, np.zeros(0, np.bool_)
)
_NO_BATCH = at.Batch(
    row=np.zeros(0, np.int64),
    integers=np.zeros(0, np.int64),
    reals=np.zeros(0),
    seeds=np.zeros((0, 0), np.uint64),
    states=np.zeros((0, 0), np.uint8),
    spent=np.zeros((0, 0)),
)


class Machine:
    """People's states and the clock, under rules that the caller may swap at any moment."""

    def __init__(
        self,
        rules: at.Rules,
        flows: Sequence[Transition],
        ties: at.Ties,
        states: np.ndarray,
        generator: np.ndarray,
        groups: np.ndarray | None = None,
        recorder: Recorder | None = None,
        rewiring: at.Rewiring | None = None,
    ) -> None:
        self.rewiring, self._batch = rewiring or _NO_REWIRING, _NO_BATCH
        self.rules, self.flows, self.ties, self._recorder = rules, flows, ties, recorder
        log = _FIRST_LOG if rules.lag_kernel != at.NO_LAG else 0
        counts = np.array([np.count_nonzero(states == state) for state in range(rules.states)], np.int64)
        everyone = np.empty(ties.size + 1, np.uint8)
        everyone[:-1], everyone[-1] = states, rules.states
        self.run = at.Run(
            integers=np.zeros(at.INTEGERS, np.int64),
            reals=np.zeros(at.REALS),
            generator=generator,
            states=everyone,
            counts=counts,
            kinds=_NO_KINDS,
            groups=_NO_KINDS if groups is None else groups,
            lives=np.zeros(0, np.uint32),
            people=np.empty(at.BLOCK, np.uint32),
            met=np.empty(at.BLOCK, np.uint32),
            ticks=np.empty(at.BLOCK),
            moves=np.zeros(2 * at.BLOCK, np.uint8),
            bracket=np.empty((rules.states, 2), np.int64),
            seen=np.empty((len(rules.observations), 2)),
            stack=np.empty((MAX_DEPTH + 4, 2)),
            mixture=np.empty(rules.states + 1),
            given=_NOT_GIVEN,
            personal=_NOT_PERSONAL,
            last_change=np.full(ties.size + 1 if log else 0, -1, np.int64),
            log_times=np.empty(log),
            log_states=np.empty(log, np.uint8),
            log_earlier=np.empty(log, np.int64),
            **_tables(rules),
        )
        self.run.integers[at.POSITION], self.run.integers[at.STALE] = at.BLOCK, 1
        if log:
            self.remember(longest_lag(rules))

    @property
    def time(self) -> float:
        return float(self.run.reals[at.NOW])

    def remember(self, span: float) -> None:
        """Keep at least this much of the past from now on."""
        self.run.reals[at.HORIZON] = max(self.run.reals[at.HORIZON], span)

    def count_lives(self) -> None:
        """Count the births at each place from now on, in ``run.lives``."""
        self.run = self.run._replace(lives=np.zeros(self.ties.size, np.uint32))

    def set_rules(self, rules: at.Rules, kinds: np.ndarray | None) -> None:
        """Follow other parameter values from now on; ``kinds`` gives each person's row of them."""
        self.rules = rules
        self.run = run = self.run._replace(kinds=_NO_KINDS if kinds is None else kinds, **_tables(rules))
        run.integers[at.STALE] = 1
        span, tail = longest_lag(rules), run.integers[at.LOG_TAIL]
        if span > run.reals[at.HORIZON] and tail > 0:
            kept = run.log_times[tail % len(run.log_times)]
            if self.time - span < kept:
                notify(f"The longer lag looks back past time {kept:g}, and sees people as they were then.")
        self.remember(span)

    def set_varying(self, given: np.ndarray, personal: np.ndarray) -> None:
        """Take the values of the rates' varying parts."""
        self.run = self.run._replace(given=given, personal=personal)
        self.run.integers[at.STALE] = 1

    def set_tie_rules(self, values: np.ndarray) -> None:
        """End and form ties by these values from now on, a row for each kind."""
        bound, prefer = values[:, :2].max(), values[:, at.PREFER].astype(float)
        lucky = np.minimum(prefer, 1) / np.maximum(prefer, 1)
        chances = np.column_stack([values[:, :2] / (bound or 1), lucky, values[:, at.CLOSURE]])
        limits = (chances.ravel() * 2.0**63).astype(np.uint64)
        self.rewiring = self.rewiring._replace(prefer=prefer, limits=limits)
        self.run.reals[at.TIE_SPEED] = bound * (len(self.rewiring.ends) // 2 - 1)
        self.run.integers[at.STALE] = 1

    def set_ties(self, ties: at.Ties) -> None:
        """Switch to another network now. Proposals already drawn met by the old one, and are dropped."""
        self.ties, reals = ties, self.run.reals
        reals[at.BLOCK_END] = reals[at.ANCHOR_TICKS] + (self.time - reals[at.ANCHOR_TIME]) * reals[at.SPEED]
        self.run.integers[at.POSITION], self.run.integers[at.STALE] = at.BLOCK, 1

    def renewed_speed(self) -> float:
        """The rate of proposals for people under fresh bounds; infinite if a rate has none."""
        status = self._call_kernel(np.zeros(0), np.zeros((0, 1, 1), np.int32))
        return float(self.run.reals[at.SPEED]) if status == at.FINISHED else np.inf

    def set_states(self, people: np.ndarray, target: int) -> None:
        """Put some distinct people into a state, now."""
        people = people[self.run.states[people] != target]
        sources = self.run.states[people]
        if len(self.run.log_times):
            self._make_room(len(people))
            run = self.run
            entries = run.integers[at.LOG_HEAD] + np.arange(len(people))
            slots = entries % len(run.log_times)
            run.log_times[slots], run.log_states[slots] = self.time, sources
            run.log_earlier[slots], run.last_change[people] = run.last_change[people], entries
            run.integers[at.LOG_HEAD] += len(people)
        run = self.run
        run.states[people] = target
        run.counts[:] -= np.bincount(sources, minlength=self.rules.states)
        run.counts[target] += len(people)
        if len(run.lives):
            run.lives[people[sources == self.rules.classes]] += 1
        if len(people):
            run.integers[at.STALE] = 1

    def _make_room(self, entries: int) -> None:
        run = self.run
        kept = np.arange(run.integers[at.LOG_TAIL], run.integers[at.LOG_HEAD])
        length = len(run.log_times)
        if len(kept) + entries > length:
            kept = kept[run.log_times[kept % length] >= self.time - run.reals[at.HORIZON]]
            run.integers[at.LOG_TAIL] = run.integers[at.LOG_HEAD] - len(kept)
        while len(kept) + entries > length:
            length *= 2
        if length > len(run.log_times):
            require_memory(
                45 * length, "Remembering the past for the lag", "Shorten the lag or lower the size."
            )
            longer = {}
            for name in ("log_times", "log_states", "log_earlier"):
                old = getattr(run, name)
                longer[name] = np.empty(length, old.dtype)
                longer[name][kept % length] = old[kept % len(old)]
            self.run = run._replace(**longer)

    def advance(
        self, times: np.ndarray, counts: np.ndarray, pause: Callable[[float], None] | None = None
    ) -> None:
        """Run on through ``times``, writing (group, class) counts at each into zeroed ``counts``.

        ``pause`` is called with the time reached several times a second, and may raise to stop the run.
        """
        self.run.integers[at.REPORT] = 0
        while (status := self._call_kernel(times, counts)) != at.FINISHED:
            reals = self.run.reals
            if status == at.LOG_FULL:
                self._make_room(len(self.run.log_times))
            elif status == at.ROW_FULL:
                self.ties, self.run.integers[at.FULL] = with_room(self.ties), 0
            elif status not in (at.PAUSED, at.EVENTS_FULL):
                raise self._fault(status)
            elif reals[at.SPEED] * (times[-1] - self.time) > MAX_PROPOSALS:
                raise InputError(
                    f"A rate of {reals[at.BOUND]:.3g} for {self.ties.size:,} people until {times[-1]:g} "
                    f"is past the limit of {MAX_PROPOSALS:.0e} events. Check the parameters' time unit."
                )
            elif pause and reals[at.SPEED]:
                pause(
                    reals[at.ANCHOR_TIME] + (reals[at.BLOCK_START] - reals[at.ANCHOR_TICKS]) / reals[at.SPEED]
                )

    def run_batch(
        self,
        seeds: np.ndarray,
        states: np.ndarray,
        times: np.ndarray,
        counts: np.ndarray,
        pause: Callable[[float], None],
    ) -> np.ndarray:
        """Run from this beginning for each row of ``seeds`` and ``states``, which end as the last states.

        Returns each one's row of ``Record.spent``. ``pause`` hears how many have ended.
        """
        run, spent = self.run, np.zeros((len(seeds), self.rules.states))
        beginning = np.append(run.integers, run.counts), run.reals.copy()
        self._batch = batch = at.Batch(np.zeros(2, np.int64), *beginning, seeds, states, spent)
        self.advance(times, counts, lambda _: pause(batch.row[0]))
        return spent

    def _call_kernel(self, times: np.ndarray, counts: np.ndarray) -> int:
        recorder = self._recorder
        record = recorder.record if recorder else NO_RECORD
        counts = counts if len(self._batch.row) else counts[None]
        status = advance(self.rules, self.ties, self.run, self.rewiring, record, self._batch, times, counts)
        if recorder:
            recorder.collect(self.run.integers)
        return status

    def bound_for_any_counts(self) -> float:
        """A bound on one person's total rate that holds whatever the counts; it may be infinite."""
        run = self.run._replace(
            integers=self.run.integers.copy(),
            reals=self.run.reals.copy(),
            bracket=self.run.bracket.copy(),
            **_tables(self.rules),
        )
        run.integers[at.ANY_COUNTS] = run.integers[at.STALE] = 1
        status = advance(
            self.rules,
            self.ties,
            run,
            self.rewiring,
            NO_RECORD,
            _NO_BATCH,
            np.zeros(0),
            np.zeros((1, 0, 1, 1), np.int32),
        )
        return float(run.reals[at.BOUND]) if status == at.FINISHED else np.inf

    def _fault(self, status: int) -> InputError:
        place = self.flows[self.run.integers[at.FAULTY_FLOW]].place
        if status == at.UNBOUNDED:
            return InputError(
                f"{place}: the rate has no upper bound after time {self.time:g}. Keep its denominator "
                "away from 0, for instance by adding a small constant, or cap it with min(...)."
            )
        rate = self.run.reals[at.FAULTY_RATE]
        cause = f"negative ({rate:.3g})" if rate < 0 else "undefined"
        hint = ' With influence = "count", peers(...) can exceed 1.' if len(self.ties.pressure) else ""
        return InputError(f"{place}: the rate became {cause} after time {self.time:g}.{hint}")


def _tables(rules: at.Rules) -> dict[str, np.ndarray]:
    kinds, columns = len(rules.constants), rules.states + 1
    return {
        "outcomes": np.empty(kinds * rules.states * columns * at.BINS, np.uint8),
        "rate_bounds": np.empty((kinds, len(rules.targets), columns, 2)),
    }
