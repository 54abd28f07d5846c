"""From individual records to the share of people in each class of body-mass index."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from abm.tables import read_table
from abm.tables.numbers import is_number
from abm.tables.sheets import cell_text
from abm.tables.table import heading_key
from meanfield.display.style import colours, new_figure, plain
from meanfield.errors import InputError, notify, suggest
from validation.surveys.design import Design
from validation.surveys.records import (
    AGE_HEADINGS,
    BMI_HEADINGS,
    HEIGHT_HEADINGS,
    Records,
    body_mass_index,
    joined,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ADULT_CUTOFFS = (25.0, 30.0)
PLAUSIBLE_BMI = (10.0, 100.0)
MOST_GROUPS = 200
EVERYONE = "everyone"
_ADULT_AGE = 18
_SAMPLING_WEIGHT = re.compile(r"wt(mec|int)\w+|(sampl(e|ing)|survey|person|final|p)(weight|wt|wgt)s?|llcpwt")


@dataclass(frozen=True, eq=False)
class Survey:
    """Class shares from a survey.

    Attributes:
        table: A row for each group and class, everyone first: ``group``, ``class``, ``people`` (counted,
            not weighted), ``share``, its standard error ``se``, and a 95% interval from ``low`` to ``high``.
        rows: How many people the records held.
        left_out: How many were left out for each reason. Each is counted under the first that applies.
        cutoffs: The BMI at which each class after the first starts.
    """

    table: pd.DataFrame
    rows: int
    left_out: Mapping[str, int]
    cutoffs: tuple[float, ...]

    @property
    def used(self) -> int:
        """How many people the shares rest on."""
        return self.rows - sum(self.left_out.values())

    @property
    def initial(self) -> dict[str, float]:
        """Everyone's shares, as a scenario's ``initial``."""
        overall = self.table[self.table["group"] == EVERYONE]
        return dict(zip(overall["class"], overall["share"].tolist(), strict=True))

    def to_toml(self) -> str:
        """The shares as a scenario's ``[initial]`` table."""
        return tomli_w.dumps({"initial": {name: round(share, 6) for name, share in self.initial.items()}})

    def plot(self) -> Figure:
        """Each group's shares with their 95% intervals."""
        groups, shades = list(dict.fromkeys(self.table["group"])), colours(list(self.initial))
        figure, axes = new_figure(size=(7, min(1.8 + 0.5 * len(groups), 40)))
        axis, marks = axes[0, 0], []
        for place, (name, shade) in enumerate(shades.items()):
            rows = self.table[self.table["class"] == name]
            heights = np.arange(len(groups)) + 0.6 * ((place + 0.5) / len(shades) - 0.5)
            axis.hlines(heights, rows["low"], rows["high"], color=shade)
            marks += axis.plot(rows["share"], heights, "o", color=shade)
        axis.set_yticks(range(len(groups)), [plain(group[:50]) for group in groups])
        axis.set(xlim=(0, None), ylim=(len(groups) - 0.5, -0.5), xlabel="Share of people, with 95% interval")
        figure.legend(
            marks, map(plain, shades), loc="outside upper center", ncols=min(len(shades), 4), frameon=False
        )
        return figure


def _classes(cutoffs: Sequence[float], names: Sequence[str] | None) -> tuple[tuple[float, ...], list[str]]:
    try:
        cuts = tuple(map(float, cutoffs))
    except (TypeError, ValueError):
        cuts = ()
    if not cuts or not all(low < high for low, high in pairwise((PLAUSIBLE_BMI[0], *cuts, PLAUSIBLE_BMI[1]))):
        raise InputError("cutoffs must be rising values of BMI between 10 and 100, such as 25, 30.")
    if names is None and cuts == ADULT_CUTOFFS:
        names = ["normal", "overweight", "obese"]
    elif names is None:
        between = [f"{low:g} to under {high:g}" for low, high in pairwise(cuts)]
        names = [f"under {cuts[0]:g}", *between, f"{cuts[-1]:g} and over"]
    if len(names) != len(cuts) + 1 or not all(names):
        raise InputError(f"classes needs {len(cuts) + 1} names, one more than there are cutoffs.")
    return cuts, list(map(str, names))


def _codes(records: Records, column: str, sampled: np.ndarray) -> np.ndarray:
    values = records.text(column)[sampled]
    if (absent := np.isin(values, ["", "NA", "."])).any():
        place = records.where(column, np.flatnonzero(sampled)[np.argmax(absent)])
        raise InputError(
            f"{place}: {column} is missing for a sampled person. Complete it, or remove the row."
        )
    return pd.factorize(values)[0]


