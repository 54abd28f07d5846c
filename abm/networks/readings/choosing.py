"""Choosing what each column of a table is. A reading is taken when it alone fits."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

from abm.networks.column_roles import heading_score, is_row_heading, role_of, weight_among
from abm.networks.readings.evidence import (
    ENOUGH_ROWS,
    Column,
    columns_of,
    combinations,
    describe_a_pair,
    describes,
    likeness,
    self_ties,
)
from abm.networks.readings.nominations import fitting_rosters, mark_between_people
from abm.networks.readings.pairs import Pair, fitting_pairs, headed_pairs
from abm.networks.readings.questions import Choice, question
from abm.networks.readings.roles import Roles
from abm.tables.table import Table
from meanfield.errors import InputError

_MANY_TIMES = 20


def _choice(table: Table, roles: Roles) -> Choice:
    """A reading as the setting that gives it."""
    names = table.columns
    if roles.roster:
        meaning = f"{names[roles.source]} names {', '.join(names[target] for target in roles.targets[:3])}"
    elif table.has_header:
        meaning = f"ties between {names[roles.source]} and {names[roles.targets[0]]}"
    else:
        meaning = (
            "weighted ties" if roles.weight is not None else "timed contacts" if roles.times else "plain ties"
        )
    if not table.has_header or len(set(names)) < len(names) or any("," in name for name in names):
        return meaning, "columns", roles.as_list()
    targets = [names[target] for target in roles.targets]
    named = {"source": names[roles.source], "target": targets if len(targets) > 1 else targets[0]}
    if roles.weight is not None:
        meaning, named = f"{meaning}, weighted", named | {"weight": names[roles.weight]}
    elif roles.times:
        meaning, named = f"{meaning}, timed", named | {"time": names[roles.times[0]]}
    return meaning, "columns", named


def _undecided(table: Table, readings: list[Roles]) -> InputError:
    choices = [_choice(table, roles) for roles in readings]
    if table.has_header:
        listed = ", ".join(table.columns[:20])
        doubt = f"{table.name}: it is not clear which of the columns {listed} hold the ties"
        anything = {"source": "HEADING", "target": "HEADING"}
        return question(doubt, choices or [("the two people of a tie", "columns", anything)])
    width = len(table.columns)
    if width > 3 or not readings or any(roles.targets == [2] and roles.source == 0 for roles in readings):
        choices.append(("a person, then those whom they named", "format", "adjacency-list"))
    if len(table) in (width, width - 1):
        choices.append(("an adjacency matrix", "format", "matrix"))
    doubt = f"{table.name} has {width} columns with no headings, and they could be read in more than one way"
    return question(doubt, [*choices, ("plain ties", "columns", ["source", "target"])])


def _unnamed_numbers(columns: list[Column], pair: Pair) -> list[Column]:
    """The columns that could be a weight or a time, and have no heading to say which."""
    rest = [one for one in columns if one.unnamed and one not in pair]
    for two in pairwise(rest):
        if len(two[0].distinct) > 1 and describe_a_pair(two, pair) and likeness(*two):
            rest = [one for one in rest if one not in two]
    return [one for one in rest[:12] if one.numeric or one.kind == "attributes"]


def _ways(columns: list[Column], pair: Pair) -> list[Roles]:
    """A pair's readings, to offer: with each unnamed column of numbers as its weight, or as its time."""
    plain = Roles(pair[0].position, [pair[1].position])
    numbers = _unnamed_numbers(columns, pair)
    weighted = [replace(plain, weight=one.position) for one in numbers]
    timed = [replace(plain, times=[one.position]) for one in numbers]
    leading = numbers and numbers[0].position < plain.source
    return [*timed, *weighted] if leading else [*weighted, *timed] or [plain]


