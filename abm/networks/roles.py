"""What each column of a list of ties is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from meanfield.errors import suggest

ROLES = ("source", "target", "weight", "time", "skip")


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
