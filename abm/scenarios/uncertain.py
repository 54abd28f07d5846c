"""``[uncertain]``: parameters that each replicate draws afresh.

A draw depends only on the seed, the replicate and the parameter's name, so scenarios that are compared share
it. Each distribution is given a standard normal number, which is how they can be correlated.
"""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm.ground import seeds
from abm.ground.checked_keys import Settings, read_settings
from abm.people.keys import GroupSettings
from meanfield.errors import InputError, notify, suggest
from meanfield.model import Model

MAX_ROWS = 1_000_000
_NEEDS = {"uniform": {"low", "high"}, "triangular": {"low", "mode", "high"}}


class Distribution(Settings):
    """One parameter's doubt. ``low`` and ``high`` cut off any of the others."""

    distribution: Literal["uniform", "triangular", "normal", "lognormal", "gamma", "beta"] | None = None
    low: float | None = None
    high: float | None = None
    mode: float | None = None
    mean: float | None = None
    sd: float | None = Field(default=None, gt=0)
    correlation: dict[str, float] = Field(default_factory=dict)

    @property
    def kind(self) -> str:
        evident = (
            "normal" if self.mean is not None or self.sd else "uniform" if self.mode is None else "triangular"
        )
        return self.distribution or evident

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {key for key in ("low", "high", "mode", "mean", "sd") if getattr(self, key) is not None}
        needs = _NEEDS.get(self.kind, {"mean", "sd"})
        if not needs <= given <= needs | {"low", "high"}:
            raise ValueError(f"a {self.kind} distribution takes {' and '.join(sorted(needs))}.")
        ends = [value for value in (self.low, self.mode, self.high) if value is not None]
        if ends != sorted(ends) or (self.low is not None and self.low == self.high):
            raise ValueError("low must be below high, with any mode between them.")
        mean, sd = self.mean or 0, self.sd or 0
        if self.kind in ("lognormal", "gamma", "beta") and mean <= 0:
            raise ValueError(f"the mean of a {self.kind} distribution must be above 0.")
        if self.kind == "beta" and sd**2 >= mean * (1 - mean):
            raise ValueError("a beta distribution lies between 0 and 1, so it needs a smaller mean or sd.")
        if np.ptp(self._kept()) < 1e-6:
            raise ValueError("low and high leave out nearly all of the distribution.")
        return self

    def _functions(self) -> tuple[Callable[[float], float], Callable[[float], float]]:
        """The distribution function and its inverse, before any cut."""
        from scipy import special

        mean, sd, low, high = self.mean or 0.0, self.sd or 1.0, self.low or 0.0, self.high or 0.0
        if self.kind == "normal":
            return lambda x: special.ndtr((x - mean) / sd), lambda p: mean + sd * special.ndtri(p)
        if self.kind == "lognormal":
            spread = np.sqrt(np.log1p((sd / mean) ** 2))
            median = mean * np.exp(-(spread**2) / 2)
            return (
                lambda x: special.ndtr(np.log(max(x, 1e-300) / median) / spread),
                lambda p: median * np.exp(spread * special.ndtri(p)),
            )
        if self.kind == "gamma":
            shape, scale = (mean / sd) ** 2, sd**2 / mean
            return lambda x: special.gammainc(
                shape, max(x, 0) / scale
            ), lambda p: scale * special.gammaincinv(shape, p)
        if self.kind == "beta":
            a, b = np.array([mean, 1 - mean]) * (mean * (1 - mean) / sd**2 - 1)
            return lambda x: special.betainc(a, b, np.clip(x, 0, 1)), lambda p: special.betaincinv(a, b, p)
        width = high - low
        if self.mode is None:
            return lambda x: float(x > low), lambda p: low + p * width
        peak = (self.mode - low) / width
        return (
            lambda x: float(x > low),
            lambda p: low + width * (np.sqrt(p * peak) if p < peak else 1 - np.sqrt((1 - p) * (1 - peak))),
        )

    def _kept(self) -> tuple[float, float]:
        """The chances below each cut. Rates cannot be negative, so a positive mean implies a cut at 0."""
        below, low = self._functions()[0], 0.0 if self.low is None and (self.mean or 0) > 0 else self.low
        return 0.0 if low is None else below(low), 1.0 if self.high is None else below(self.high)

    def at(self, normal: float) -> float:
        """The value at the same quantile as a standard normal number."""
        from scipy import special

        first, last = self._kept()
        return float(self._functions()[1](first + (last - first) * special.ndtr(normal)))