def _number_role(column: Column, pair: Pair) -> str | None:
    """What an unnamed column of numbers is: skip, time or weight. None if two of them fit."""
    rows, leads = len(column.cells), column.position < pair[0].position
    if column.kind == "attributes":
        return "weight"
    if column.counts_rows and rows >= (3 if leads else ENOUGH_ROWS):
        return "skip"
    if leads:
        return "time" if column.rises or column.is_clock else None
    if column.is_clock:
        return "time" if rows >= ENOUGH_ROWS else None
    if rows < ENOUGH_ROWS or len(column.distinct) == 1 or (column.kind == "fractions" and not column.rises):
        return "weight"
    people = pair[0].codes, pair[1].codes
    repeated = combinations(*people) < 0.9 * rows
    if column.rises:  # unless the ties are sorted by their weights
        return "time" if repeated else None if len(column.distinct) >= _MANY_TIMES else "weight"
    # A pair has one weight, but is met at many times and never twice at one.
    return None if repeated and combinations(*people, column.codes) == rows else "weight"


def _with_other_columns(
    table: Table, columns: list[Column], pair: Pair, given: dict[str, list[int]]
) -> Roles:
    """A pair's reading, with its weight and its times."""
    taken = {position for positions in given.values() for position in positions}
    free = [one for one in columns if one not in pair and one.position not in taken]
    named = {one.key: one for one in free if not one.unnamed}
    weights = [named[key] for key in weight_among(named)]
    if len(weights) > 1 or (weights and weights[0].key != "weight"):
        weights = [one for one in weights if one.numeric or one.says_no]
    times = [one for one in named.values() if role_of(one.key) == "time" and one.kind != "nothing"]
    times += [one for one in free if one.unnamed and one.kind == "moments"]
    numbers = [] if given else _unnamed_numbers(free, pair)
    roles = {one: _number_role(one, pair) for one in numbers}
    weights += [one for one, role in roles.items() if role == "weight"]
    if None in roles.values() or (numbers and len(weights) > 1):
        raise _undecided(table, _ways(columns, pair))
    times += [one for one, role in roles.items() if role == "time"]
    return Roles(
        pair[0].position,
        [pair[1].position],
        given["weight"][0] if "weight" in given else weights[0].position if len(weights) == 1 else None,
        given.get("time") or [one.position for one in times],
        skipped=[*given.get("skip", []), *(one.position for one, role in roles.items() if role == "skip")],
        contested=pair[0].numeric and any(one.kind == "whole" or one.rises for one in numbers),
    )


def _with_cells_parted(roles: Roles, columns: list[Column]) -> Roles:
    """The reading as a roster, if it has several targets or several people in a cell."""
    if roles.weight is not None and len(roles.targets) == 1:
        return roles
    found = {target: mark_between_people(columns[roles.source], columns[target]) for target in roles.targets}
    marks = {target: mark for target, mark in found.items() if mark}
    return replace(roles, marks=marks, roster=bool(marks) or len(roles.targets) > 1)


def _as_sociopatterns(columns: list[Column]) -> Roles | None:
    """``t i j class_i class_j``, unless it is just as much ``i j weight class_i class_j``."""
    if len(columns) != 5 or not (columns[0].numeric or columns[0].is_clock):
        return None
    time, one, other, *classes = columns
    if any(column.kind != "text" for column in classes) or not describe_a_pair(classes, (one, other)):
        return None
    if describes(classes[0].codes, time.codes) and likeness(time, one) >= likeness(one, other):
        return None
    return Roles(1, [2], times=[0], skipped=[3, 4])


def _without_row_numbers(table: Table, columns: list[Column]) -> list[Column]:
    """R and pandas write row numbers first: under no heading, or counting before two columns of people."""
    if len(columns) > 2 and table.has_header and is_row_heading(columns[0].key) and columns[0].numeric:
        columns = columns[1:]
    if len(columns) > 2 and columns[0].unnamed and columns[0].counts_rows and len(table) >= ENOUGH_ROWS:
        counter, one, other = columns[:3]
        if likeness(one, other) > max(likeness(counter, one), 0.5) and not self_ties(one, other):
            return columns[1:]
    return columns


