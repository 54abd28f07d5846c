"""From individual records to the share of people in each class of body-mass index."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.tables import read_table
from abm.tables.sheets import cell_text
from abm.tables.table import heading_key
from meanfield.errors import InputError, Notice, gathering_doubts, notify
from validation.surveys import classing
from validation.surveys.ages import AGE_HEADINGS, BIRTH_HEADINGS, Ages, ages_in, read_ages
from validation.surveys.answers import Answers, by_column
from validation.surveys.classing import ADULT_CUTOFFS
from validation.surveys.design import Design
from validation.surveys.growth import read_reference
from validation.surveys.measures import BMI_HEADINGS, HEIGHT_HEADINGS, Bodies, body_mass_index
from validation.surveys.people import people_table
from validation.surveys.records import Records, joined
from validation.surveys.result import Survey
from validation.surveys.selection import (
    first_reasons,
    folded,
    grouping_columns,
    groups_of,
    not_asked_for,
    outside_ages,
)
from validation.surveys.sexes import read_sexes

_SAMPLING_WEIGHT = re.compile(r"wt(mec|int)\w+|(sampl(e|ing)|survey|person|final|p)(weight|wt|wgt)s?|llcpwt")


def _codes(records: Records, column: str, sampled: np.ndarray) -> np.ndarray:
    values = records.codes(column)[sampled]
    if (absent := np.isin(values, ["", "NA", "."])).any():
        place = records.where(column, np.flatnonzero(sampled)[np.argmax(absent)])
        raise InputError(
            f"{place}: {column} is missing for a sampled person. Complete it, or remove the row."
        )
    return pd.factorize(folded(values))[0]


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


def _read_records(data: Any, join: Any, on: str | None, named: list[str], reading: dict[str, Any]) -> Records:
    wanted = [*named, *(on or "").split("="), *BMI_HEADINGS, *HEIGHT_HEADINGS, *AGE_HEADINGS, *BIRTH_HEADINGS]
    first = read_table(data, wanted=wanted, **reading)
    if join is not None:
        return joined(first, read_table(join, wanted=wanted, **reading), on)
    if on is not None:
        raise InputError("on names the column that joins two files, but only one is given.")
    return Records((first,), (np.arange(len(first)),))


def _age_limits(
    answers: Answers,
    bodies: Bodies,
    ages: Ages | None,
    aged: dict[str, Any],
    low: float | None,
    high: float | None,
) -> dict[str, np.ndarray]:
    """Who is too young or too old: in the unit of a column that ``age`` names, and else in years."""
    if low is None and high is None:
        return {}
    column = aged["age"] or (None if aged["born"] or aged["measured"] else answers.records.find(AGE_HEADINGS))
    if column and (ages is None or aged["age"]):
        return outside_ages(column, ages_in(answers, column), low, high)
    ages = ages or read_ages(answers, bodies.metres, **aged)
    return outside_ages("age", np.floor(ages.months / 12 + 1e-9), low, high)


def _any_ages(answers: Answers, bodies: Bodies, aged: dict[str, Any]) -> Ages | None:
    """Ages, read quietly and roughly, to tell whether there are children. None if the file does not say."""
    for doubtful in (
        {},
        {"age_unit": aged["age_unit"] or "years", "date_order": aged["date_order"] or "dmy"},
    ):
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            return read_ages(
                replace(answers, missing=answers.missing | {"": ["none"]}), bodies.metres, **aged | doubtful
            )
    return None


def _shares(
    design: Design,
    in_design: np.ndarray,
    groups: dict[str, np.ndarray],
    classed: np.ndarray,
    names: list[str],
) -> pd.DataFrame:
    rows = []
    for group, members in groups.items():
        for name in dict.fromkeys(names):
            inside = classed[members] == name
            rows.append((group, name, int(inside.sum()), *design.estimate(in_design[members], inside)))
    return pd.DataFrame(rows, columns=["group", "class", "people", "share", "se", "low", "high"])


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
    missing: Sequence[float | str] | Mapping[str, Any] = (),
    cutoffs: Sequence[float] = ADULT_CUTOFFS,
    classes: Sequence[str] | None = None,
    exclude: Mapping[str, Any] | None = None,
    implied_decimals: int | Sequence[str] | Mapping[str, int] = (),
    growth: Any = None,
    percentiles: Sequence[float] | None = None,
    z_scores: Sequence[float] | None = None,
    sex: str | None = None,
    sexes: Sequence[object] | None = None,
    age_unit: str | None = None,
    born: str | None = None,
    measured: str | None = None,
    date_order: str | None = None,
    id: str | None = None,
    **reading: Any,
) -> Survey:
    """The share of people in each class of body-mass index, overall and by group.

    Args:
        data: A row for each person: a path, or a pandas table.
        join: A second such table about the same people.
        on: The column that identifies people in both, or ``"FIRST=SECOND"``; by default their only
            shared one.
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
        missing: Codes for no answer in BMI, height, weight and age, such as 99.9; or such codes by column.
            ``"none"`` says that no other value is a code.
        cutoffs: The BMI at which each class after the first starts.
        classes: The classes' names, lightest first. Classes with the same name are merged.
        exclude: For some columns, the value or the list of values to leave out.
        implied_decimals: How many decimals BMI has without a point; or that number by column.
        growth: ``"cdc"``, ``"who"``, or files of L, M and S, to class children by age and sex.
        percentiles: Where children's classes start, in place of the reference's own.
        z_scores: The same, as z-scores.
        sex: The column of sexes, if its heading is not a usual one.
        sexes: Its value for a boy and its value for a girl, if they are not usual ones.
        age_unit: years, completed-years, months or days.
        born: The column of dates of birth, in place of ages.
        measured: The column of dates of measurement, or one date for everyone.
        date_order: dmy or mdy, if the dates do not show it.
        id: The column that names people in ``people``, if its heading is not a usual one.
        **reading: ``separator``, ``decimal``, ``encoding`` or ``sheet``, where a file needs them.
    """
    cuts, rule = classing.checked_cutoffs(cutoffs), None
    if growth is not None:
        rule = classing.growth_rule(read_reference(growth), percentiles, z_scores, classes)
    elif any(option is not None for option in (percentiles, z_scores, sex, sexes)):
        raise InputError("percentiles, z_scores, sex and sexes are for children. Give growth (--growth) too.")
    names = rule.names if rule else classing.class_names(classes, cuts, cuts == ADULT_CUTOFFS)
    by, where, exclude = [by] if isinstance(by, str) else list(by or ()), where or {}, exclude or {}
    named = [
        bmi,
        height,
        body_weight,
        sampling_weight,
        strata,
        psu,
        age,
        sex,
        born,
        id,
        *by,
        *where,
        *exclude,
    ]
    aged = {"age": age, "age_unit": age_unit, "born": born, "date_order": date_order}
    aged["measured"] = cell_text(measured) or None

    with gathering_doubts() as doubts:
        records = _read_records(data, join, on, [name for name in named if name], reading)
        answers = Answers(records, by_column(records, missing), by_column(records, implied_decimals))
        bodies = body_mass_index(answers, bmi, height, body_weight, height_unit, weight_unit)
        design, sampled = _design(records, sampling_weight, strata, psu)
        children, ages = None, None
        carried: dict[str, np.ndarray] = {}
        if rule is not None:
            ages = read_ages(answers, bodies.metres, **aged)
            read, carried = read_sexes(records, sex, sexes)
            children = classing.Children(rule, cuts, bodies.bmi, read, ages)
        unasked = not_asked_for(records, where, exclude)
        unasked |= _age_limits(answers, bodies, ages, aged, min_age, max_age)
        reasons = unasked | {f"{sampling_weight} missing or 0": ~sampled} | bodies.unusable
        why, left_out = first_reasons(records, reasons | (children.unusable() if children else {}))
        used, asked = why == "", ~np.isin(why, list(unasked))
        bodies.warn_of_slips(records, asked)
        if children:
            children.check(used)
        else:
            classing.say_who_cutoffs_suit(cuts, records, bodies, _any_ages(answers, bodies, aged), used)

    places = children.classes() if children else np.searchsorted(cuts, bodies.bmi, side="right")
    classed = np.array(names, object)[places]
    grouping = grouping_columns(records, by, carried)
    found = {"class": np.where(used, classed, np.nan), "bmi": np.round(bodies.bmi, 2)}
    if children:
        z = np.where(used, children.z_scores(), np.nan)
        found |= {"z": np.round(z, 3), "age": np.round(children.ages.months / 12, 2)}
    return Survey(
        _shares(design, np.flatnonzero(used[sampled]), groups_of(grouping, used), classed[used], names),
        len(records),
        left_out,
        cuts,
        people_table(records, id, found, carried | grouping).assign(left_out=why)[asked],
        rule.reference.name if rule else None,
        rule.words if rule else f"BMI, cut at {', '.join(f'{cut:g}' for cut in cuts)}",
        tuple(doubts),
    )
