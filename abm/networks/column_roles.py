"""What each column of a list of ties is."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from meanfield.errors import suggest

ROLES = ("source", "target", "weight", "time", "skip")

# Headings, as `heading_key` leaves them. A sure source beside a sure target is never taken for a tie.
_SURE = {
    "source": "source from ego sender nominator respondent src origin egoid fromnode fromnodeid",
    "target": "target to alter receiver nominee recipient dst tgt dest destination tonode tonodeid",
}
_LIKELY = {
    "source": "i u chooser focal namer caller quelle von origen fuente",
    "target": "j v callee friend chosen named nominated peer contact partner neighbour neighbor "
    "ziel nach destino cible",
    "weight": "weight weights w wt strength count counts n value frequency freq duration minutes seconds "
    "hours intensity closeness ncontacts contacts edgeweight tieweight tiestrength gewicht poids peso",
    "time": "time t timestamp date datetime day week year wave start end onset terminus timeset",
    "skip": "type kind label edgelabel edgeid relation relationship interaction key notes note comment",
}
_ASKS = re.compile(r"friend|nomin|choice|alters|contacts|peers|^your")
_SURE_ROLES = {word: role for role, words in _SURE.items() for word in words.split()}
_HEADINGS = {word: role for role, words in _LIKELY.items() for word in words.split()} | _SURE_ROLES
PERSON_WORDS = (
    *("id", "node", "nodeid", "vertex", "person", "personid", "pupil", "pupilid", "student", "studentid"),
    *(
        "participant",
        "participantid",
        "respondent",
        "ego",
        "actor",
        "user",
        "userid",
        "child",
        "name",
        "label",
    ),
)
DETAIL_WORDS = (*PERSON_WORDS, "sex", "gender", "age", "class", "grade", "group", "bmi", "state")
"""Usual headings in a table of people."""


def _stem(key: str) -> str:
    return key if key in _HEADINGS else re.sub(r"(?<=..)(id|node|name|label)$|^(id|node)(?=..)", "", key)


def role_of(key: str) -> str | None:
    """The role that a heading suggests, if any."""
    return _HEADINGS.get(_stem(key))


def is_row_heading(key: str) -> bool:
    """Whether a heading is what R, pandas or this reader puts over row numbers."""
    return key in ("", "column1", "unnamed0", "index", "rownames", "row", "rowid")


def is_wave_heading(key: str) -> bool:
    """Whether a heading suggests a survey's waves, whose ties should not simply be added."""
    return bool(
        re.fullmatch(r"(survey|study)?(wave|round|sweep|year|period|term)(id|no|num)?|redcapeventname", key)
    )


def numbered_stem(key: str) -> str | None:
    """``friend`` for ``friend2``, and ``node`` for ``nodeb``."""
    match = re.fullmatch(r"(\D+)\d{1,2}(?:id|name)?", key) or re.fullmatch(r"(.+)[abij]", key)
    return match[1] if match and (key[-1] not in "abij" or match[1] in PERSON_WORDS) else None


def heading_score(keys: list[str]) -> int:
    """2 or more for a row that surely heads a list of ties, 1 for one that may, else 0."""
    if {"source", "target"} <= {_SURE_ROLES.get(_stem(key)) for key in keys}:
        return 2
    stems = [numbered_stem(key) for key in keys]
    paired = any(
        stems.count(stem) > 1 and (stem in (*PERSON_WORDS, "v") or role_of(stem)) for stem in stems if stem
    )
    known = sum(bool(key in PERSON_WORDS or role_of(key) or _ASKS.search(key)) for key in set(keys))
    return int(paired or known > 1)


def weight_among(keys: Iterable[str]) -> list[str]:
    """The headings that could be the weight: ``weight`` alone, if it is there."""
    found = [key for key in keys if role_of(key) == "weight"]
    return ["weight"] if "weight" in found else found


def checked_columns(columns: Any) -> list[str] | dict[str, Any]:
    """The ``columns`` setting: the roles of the leading columns, or a column's name for each role."""
    by_name = isinstance(columns, Mapping)
    if not by_name and not isinstance(columns, list | tuple):
        raise ValueError(
            'give a list such as ["time", "source", "target"], or a table such as { weight = "n" }.'
        )
    roles = [str(role).strip().lower() for role in columns]
    roles = ["skip" if role in ("", "_", "-", "ignore") else role for role in roles]
    for role in roles:
        if role not in ROLES:
            raise ValueError(
                f"{role} is not something that a column can be. {suggest(role, ROLES)} "
                'To pick columns by their headings, write { source = "heading", target = "heading" }.'
            )
    if by_name:
        names = dict(zip(roles, columns.values(), strict=True))
        for role, name in names.items():
            several = role == "target" and isinstance(name, list) and name
            if not all(isinstance(one, str) for one in (name if several else [name])):
                raise ValueError(f"{role} should be the heading of a column.")
        return names
    if roles.count("source") != 1 or "target" not in roles or max(map(roles.count, ("weight", "time"))) > 1:
        raise ValueError("name one source, at least one target, and at most one weight and one time.")
    return roles
