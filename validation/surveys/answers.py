"""A column's numbers, without the words and the codes that stand for no answer."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from abm.tables.numbers import is_number
from abm.tables.sheets import cell_text
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, notify, warn
from validation.surveys.records import Records

NO_ANSWER = re.compile(
    r"(?i)#(div/0|value|num)!|\?+|\.[a-z]|dk|x|abs(ent)?\b.*|away|missing\b.*|unknown|refus\w+|declined"
    r"|(no|not) (answer|respon|measur|appl|avail|ascert|stat|record|present|consent|data).*"
    r"|(don.?t|do not|doesn.?t) know.*|opt(ed)?[ -]out|withdr\w+|inapplicable|flagged\b.*"
)
_CODE = re.compile(r"-\d+|77+|88+|99+|99+[4-8]")  # a value's digits, without its point
_NO_MORE = "none"
_FAR = 1.4


@dataclass(frozen=True)
class Scale:
    """What values a measure can have, in the column's own unit.

    Attributes:
        low: The least that is possible.
        high: The most that is possible.
        rare: Above this, a value such as 99.9 that stands apart from the rest is surely a code.
    """

    low: float
    high: float
    rare: float = np.inf


def by_column(records: Records, given: Any) -> dict[str, list[str]]:
    """An option's values by column, with those for every column under the empty heading."""
    if isinstance(given, Mapping):
        pairs = [(column, value) for column, values in given.items() for value in _listed(values)]
    else:
        pairs = [cell_text(value).rpartition("=")[::2] for value in _listed(given)]
    found: dict[str, list[str]] = {}
    for column, value in pairs:
        if column:
            records.source(column)
        found.setdefault(heading_key(column), []).append(cell_text(value).casefold())
    return found


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _stands_apart(code: float, times: int, rest: np.ndarray) -> bool:
    """Whether a value is far from all the others, or far commoner than all of its neighbours together."""
    near = np.count_nonzero((rest > code / _FAR) & (rest < code * _FAR))
    return bool(len(rest) and times >= 3 * near)


@dataclass(frozen=True)
class Answers:
    """Reads measures from records.

    Attributes:
        records: The records.
        missing: The user's codes for no answer, by column. ``none`` says that there are no others.
        implied: The user's implied decimals, by column.
    """

    records: Records
    missing: dict[str, list[str]]
    implied: dict[str, list[str]]

    def _codes(self, column: str) -> list[str]:
        return [*self.missing.get("", ()), *self.missing.get(heading_key(column), ())]

    def text(self, column: str, labelled_too: bool = False) -> np.ndarray:
        """A column as stored, but empty for no answer; and if ``labelled_too``, for any code with a name."""
        codes, labels = self.records.codes(column), self.records.text(column)
        given = self._codes(column)
        unanswered = {
            code: label
            for code, label in set(zip(codes, labels, strict=True))
            if NO_ANSWER.fullmatch(label) or (labelled_too and code != label and not re.search(r"\d", label))
        }
        if unanswered:
            notify(
                f"In {column}, these are read as no answer: {', '.join(sorted(unanswered.values())[:10])}."
            )
        return np.array(
            ["" if code in unanswered or code.casefold() in given else code for code in codes], object
        )

    def written(self, column: str, cells: np.ndarray, unit: str = "") -> np.ndarray:
        """The numbers in a column's ``cells``, with NaN for the user's codes."""
        table, rows = self.records.source(column)
        position, own = table.position(column), np.full(len(table), "", object)
        own[rows[rows >= 0]] = cells[rows >= 0]
        columns = (*table.cells[:position], pa.array(own, pa.large_string()), *table.cells[position + 1 :])
        try:
            values = np.append(replace(table, cells=columns).numbers(column, unit=unit), np.nan)[rows]
        except InputError as error:
            advice = " If it means no answer, give it to --missing." * ("must be a number" in str(error))
            raise InputError(f"{error}{advice}") from None
        codes = [float(code) for code in self._codes(column) if is_number(code) and "," not in code]
        return np.where(np.isin(values, codes), np.nan, values)

    def decimals(self, column: str, by_default: bool = False) -> int | None:
        """The decimals that the user says are implied in a column; ``by_default``, also if none is named."""
        given = self.implied.get(heading_key(column)) or self.implied.get("" if by_default else "=")
        if given and given[-1] not in list("0123456"):
            raise InputError(f"implied_decimals is {given[-1]}, but it must be a whole number from 0 to 6.")
        return int(given[-1]) if given else None

    def without_codes(self, column: str, values: np.ndarray, scale: Scale, decimals: int = 0) -> np.ndarray:
        """Values over their implied decimals, with NaN for those such as 999 and -9 that can only be codes.

        One that could be true, but is repeated and stands apart from the rest, is put to the user.
        """
        scaled = values / 10**decimals
        if _NO_MORE in self._codes(column):
            return scaled
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        suspects = {
            code: times
            for code, times in zip(distinct.tolist(), counts.tolist(), strict=True)
            if _CODE.fullmatch(cell_text(code).replace(".", ""))
        }
        rest = scaled[~np.isin(values, list(suspects)) & (scaled >= scale.low) & (scaled <= scale.high)]
        for code, times in suspects.items():
            value, rows = code / 10**decimals, values == code
            place = f"{self.records.where(column, int(np.argmax(rows)))}: {column} is {cell_text(code)}"
            apart = _stands_apart(value, times, rest) and value >= 9.9
            possible = scale.low <= value <= scale.high
            if (not possible and len(rest)) or (apart and value > scale.rare):
                (warn if possible else notify)(
                    f"{place}, which is taken for a code for no answer, in {counted(times, 'row')} "
                    f"(override: --missing {_NO_MORE})."
                )
                scaled[rows] = np.nan
            elif apart and times > 1:
                raise InputError(
                    f"{place}, as it is in {times:,} rows in all, far from the rest. If that is a code for "
                    f"no answer, set --missing '{column}={cell_text(code)}'. If it is a true value, set "
                    f"--missing '{column}={_NO_MORE}'."
                )
            elif apart and len(rest) >= 10:
                warn(f"{place}, far from the rest. If that is a code for no answer, give it to --missing.")
        return scaled
