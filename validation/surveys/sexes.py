"""Who is a boy and who a girl, which a growth reference needs to know."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from abm.tables.numbers import is_missing
from abm.tables.sheets import cell_text
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, notify, warn
from validation.surveys.answers import NO_ANSWER
from validation.surveys.records import Records, plain_ids
from validation.surveys.selection import folded, one_spelling

BOY, GIRL = 1, 2
SEX_HEADINGS = (
    "sex",
    "riagendr",
    "sexatbirth",
    "gender",
    "sexe",
    "sexo",
    "geschlecht",
    "female",
    "male",
    "mf",
)
_WORDS = {
    **dict.fromkeys(("m", "male", "males", "boy", "boys", "b", "man", "men", "h", "j", "1"), BOY),
    **dict.fromkeys(("garcon", "masculin", "masculino", "hombre", "nino", "junge", "mannlich"), BOY),
    **dict.fromkeys(("f", "female", "females", "girl", "girls", "g", "woman", "women", "w", "2"), GIRL),
    **dict.fromkeys(("fille", "feminin", "femenino", "mujer", "nina", "madchen", "weiblich"), GIRL),
}
_YES_AND_NO = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def usual_sexes(heading: str, values: set[str]) -> dict[str, int]:
    """What some values usually mean, as ``BOY`` or ``GIRL``. Empty if they could mean either."""
    keys = {value: heading_key(value) for value in values if not value.startswith("-")}
    written, marked = set(keys.values()), _WORDS.get(heading_key(heading))
    if marked and written & set(_YES_AND_NO) and "2" not in written:  # a column headed "female"
        meanings = {key: marked if yes else BOY + GIRL - marked for key, yes in _YES_AND_NO.items()}
    elif "0" in written and "2" not in written:
        meanings = {}
    elif "m" in written and written & {"h", "j"}:  # beside hombre or Junge, M is mujer or Mädchen
        meanings = {} if written & {"f", "w"} else _WORDS | {"m": GIRL}
    elif written >= {"g", "f"} and not written & {"b", "m"}:  # garçon and fille
        meanings = _WORDS | {"g": BOY}
    else:
        meanings = _WORDS
    return {value: meanings[key] for value, key in keys.items() if key in meanings}


def read_sexes(
    records: Records, column: str | None, given: Sequence[object] | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """For each person ``BOY``, ``GIRL`` or 0; and the column itself, with one spelling for each sex."""
    column = column or records.find(SEX_HEADINGS)
    if column is None:
        raise InputError(f"No column of sexes was recognised in {records.name}. Name it with sex (--sex).")
    cells = plain_ids(records.text(column))
    values = {cell for cell in set(cells) if not is_missing(cell) and not NO_ANSWER.fullmatch(cell)}
    if given is None:
        meanings = usual_sexes(column, values)
    elif len({cell_text(value).casefold() for value in given}) == len(given) == 2:
        named = {cell_text(value).casefold(): sex for value, sex in zip(given, (BOY, GIRL), strict=True)}
        pairs = set(zip(cells, plain_ids(records.codes(column)), strict=True))
        meanings = {
            cell: named[key] for cell, code in pairs for key in (cell.casefold(), code) if key in named
        }
    else:
        raise InputError("sexes takes the value for a boy and then the value for a girl, as in --sexes 1,0.")
    sexes = np.array([meanings.get(cell, 0) for cell in cells])
    unknown = cells.isin(values - set(meanings))
    if 4 * unknown.sum() > len(cells) or not sexes.any():
        first, second = [*sorted(values), "BOY", "GIRL"][:2]
        raise InputError(
            f"{records.name}: {column} has the values {', '.join(sorted(values)[:10]) or 'of no one'}, which "
            f"do not say who is a boy. Give a boy's value and then a girl's: --sexes {first},{second} or "
            f"--sexes {second},{first}."
        )
    if unknown.any():
        person = int(np.argmax(unknown))
        warn(
            f"{records.where(column, person)}: {column} is {cells[person]!r}, and the growth references are "
            f"for boys and girls. Left out for that: {counted(int(unknown.sum()), 'row')}."
        )
    read = [
        f"{', '.join(sorted(value for value in meanings if meanings[value] == sex))} is a {name}"
        for sex, name in ((BOY, "boy"), (GIRL, "girl"))
        if sex in meanings.values()
    ]
    notify(f"In {column}, {' and '.join(read)} (override: sexes).")
    keys = np.where(sexes > 0, sexes, folded(cells))
    return sexes, {column: one_spelling(column, cells.to_numpy(), keys)}