def _design(
    records: Records, weight: str | None, strata: str | None, psu: str | None
) -> tuple[Design, np.ndarray]:
    """The design, over everyone with a positive sampling weight, and who they are."""
    weights = np.ones(len(records)) if weight is None else records.numbers(weight)
    if weight is None:
        for heading in [h for h in records.headings if _SAMPLING_WEIGHT.fullmatch(heading_key(h))][-1:]:
            notify(
                f"The shares are not weighted, though {heading} may be a sampling weight (--sampling-weight)."
            )
    elif (weights < 0).any():
        person = int(np.argmax(weights < 0))
        raise InputError(
            f"{records.where(weight, person)}: {weight} is {weights[person]:g}, but it cannot be negative."
        )
    sampled = weights > 0
    count = int(sampled.sum())
    layers = np.zeros(count, int) if strata is None else _codes(records, strata, sampled)
    # A PSU's number need only be unique inside its stratum.
    units = np.arange(count) if psu is None else _codes(records, psu, sampled)
    _, firsts, units = np.unique(layers * count + units, return_index=True, return_inverse=True)
    if lonely := int(np.count_nonzero(np.bincount(layers[firsts]) == 1)):
        notify(f"Strata with only one sampling unit: {lonely:,}. Each is compared with the overall mean.")
    return Design(weights[sampled], units, layers[firsts]), sampled


def _matching(records: Records, column: str, wanted: Any) -> np.ndarray:
    values, matches = pd.Series(records.text(column)), np.zeros(len(records), bool)
    for one in wanted if isinstance(wanted, list | tuple) else [wanted]:
        same = (values.str.casefold() == cell_text(one).casefold()).to_numpy()
        if not same.any():
            raise InputError(f"where: nobody's {column} is {one}. {suggest(one, set(values) - {''})}")
        matches |= same
    return matches


def _age_limits(
    records: Records, age: str | None, low: float | None, high: float | None
) -> dict[str, np.ndarray]:
    if low is None and high is None:
        return {}
    if age is None:
        raise InputError(f"No column of ages was recognised in {records.name}. Name it with age (--age).")
    ages = records.answers(age)
    limits = {f"{age} missing": np.isnan(ages)}
    if low is not None:
        limits[f"{age} under {low:g}"] = ages < low
    if high is not None:
        limits[f"{age} over {high:g}"] = ages > high
    return limits


def _groups(records: Records, columns: Sequence[str], used: np.ndarray) -> dict[str, np.ndarray]:
    """Everyone, then each combination of the columns' values, as positions among the people used."""
    groups = {EVERYONE: np.arange(int(used.sum()))}
    if not columns:
        return groups
    keys = pd.DataFrame({place: records.text(column)[used] for place, column in enumerate(columns)})
    found = {
        key if isinstance(key, tuple) else (key,): rows
        for key, rows in keys.groupby(list(keys)).indices.items()
    }
    if len(found) > MOST_GROUPS:
        raise InputError(
            f"by gives {len(found):,} groups; the limit is {MOST_GROUPS}. Group by a coarser column."
        )

    def order(key: tuple[str, ...]) -> list[tuple[bool, int, str]]:
        return [(not value, len(value.partition(".")[0]) if is_number(value) else 99, value) for value in key]

    for key in sorted(found, key=order):
        groups[", ".join(f"{c} = {value or '(missing)'}" for c, value in zip(columns, key, strict=True))] = (
            found[key]
        )
    return groups


def _apply(
    reasons: dict[str, np.ndarray], records: Records, index: np.ndarray
) -> tuple[np.ndarray, dict[str, int]]:
    """Who is used, and how many are left out for each reason."""
    used, left_out = np.ones(len(records), bool), {}
    low, high = PLAUSIBLE_BMI
    absurd = (index < low) | (index > high)
    if absurd.sum() > 0.5 * np.count_nonzero(~np.isnan(index)):
        raise InputError(
            f"Most values of BMI in {records.name} are outside {low:g} to {high:g}; the median is "
            f"{np.nanmedian(index):.4g}. Check the columns and their units."
        )
    for reason, applies in (
        reasons | {"BMI missing": np.isnan(index), f"BMI outside {low:g} to {high:g}": absurd}
    ).items():
        if count := int(np.count_nonzero(used & applies)):
            left_out[reason] = count
        used &= ~applies
    if not used.any():
        listed = "; ".join(f"{reason}: {count:,}" for reason, count in left_out.items())
        raise InputError(f"Every row of {records.name} is left out ({listed or 'it has none'}).")
    return used, left_out


