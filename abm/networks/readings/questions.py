"""Putting a choice to the user, with the option that gives each reading."""

from __future__ import annotations

import json
import shlex
from collections.abc import Sequence
from typing import Any

from meanfield.errors import InputError

_MOST_CHOICES = 20

Choice = tuple[str, str, Any]
"""What a reading means, and the key and value that give it."""


def _flag(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "--unweighted" if key == "weighted" else f"--{'' if value else 'no-'}{key}"
    if key == "relation" and isinstance(value, list):
        return " ".join(_flag(key, one) for one in value)
    if isinstance(value, dict):
        lists = {role: names if isinstance(names, list) else [names] for role, names in value.items()}
        value = [f"{role}={name}" for role, names in lists.items() for name in names]
    text = ",".join(map(str, value)) or "none" if isinstance(value, list) else str(value)
    return f"--{key}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)


def as_toml(value: Any) -> str:
    """A value on one line, as TOML writes it."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {as_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def option(key: str, value: Any) -> str:
    """A setting as it is typed on the command line, and as it is written under ``[network]``."""
    return f"{_flag(key, value)} ({key} = {as_toml(value)})"


def question(doubt: str, choices: Sequence[Choice]) -> InputError:
    """The refusal of a file that could be read in each of these ways."""
    lines = list(dict.fromkeys(f"\n  {meaning}: {option(key, value)}" for meaning, key, value in choices))
    more = f"\n  and {len(lines) - _MOST_CHOICES:,} more" * (len(lines) > _MOST_CHOICES)
    keys = " or ".join(dict.fromkeys(key for _, key, _ in choices))
    return InputError(f"{doubt}. Say which with {keys}:{''.join(lines[:_MOST_CHOICES])}{more}")
