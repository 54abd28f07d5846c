"""The ``[sweep]`` table, and the points that it asks for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm.ground.checked_keys import Settings, read_settings
from abm.scenarios.overrides import parse_value, plain
from meanfield.errors import InputError

MAX_POINTS = 100_000
MAX_KEYS = 30
_WHOLE_KEYS = (
    "population.size",
    "run.replicates",
    "run.seed",
    "network.class_size",
    "network.grades",
    "network.blocks",
)
_IDLE_KEYS = (
    "description",
    "format",
    "validation",
    "fit",
    "sweep",
    "run.every",
    "run.people",
    "run.events",
    "run.flows",
)


class Span(Settings):
    """A range of numbers. ``steps`` is how many of them a grid takes."""

    low: float
    high: float
    steps: int = Field(5, ge=2, le=MAX_POINTS)
    log: bool = False
    whole: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g}).")
        if self.log and self.low <= 0:
            raise ValueError("a log scale needs low above 0.")
        if self.whole and (self.low % 1 or self.high % 1):
            raise ValueError("this key takes whole numbers, so low and high must be whole.")
        return self

    def _between(self, low: float, high: float, fraction: float) -> float:
        return float(f"{low * (high / low) ** fraction if self.log else low + (high - low) * fraction:.12g}")

    def grid(self) -> list[Any]:
        values = [self._between(self.low, self.high, step / (self.steps - 1)) for step in range(self.steps)]
        return list(dict.fromkeys(map(round, values))) if self.whole else values

    def at(self, fraction: float) -> Any:
        """The value that this fraction of the range lies below. Whole numbers get a stretch each."""
        if self.whole:
            return min(int(self._between(self.low, self.high + 1, fraction)), int(self.high))
        return self._between(self.low, self.high, fraction)


class SweepSettings(Settings):
    """``[sweep]``"""

    design: Literal["grid", "latin-hypercube", "sobol"] = "grid"
    samples: int | None = Field(None, ge=2, le=MAX_POINTS)
    vary: dict[str, Any] = Field(default_factory=dict)


Axis = Span | list[Any]


@dataclass(frozen=True)
class Design:
    """Which keys vary, and how their values are combined."""

    kind: str
    axes: dict[str, Axis]
    samples: int

    def values(self, key: str) -> list[Any]:
        """A key's values on a grid."""
        axis = self.axes[key]
        return axis.grid() if isinstance(axis, Span) else axis

    @property
    def size(self) -> int:
        """The number of points."""
        if self.kind == "grid":
            return math.prod(len(self.values(key)) for key in self.axes)
        return self.samples * (len(self.axes) + 2 if self.kind == "sobol" else 1)

    def points(self, seed: int) -> list[dict[str, Any]]:
        """Each point's values. Sobol's are two samples, then the first with each key from the second."""
        if self.kind == "grid":
            combinations = itertools.product(*(self.values(key) for key in self.axes))
            return [dict(zip(self.axes, values, strict=True)) for values in combinations]
        from scipy.stats import qmc

        count, rng = len(self.axes), np.random.default_rng(seed)
        if self.kind == "sobol":
            first, second = np.hsplit(qmc.Sobol(2 * count, rng=rng).random(self.samples), 2)
            mixed = [np.where(np.arange(count) == key, second, first) for key in range(count)]
            fractions = np.vstack([first, second, *mixed])
        else:
            fractions = qmc.LatinHypercube(count, rng=rng).random(self.samples)
        return [
            {
                key: axis.at(fraction) if isinstance(axis, Span) else axis[int(fraction * len(axis))]
                for (key, axis), fraction in zip(self.axes.items(), row.tolist(), strict=True)
            }
            for row in fractions
        ]


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted parameters.beta as a table in a table; this joins such keys again."""
    for key, value in table.items():
        if isinstance(value, Mapping) and not value.keys() & {"low", "high"}:
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _axis(key: str, value: Any) -> Axis:
    if any(key == idle or key.startswith(f"{idle}.") for idle in _IDLE_KEYS):
        raise InputError(f"sweep.vary.{key}: this key does not change the shares at the end of a run.")
    if isinstance(value, Mapping):
        counts = key.endswith("mean_degree") and all(type(value.get(end)) is int for end in ("low", "high"))
        return read_settings(
            Span,
            {"whole": counts or key in _WHOLE_KEYS or key.endswith("who.count"), **value},
            f"sweep.vary.{key}",
        )
    if not isinstance(value, list) or not value:
        raise InputError(f"sweep.vary.{key} needs a list of values, or a range: {{ low = 0.1, high = 0.3 }}.")
    if len({repr(item) for item in value}) < len(value):
        raise InputError(f"sweep.vary.{key} lists a value twice.")
    if key.startswith("initial.") and all(type(item) in (int, float) and 0 <= item <= 1 for item in value):
        return [float(item) for item in value]  # among shares, 1 is everyone and not one person
    return value


def read_design(table: Mapping[str, Any]) -> Design:
    """Check a ``[sweep]`` table."""
    settings = read_settings(SweepSettings, plain(table), "sweep")
    axes = {key: _axis(key, value) for key, value in _entries(settings.vary)}
    if not axes:
        raise InputError("Nothing varies. Give --vary parameters.beta=0.05:0.2:4, or a [sweep.vary] table.")
    if len(axes) > MAX_KEYS:
        raise InputError(f"sweep.vary has {len(axes)} keys; the limit is {MAX_KEYS}.")
    if settings.design == "grid" and settings.samples:
        raise InputError('sweep.samples belongs to design = "latin-hypercube" or "sobol", not to a grid.')
    design = Design(settings.design, axes, settings.samples or 64)
    if design.kind == "sobol" and (design.samples < 8 or design.samples.bit_count() > 1):
        raise InputError(f"sweep.samples is {design.samples}; Sobol indices need a power of two, from 8.")
    if design.size > MAX_POINTS:
        raise InputError(f"The sweep has {design.size:,} points; the limit is {MAX_POINTS:,}. Take fewer.")
    return design


def parse_vary(option: str) -> tuple[str, Any]:
    """``KEY=a,b,c`` as a list of values, or ``KEY=LOW:HIGH[:STEPS][:log]`` as a range."""
    key, equals, text = (part.strip() for part in option.partition("="))
    if not (key and equals and text):
        raise InputError(f"--vary {option}: write KEY=a,b,c or KEY=LOW:HIGH:STEPS.")
    parts = [parse_value(part.strip()) for part in text.removesuffix(":log").split(":")]
    if 2 <= len(parts) <= 3 and all(isinstance(part, int | float) for part in parts):
        return key, {**dict(zip(("low", "high", "steps"), parts, strict=False)), "log": text.endswith(":log")}
    listed = parse_value(text)
    return key, listed if isinstance(listed, list) else [
        parse_value(part.strip()) for part in text.split(",")
    ]