def _say_who_cutoffs_suit(records: Records, age: str | None, used: np.ndarray) -> None:
    notify(
        "The cut-offs 25 and 30 are for adults, and the first class includes the underweight (override: "
        "cutoffs). Children need cut-offs by age and sex."
    )
    if age is not None:
        ages = pd.to_numeric(pd.Series(records.text(age)[used]).str.replace(",", "."), errors="coerce")
        if young := int((ages < _ADULT_AGE).sum()):
            notify(f"{age} is under {_ADULT_AGE} for {young:,} of the people used (override: min_age).")


def survey(
    data: Any,
    join: Any = None,
    *,
    on: str | None = None,
    bmi: str | None = None,
    height: str | None = None,
    body_weight: str | None = None,
    height_unit: str | None = None,
    weight_unit: str | None = None,
    sampling_weight: str | None = None,
    strata: str | None = None,
    psu: str | None = None,
    by: str | Sequence[str] = (),
    age: str | None = None,
    min_age: float | None = None,
    max_age: float | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Sequence[float] = (),
    cutoffs: Sequence[float] = ADULT_CUTOFFS,
    classes: Sequence[str] | None = None,
    **reading: Any,
) -> Survey:
    """The share of people in each class of body-mass index, overall and by group.

    Args:
        data: A row for each person: the path of text, xlsx or SAS transport, or a pandas table.
        join: A second such table about the same people.
        on: The column that identifies people in both; by default the only one that they share.
        bmi: The column of BMI in kg/m², if its heading is not a usual one.
        height: The column of heights, to work BMI out.
        body_weight: The column of body weights, to work BMI out.
        height_unit: m, cm, mm or in; needed unless the heading says.
        weight_unit: kg or lb; needed unless the heading says.
        sampling_weight: The column of sampling weights.
        strata: The column of the design's strata.
        psu: The column of its primary sampling units, such as schools.
        by: Columns to split the shares by.
        age: The column of ages, if its heading is not a usual one.
        min_age: The lowest age kept.
        max_age: The highest age kept.
        where: For some columns, the value or the list of values to keep.
        missing: Numbers that mean no answer for BMI, height, weight or age, such as 99.9.
        cutoffs: The BMI at which each class after the first starts.
        classes: The classes' names, lightest first. Classes with the same name are merged.
        **reading: ``separator``, ``decimal``, ``encoding`` or ``sheet``, where a file needs them.
    """
    cuts, names = _classes(cutoffs, classes)
    by, where = [by] if isinstance(by, str) else list(by or ()), where or {}
    named = [column for column in (on, bmi, height, body_weight, sampling_weight, strata, psu, age) if column]
    wanted = [*named, *by, *where, *BMI_HEADINGS, *HEIGHT_HEADINGS, *AGE_HEADINGS]
    first = read_table(data, wanted=wanted, **reading)
    if join is not None:
        records = joined(first, read_table(join, wanted=wanted, **reading), on, missing)
    elif on is not None:
        raise InputError("on names the column that joins two files, but only one is given.")
    else:
        records = Records((first,), (np.arange(len(first)),), missing)

    index = body_mass_index(records, bmi, height, body_weight, height_unit, weight_unit)
    design, sampled = _design(records, sampling_weight, strata, psu)
    age = age or records.find(AGE_HEADINGS)
    reasons = {f"another {column}": ~_matching(records, column, value) for column, value in where.items()}
    reasons |= _age_limits(records, age, min_age, max_age) | {f"{sampling_weight} missing or 0": ~sampled}
    used, left_out = _apply(reasons, records, index)
    if cuts == ADULT_CUTOFFS:
        _say_who_cutoffs_suit(records, age, used)

    in_design = np.flatnonzero(used[sampled])
    classed = np.array(names, object)[np.searchsorted(cuts, index[used], side="right")]
    rows = []
    for group, members in _groups(records, by, used).items():
        for name in dict.fromkeys(names):
            inside = classed[members] == name
            rows.append((group, name, int(inside.sum()), *design.estimate(in_design[members], inside)))
    table = pd.DataFrame(rows, columns=["group", "class", "people", "share", "se", "low", "high"])
    return Survey(table, len(records), left_out, cuts)
