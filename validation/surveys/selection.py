"""Which people are counted, and in which groups."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.tables.numbers import is_missing, is_number
from abm.tables.sheets import cell_text
from abm.tables.table import heading_key
from meanfield.errors import InputError, notify, suggest
from validation.surveys.records import Records, plain_ids

MOST_GROUPS = 200
EVERYONE = "everyone"
_PREGNANCY = re.compile(r"(?i)ridexprg|.*pregnan.*")


def folded(cells: Any) -> np.ndarray:
    """Values without what does not tell them apart: case, spacing, and the .0 of a whole number."""
    places, distinct = pd.factorize(np.asarray(cells, object))
    return plain_ids(" ".join(cell.casefold().split()) for cell in distinct).to_numpy()[places]


def one_spelling(column: str, cells: np.ndarray, keys: np.ndarray | None = None) -> np.ndarray:
    """Values that share a key, or by default are alike but for case, in their commonest form."""
    frame = pd.DataFrame({"key": folded(cells) if keys is None else keys, "cell": cells})
    spellings = frame.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    commonest = dict(reversed(spellings.tolist()))
    if changed := [f"{cell} as {commonest[key]}" for key, cell in spellings if cell != commonest[key]]:
        notify(f"In {column}, counted {', '.join(changed[:10])}.")
    return frame["key"].map(commonest).to_numpy(object)


def grouping_columns(
    records: Records, by: Sequence[str], read: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The columns to group by, each value in one spelling. Some have been ``read`` so already."""
    ready = {heading_key(column): cells for column, cells in read.items()}
    return {
        column: ready[key]
        if (key := heading_key(column)) in ready
        else one_spelling(column, records.text(column))
        for column in by
    }


def _matching(records: Records, option: str, column: str, wanted: Any) -> np.ndarray:
    """Who has one of some values, as a code or as its label. No value matches the empty one."""
    labels, matches = records.text(column), np.zeros(len(records), bool)
    forms = folded(labels), folded(records.codes(column))
    for one in wanted if isinstance(wanted, list | tuple) else [wanted]:
        (key,) = folded([cell_text(one)])
        same = (forms[0] == key) | (forms[1] == key) if key else np.array([is_missing(c) for c in labels])
        if not same.any():
            raise InputError(f"{option}: nobody's {column} is {one}. {suggest(one, set(labels) - {''})}")
        matches |= same
    return matches


def not_asked_for(
    records: Records, where: Mapping[str, Any], exclude: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """Who is left out by ``where`` and ``exclude``, by reason."""
    reasons = {
        f"another {column}": ~_matching(records, "where", column, value) for column, value in where.items()
    }
    for column, value in exclude.items():
        values = " or ".join(cell_text(one) or "empty" for one in np.atleast_1d(np.array(value, object)))
        reasons[f"{column} is {values}"] = _matching(records, "exclude", column, value)
    if not any(map(_PREGNANCY.fullmatch, (*where, *exclude))):
        for column in list(filter(_PREGNANCY.fullmatch, records.headings))[:1]:
            value = 1 if column.upper() == "RIDEXPRG" else "VALUE"
            notify(f"Pregnant women are counted, though BMI does not suit them (--exclude {column}={value}).")
    return reasons


def outside_ages(name: str, ages: np.ndarray, low: float | None, high: float | None) -> dict[str, np.ndarray]:
    """Who is left out for their age, by reason."""
    limits = {f"{name} missing": np.isnan(ages)}
    if low is not None:
        limits[f"{name} under {low:g}"] = ages < low
    if high is not None:
        limits[f"{name} over {high:g}"] = ages > high
    return limits


def first_reasons(records: Records, reasons: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, int]]:
    """Each person's first reason for being left out, or the empty one, and how many have each."""
    first, left_out = np.full(len(records), "", object), {}
    for reason, applies in reasons.items():
        if (new := applies & (first == "")).any():
            first[new], left_out[reason] = reason, int(new.sum())
    if not (first == "").any():
        listed = "; ".join(f"{reason}: {count:,}" for reason, count in left_out.items())
        raise InputError(f"Every row of {records.name} is left out ({listed or 'it has none'}).")
    return first, left_out


def groups_of(columns: Mapping[str, np.ndarray], used: np.ndarray) -> dict[str, np.ndarray]:
    """Everyone, then each combination of some columns' values, as positions among the people used."""
    groups = {EVERYONE: np.arange(int(used.sum()))}
    if not columns:
        return groups
    keys = pd.DataFrame({place: cells[used] for place, cells in enumerate(columns.values())})
    found = {
        key if isinstance(key, tuple) else (key,): rows
        for key, rows in keys.groupby(list(keys)).indices.items()
    }
    if len(found) > MOST_GROUPS:
        raise InputError(
            f"by gives {len(found):,} groups; the limit is {MOST_GROUPS}. Group by a coarser column."
        )

    def order(key: Sequence[str]) -> list[tuple[bool, int, str]]:
        return [(not value, len(value.partition(".")[0]) if is_number(value) else 99, value) for value in key]

    for key in sorted(found, key=order):
        name = ", ".join(
            f"{column} = {value or '(missing)'}" for column, value in zip(columns, key, strict=True)
        )
        groups[name] = found[key]
    return groups
