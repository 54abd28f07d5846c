"""Codes among labels and weights: a few values, far from the rest, that stand for no answer."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from abm.networks.readings.questions import option, question
from abm.networks.ties import HEAVIEST, TieList, bad_weight
from abm.tables.numbers import is_missing
from meanfield.errors import counted

MOST_PEOPLE_TESTED = 50_000

_CODE = re.compile(r"7{2,18}|8{2,18}|9{1,17}[5-9]|([1-6])\1{3,17}")
_NOBODY = re.compile(r"(?i)nobody|no ?one|do(n'?t| not) know|dk|refused|missing|character\(0\)|\?+|\.[a-z]")
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_SIENA_NO_ANSWER, _SIENA_NEVER, _SIENA_ALWAYS = 9, 10, 11


def may_be_a_code(label: str) -> bool:
    """Whether a label has the form of a code for no nomination, as 0, -9, 99 and 77777777 have."""
    return bool(
        is_missing(label)
        or re.fullmatch(r"0|-\d+", label)
        or _CODE.fullmatch(label)
        or _NOBODY.fullmatch(label)
    )


def _codes_among(strangers: list[str], others: list[str], roster: bool) -> list[str]:
    """Which labels with a code's form, of people who name nobody, are far enough from the others."""
    numbers = [int(label) for label in others if _WHOLE.fullmatch(label)]
    if not roster and len(numbers) < max(len(others), 3):
        return []  # among names, NA may be someone's initials
    low, high = (min(numbers), max(numbers)) if numbers else (1, 0)

    def is_code(label: str) -> bool:
        if not _WHOLE.fullmatch(label):
            return True
        value = int(label)
        if value < 0:
            return roster or low >= 0
        if roster and (value == 0 or not label.strip("9")):
            return not 0 < value <= high + 1
        far = max(low - value, value - high) > high - low
        return far and (roster or (len(numbers) >= 10 and (value > 0 or high - low < 3 * len(numbers))))

    return list(filter(is_code, strangers))


def without_coded_people(ties: TieList, missing: list[str] | None) -> TieList:
    """A list's ties without those to a code. People who lack a row did not answer."""
    roster, size = ties.respondents is not None, len(ties.labels)
    if size > MOST_PEOPLE_TESTED and not roster and not missing:
        return ties
    naming = np.zeros(size, bool)
    naming[ties.sources if ties.respondents is None else ties.respondents] = True
    only_named = {str(ties.labels[person]): person for person in np.flatnonzero(~naming).tolist()}
    if missing is not None:
        codes = [
            label for label in only_named if label in missing or (missing and roster and is_missing(label))
        ]
    elif codes := list(filter(may_be_a_code, only_named)):
        others = [label for label, names in zip(ties.labels, naming, strict=True) if names or not roster]
        codes = _codes_among(codes, sorted(set(others) - set(codes)), roster)
    if roster:
        ties.unanswered = [label for label in only_named if label not in codes]
    if not codes:
        return ties
    said = ties.notes if roster or missing or all(map(is_missing, codes)) else ties.warnings
    said.append(f"Read {', '.join(sorted(codes)[:8])} as no nomination (override: missing).")
    kept = np.ones(size, bool)
    kept[[only_named[code] for code in codes]] = False
    ties, places = ties.select(kept[ties.targets]), (np.cumsum(kept) - 1).astype(np.int32)
    labels = [label for label, keep in zip(ties.labels, kept, strict=True) if keep]
    return replace(ties, labels=labels, sources=places[ties.sources], targets=places[ties.targets])


def _filling_a_row(ties: TieList, cells: np.ndarray) -> np.ndarray:
    """Which people have one of these cells for everyone whom they were asked about."""
    size, apart = len(ties.labels), ties.sources != ties.targets
    asked = np.bincount(ties.sources[apart], minlength=size) if ties.rated else np.full(size, size - 1)
    return (np.bincount(ties.sources[cells & apart], minlength=size) == asked) & (asked > 0)


def _shown_by_a_row(ties: TieList, weights: np.ndarray, codes: list[float]) -> bool:
    """Whether codes fill someone's row, as for whoever was absent, and not just as a hub's weights."""
    cells = np.isin(weights, codes)
    if not (ties.matrix or ties.rated) or len(ties.labels) < 4 or not _filling_a_row(ties, cells).any():
        return False
    tied = weights != 0
    arcs = set(
        zip(ties.sources[tied].tolist(), ties.targets[tied].tolist(), weights[tied].tolist(), strict=True)
    )
    return min(codes) < 0 or any((target, source, weight) not in arcs for source, target, weight in arcs)


def _is_code(value: float) -> bool:
    return value.is_integer() and (
        value < 0 or value == _SIENA_NO_ANSWER or bool(_CODE.fullmatch(f"{value:.0f}"))
    )


