"""From a cell to a *reading*: the classes that a person could be in, given what was recorded."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from abm.people.population import as_text
from abm.tables import Table
from abm.tables.numbers import is_missing
from meanfield.errors import InputError, notify, suggest
from meanfield.model import Model
from validation.estimating.settings import EstimateSettings
from validation.surveys import survey
from validation.surveys.classing import ADULT_CUTOFFS

_FOR_SURVEY = {
    *("height_unit", "weight_unit", "cutoffs", "growth", "sex", "age_unit", "missing"),
    *("separator", "decimal", "encoding", "sheet"),
}


def read_classes(
    source: Any, table: Table, settings: EstimateSettings, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's reading in each listed wave, −1 where there is none; and the classes that each allows."""
    for value, classes in settings.class_names.items():
        for name in classes:
            if name not in model.classes:
                raise InputError(
                    f"estimate.class_names.{value}: {name} is not a class of {model.name}. "
                    f"{suggest(name, model.classes)}"
                )
    columns = next(iter(settings.measures.values()))
    if settings.classes:
        cells, codes = (
            np.concatenate([read(column) for column in columns]) for read in (table.text, table.codes)
        )
    else:
        cells = codes = _weight_classes(source, settings, model)
    places, values = pd.factorize(cells)
    firsts = np.unique(places, return_index=True)[1]

    def where(place: int) -> str:
        return f"{table.where(place % len(table))}: {columns[place // len(table)]}"

    meanings = [
        _meaning(value, codes[first], settings, model, where, first)
        for value, first in zip(values, firsts, strict=True)
    ]
    distinct = sorted(set(meanings) - {()})
    readings = np.array([distinct.index(one) if one else -1 for one in meanings], np.int64)[places]
    allowed = np.array([np.isin(np.arange(len(model.classes)), one) for one in distinct], bool)
    return readings, allowed.reshape(len(distinct), len(model.classes))


def reading_names(allowed: np.ndarray, model: Model) -> list[str]:
    """Each reading in words, as in "S or Q"."""
    return [" or ".join(np.array(model.classes)[row]) for row in allowed]


def _meaning(
    value: str, code: str, settings: EstimateSettings, model: Model, where: Callable[[int], str], place: int
) -> tuple[int, ...]:
    """The classes that a value could be; none if it is missing."""
    spellings = [value, code, re.sub(r"[.,]0+$", "", code)]
    if any(as_text(one) in spellings for one in settings.missing):
        return ()
    known = {**{name: [name] for name in model.classes}, **settings.class_names}
    folded = [key for key in known if key.casefold() == value.casefold()]
    for key in (*spellings, *(folded if len(folded) == 1 else ())):
        if key in known:
            classes = sorted({model.classes.index(name) for name in known[key]})
            return tuple(classes) if len(classes) < max(len(model.classes), 2) else ()
    if is_missing(value):
        return ()
    raise InputError(
        f"{where(place)} {'is' if settings.classes else 'counts as'} {value!r}, which is not a class of "
        f"{model.name}. {suggest(value, model.classes)} estimate.class_names translates values to classes, "
        "as in "
        f'{{ "{value}" = "{model.classes[0]}" }}, and estimate.missing lists those that mean no answer.'
    )


def _weight_classes(source: Any, settings: EstimateSettings, model: Model) -> np.ndarray:
    """Each row's class in each listed wave, as ``survey`` gives it."""
    options = settings.model_dump(include=_FOR_SURVEY, exclude_none=True)
    if not settings.class_names and len(model.classes) == len(settings.cutoffs or ADULT_CUTOFFS) + 1:
        options["classes"] = model.classes
        notify(
            f"From the lightest up, the classes are taken to be {', '.join(model.classes)} (override: "
            "estimate.class_names)."
        )
    columns = {key: one for key, one in {**settings.measures, "age": settings.age}.items() if one}
    waves = [dict(zip(columns, wave, strict=True)) for wave in zip(*columns.values(), strict=True)]
    classed = [survey(source, id=settings.id, **wave, **options).people["class"] for wave in waves]
    return pd.concat(classed).fillna("").to_numpy(object)