def _people(table: Table, columns: list[Column]) -> Roles | tuple[Pair, bool]:
    """The one reading as nominations that fits, or else the one pair and whether it had rivals."""
    sure = heading_score([one.key for one in columns]) > 1
    rosters = fitting_rosters(columns) if table.has_header and not sure else []
    others = _without_row_numbers(table, columns)
    if rosters and not any(roster.may_be_pairs for roster in rosters):
        if len(rosters) > 1:
            raise _undecided(table, [roster.roles for roster in rosters])
        return rosters[0].roles
    pairs, contested = fitting_pairs(others)
    if others is not columns and not pairs:
        pairs, contested = fitting_pairs(columns)
    for roster in rosters:
        named = (
            (columns[roster.roles.targets[0]], columns[roster.roles.targets[1]])
            if roster.may_be_pairs
            else None
        )
        if roster.headed and others is columns and (roster.spread or not named or likeness(*named) < 0.5):
            return roster.roles
        if roster.headed and (roster.spread or others is columns):
            raise _undecided(table, [roster.roles, *(way for pair in pairs for way in _ways(columns, pair))])
        if not roster.headed and others is columns and not headed_pairs(columns):
            ways = [way for pair in [*pairs, *[named] * bool(named)] if pair for way in _ways(columns, pair)]
            raise _undecided(table, [roster.roles, *ways])
    if len(pairs) != 1:
        raise _undecided(table, [way for pair in pairs for way in _ways(others, pair)])
    return pairs[0], contested


def _given(table: Table, named: dict[str, Any]) -> dict[str, list[int]]:
    given = {
        role: [table.position(one) for one in (name if isinstance(name, list) else [name])]
        for role, name in named.items()
    }
    if ("source" in given) != ("target" in given):
        raise InputError("columns names only one of source and target. Name both, or neither.")
    taken = [position for positions in given.values() for position in positions]
    if len(set(taken)) < len(taken):
        raise InputError("columns gives one column two roles. Name a different column for each.")
    return given


def _listed(table: Table, listed: list[str]) -> Roles:
    width = len(table.columns)
    if len(listed) > width:
        raise InputError(f"columns names {len(listed)} columns, but {table.name} has {width}.")
    places = {role: [place for place, other in enumerate(listed) if other == role] for role in listed}
    weight = places["weight"][0] if "weight" in places else None
    return Roles(places["source"][0], places["target"], weight, places.get("time", []), list(range(width)))


def choose_roles(table: Table, setting: list[str] | dict[str, Any] | None) -> Roles:
    """The roles that ``columns`` gives, and for the rest those that alone fit the cells."""
    if len(table.columns) < 2:
        raise InputError(
            f"{table.where(0)} has one cell ({table.cells[0][0].as_py()[:40]}), but a tie needs two "
            "people. If the cells are parted by an unusual character, set separator."
        )
    columns = columns_of(table)
    if isinstance(setting, list):
        return _with_cells_parted(_listed(table, setting), columns)
    given = _given(table, setting or {})
    if len(given.get("target", ())) > 1:
        weight = given["weight"][0] if "weight" in given else None
        return _with_cells_parted(Roles(given["source"][0], given["target"], weight), columns)
    if not table.has_header and (roles := _as_sociopatterns(columns)):
        return roles
    if "source" in given:
        pair, contested = (columns[given["source"][0]], columns[given["target"][0]]), False
    elif given:
        taken = {position for positions in given.values() for position in positions}
        free = [one for one in columns if one.position not in taken and not is_row_heading(one.key)]
        pairs, contested = fitting_pairs(free)
        if len(pairs) != 1:
            raise _undecided(table, [way for pair in pairs for way in _ways(free, pair)])
        pair = pairs[0]
    elif isinstance(found := _people(table, columns), Roles):
        return found
    else:
        pair, contested = found
    numbering = [
        one for one in columns[:1] if table.has_header and is_row_heading(one.key) and one not in pair
    ]
    roles = _with_other_columns(table, [one for one in columns if one not in numbering], pair, given)
    roles.skipped += [one.position for one in numbering]
    roles.contested |= contested
    return _with_cells_parted(roles, columns)