def _found_codes(ties: TieList, weights: np.ndarray) -> tuple[list[float], bool]:
    """The weights that stand for no answer, and whether they are SIENA's. Ask where that is in doubt."""
    low, high = float(np.fmin.reduce(weights)), float(np.fmax.reduce(weights))
    if not (low < 0 or _is_code(high) or high in (_SIENA_NEVER, _SIENA_ALWAYS)):
        return [], False
    values = np.unique(weights[(ties.sources != ties.targets) & (np.abs(weights) > 0)]).tolist()
    as_written = ("true weights", "missing", list[str]())
    if ties.coded and len(values) > 1 and set(values) <= {1, _SIENA_NO_ANSWER, _SIENA_NEVER, _SIENA_ALWAYS}:
        meaning = "SIENA's codes, where 9 is no answer, 10 no tie and 11 a tie"
        if not _shown_by_a_row(ties, weights, [_SIENA_NO_ANSWER, _SIENA_NEVER]):
            doubt = f"{ties.name} holds only {_listed(values)}, which could be weights or codes"
            raise question(doubt, [(meaning, "format", "siena"), as_written])
        ties.warnings.append(f"Read with {meaning}. If they are true weights, give {option('missing', [])}.")
        return [], True
    rest = max((value for value in values if not _is_code(value) and value != _SIENA_NEVER), default=0)
    codes = [value for value in values if _is_code(value) and (value < 0 or value >= rest + 2 > 2)]
    if not codes or (high == _SIENA_NEVER and codes != [_SIENA_NO_ANSWER]):
        return [], False
    if high != _SIENA_NEVER and _shown_by_a_row(ties, weights, codes):
        ties.warnings.append(f"Read {_listed(codes)} as no answer, since it fills a row (override: missing).")
        return codes, False
    far = [int(code) for code in codes if code > 5 * rest or (ties.coded and code > rest + 3)]
    doubt = f"{_listed(far)} is far from the other weights, which go up to {rest:g}"
    if far and ties.coded and max(far) > max(_SIENA_NO_ANSWER, 5 * rest):
        raise question(f"{ties.name}: {doubt}", [("no answer", "missing", far), as_written])
    if far:
        ties.warnings.append(f"{doubt}. If it stands for no answer, give {option('missing', far)}.")
    return [], False


def _listed(values: list[float] | list[int]) -> str:
    return ", ".join(f"{value:.0f}" for value in values)


def _without_unknown(ties: TieList, unknown: np.ndarray, impossible: np.ndarray) -> TieList:
    """The ties without those that are unknown. Someone with nothing else did not answer."""
    silent = (
        _filling_a_row(ties, unknown | impossible)
        if ties.matrix or ties.rated
        else np.zeros(len(ties.labels), bool)
    )
    unknown &= ties.sources != ties.targets
    silent &= np.bincount(ties.sources[unknown], minlength=len(silent)) > 0
    ties.unanswered = [
        *(ties.unanswered or ()),
        *(ties.labels[person] for person in np.flatnonzero(silent).tolist()),
    ]
    if scattered := int(np.count_nonzero(unknown & ~silent[ties.sources] & ~silent[ties.targets])):
        ties.notes.append(f"Left out {counted(scattered, 'tie')} with no answer.")
    return ties.select(~(unknown | impossible))


def without_coded_weights(
    ties: TieList, missing: list[str] | None, siena: bool, weighted: bool | None
) -> TieList:
    """The ties without those whose weight is unknown or a code. A negative one is refused if used."""
    if (weights := ties.weights) is None or not len(weights):
        return ties
    codes = [float(code) for code in missing or () if re.fullmatch(r"-?\d+(\.\d+)?", code)]
    if missing is None and not siena:
        codes, siena = _found_codes(ties, weights)
    if codes or siena or np.isnan(weights.min()):
        unknown = np.isnan(weights) | np.isin(weights, [*codes, *[_SIENA_NO_ANSWER] * siena])
        ties.weights = np.where(siena & (weights == _SIENA_ALWAYS), 1, np.where(unknown, 0, weights))
        ties = _without_unknown(ties, unknown, siena & (weights == _SIENA_NEVER))
    if ties.rated and ties.weights is not None:
        ties = ties.select(ties.weights != 0)
    if (weights := ties.weights) is None or 0 <= weights.min(initial=0) <= weights.max(initial=0) <= HEAVIEST:
        return ties
    wrong = (weights < 0) | (weights > HEAVIEST)
    if weighted is not False:
        row = int(np.argmax(wrong))
        raise bad_weight(ties.place(row), f"{weights[row]:g}")
    if negative := int(np.count_nonzero(weights < 0)):
        ties.warnings.append(
            f"Counted {counted(negative, 'tie')} with a negative weight like any other. "
            f"To leave out dislikes or codes, give {option('missing', [f'{weights.min():g}'])}."
        )
    return replace(ties, weights=np.where(wrong, 1, weights))
