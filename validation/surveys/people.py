"""The table of each person's class, in the form that a scenario's ``nodes`` and ``class_from`` take."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.tables.table import heading_key
from validation.surveys.records import Records, plain_ids

_WHO = r"(?:pupil|student|child|person|participant|respondent|subject|patient|study|record)"
_ID = re.compile(rf"{_WHO}?(?:id|identifier)|{_WHO}(?:no|number|num|code)?|seqn|pid|upn|node")
_NAME = re.compile(rf"(?:{_WHO}s?|full)?name|label")


def _identifiers(records: Records, id: str | None) -> dict[str, np.ndarray]:
    """The ids, and any other column that a network might know people by; empty if there is none."""
    if id is not None:
        return {"id": plain_ids(records.codes(id)).to_numpy()}
    ids, names = ([h for h in records.headings if form.fullmatch(heading_key(h))] for form in (_ID, _NAME))
    distinct = [heading for heading in ids if 2 * len(set(_cells(records, heading))) > len(records)]
    first = [_cells(records, heading) for heading in (distinct or ids)[:1]]
    columns = [*(first if records.ids is None else [records.ids]), *(_cells(records, h) for h in names[:1])]
    return dict(zip(("id", "name"), columns, strict=False))


def _cells(records: Records, heading: str) -> np.ndarray:
    """A column, from the first table that has it."""
    table, rows = next(
        pair for pair in zip(records.tables, records.rows, strict=True) if heading in pair[0].columns
    )
    return plain_ids(np.append(table.codes(table.columns.index(heading)), "")[rows]).to_numpy()


def people_table(
    records: Records, id: str | None, found: Mapping[str, np.ndarray], carried: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """A row for each person: ``id``, what was ``found``, and some of the file's own columns.

    Where no column identifies people, the first is ``row``, counted from 1.
    """
    columns = (_identifiers(records, id) or {"row": np.arange(1, len(records) + 1)}) | dict(found)
    for heading, cells in carried.items():
        same = [name for name in columns if heading_key(name) == heading_key(heading)]
        if not same or same[0] not in carried:
            columns[f"{heading}_in_file" if same else heading] = cells
    return pd.DataFrame(columns)


def people_faults(people: pd.DataFrame) -> list[str]:
    """What would stop a scenario from taking the table as it is."""
    faults = []
    if "id" not in people:
        faults.append("No column of ids was recognised, so people are numbered by row. Name it with --id.")
    elif (wrong := people["id"].duplicated() | (people["id"] == "")).any():
        faults.append(
            f"The id is empty or used before in {wrong.sum():,} of {len(people):,} rows, and a scenario "
            "needs one row a person. Name another column with --id, or keep one measurement with --where."
        )
    if unclassed := int(people["class"].isna().sum()):
        commonest = people["class"].mode()[0]
        faults.append(
            f"{unclassed:,} of {len(people):,} people have no class; left_out says why. A scenario must be "
            f'told where they start, as in population.class_names = {{ "(missing)" = "{commonest}" }}.'
        )
    return faults