@dataclass(frozen=True, eq=False)
class Uncertain:
    """The checked table.

    Attributes:
        table: The keys as they were written.
        distributions: By parameter.
        mixing: The root of their correlations.
        rows: For each parameter in the file of joint draws, its column.
    """

    table: dict[str, Any]
    distributions: dict[str, Distribution]
    mixing: np.ndarray
    rows: dict[str, np.ndarray]

    @property
    def names(self) -> list[str]:
        """The parameters that are drawn."""
        return [*self.distributions, *self.rows]

    @property
    def digest(self) -> str:
        """Stands for the file's content."""
        return hashlib.sha256(b"".join(column.tobytes() for column in self.rows.values())).hexdigest()

    def draw(self, seed: int, replicate: int) -> dict[str, float]:
        """One replicate's values."""

        def stream(name: str) -> np.random.Generator:
            return np.random.default_rng(
                seeds.for_replicate(seed, replicate, seeds.UNCERTAIN, zlib.crc32(name.encode()))
            )

        normals = self.mixing @ [stream(name).standard_normal() for name in self.distributions]
        values = {name: one.at(z) for (name, one), z in zip(self.distributions.items(), normals, strict=True)}
        place = stream("").random() if self.rows else 0
        return values | {name: float(column[int(place * len(column))]) for name, column in self.rows.items()}


def of_group(parameter: str, group: str) -> str:
    """The name under which one group's own value of a parameter is drawn, or estimated."""
    return f"{parameter}[{group}]"


def apart(values: Mapping[str, float], groups: GroupSettings) -> tuple[dict[str, float], GroupSettings]:
    """Drawn values as those that are everyone's, and the groups with their own."""
    common = {name: value for name, value in values.items() if "[" not in name}
    if len(common) == len(values):
        return common, groups
    own = {
        group: {name: values.get(of_group(name, group), value) for name, value in given.items()}
        for group, given in groups.parameters.items()
    }
    return common, groups.model_copy(update={"parameters": own})


def _rows(path: Path, names: list[str]) -> dict[str, np.ndarray]:
    from abm.tables import read_table

    table = read_table(path, wanted=names)
    exact = [name for name in names if name in table.columns]
    found = exact + [
        name for name in names if name in table and table.columns[table.position(name)] not in exact
    ]
    if not found or len(table) > MAX_ROWS:
        raise InputError(
            f"uncertain.file: {table.name} needs a column for some of {', '.join(names)}, and at most "
            f"{MAX_ROWS:,} rows. It has {len(table):,} rows of {', '.join(table.columns[:20])}."
        )
    if unused := [
        name for place, name in enumerate(table.columns) if place not in map(table.position, found)
    ]:
        notify(f"{table.name}: no values are drawn from {', '.join(unused[:20])}.")
    return {name: table.numbers(name, missing=False) for name in found}


def _mixing(distributions: Mapping[str, Distribution], known: Mapping[str, Any]) -> np.ndarray:
    names, matrix = list(distributions), np.eye(len(distributions))
    for row, (name, one) in enumerate(distributions.items()):
        for other, value in one.correlation.items():
            if other not in known or other == name:
                raise InputError(f"uncertain.{name}.correlation: {other} is not another distribution here.")
            if other in names:
                matrix[row, names.index(other)] = matrix[names.index(other), row] = value
    values, vectors = np.linalg.eigh(matrix)
    if values.min(initial=0) < -1e-4:
        raise InputError("uncertain: these correlations cannot all hold at once. Each lies from −1 to 1.")
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def read_uncertain(
    table: Mapping[str, Any], model: Model, groups: GroupSettings, folder: Path
) -> Uncertain | None:
    """The table, checked; None if it draws nothing. ``name = false`` holds a parameter at its value."""
    entries = dict(table)
    file = entries.pop("file") if isinstance(entries.get("file"), str) else None
    known = [
        *model.parameters,
        *(of_group(name, one) for one, own in groups.parameters.items() for name in own),
    ]
    for name in entries:
        if name not in known:
            raise InputError(f"uncertain.{name} is not a parameter of {model.name}. {suggest(name, known)}")
    distributions = {
        name: read_settings(Distribution, entry, f"uncertain.{name}")
        for name, entry in entries.items()
        if entry is not False
    }
    rows = {} if file is None else _rows(folder / os.path.expanduser(file), known)
    rows = {name: column for name, column in rows.items() if name not in entries}
    found = Uncertain(dict(table), distributions, _mixing(distributions, entries), rows)
    return found if found.names else None


def normal_table(
    names: Sequence[str],
    means: np.ndarray,
    sds: np.ndarray,
    covariance: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> dict[str, Any]:
    """The table for estimates that are jointly normal within bounds. One with no finite sd is left out."""
    table: dict[str, Any] = {}
    for row in np.flatnonzero(np.isfinite(sds) & (sds > 0) & (np.diag(covariance) > 0)).tolist():
        values = {"mean": means[row], "sd": sds[row], "low": low[row], "high": high[row]}
        scaled = covariance[row] / np.sqrt(np.maximum(covariance[row, row] * np.diag(covariance), 1e-300))
        together = {name: round(float(scaled[names.index(name)]), 6) for name in table}
        table[names[row]] = {
            key: float(f"{value:.9g}") for key, value in values.items() if abs(value) < 1e100
        }
        table[names[row]] |= {"correlation": together} if together else {}
    return table
