"""Each person's class: by fixed cut-offs of BMI, or for children by their age and sex."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from meanfield.errors import InputError, counted, notify, warn
from validation.surveys.ages import Ages
from validation.surveys.growth import CDC, WHO, Reference
from validation.surveys.measures import POSSIBLE_BMI, Bodies
from validation.surveys.records import Records
from validation.surveys.sexes import BOY, GIRL

ADULT_CUTOFFS = (25.0, 30.0)
USUAL_CLASSES = ("normal", "overweight", "obese")
NOT_FOR_CHILDREN = "ADULT CUT-OFFS ARE WRONG FOR CHILDREN"
_ADULT_MONTHS = 18 * 12
_SCHOOL_WORDS = re.compile(r"(?i)pupil|child ?_?id|year.?group|^grade$|homeroom")
_USUAL_RULES = {
    CDC: "from the 85th and 95th percentiles",
    WHO: "above z = 1 and 2 (2 and 3 under five years)",
}


def _rising(values: Sequence[float], low: float, high: float, message: str) -> tuple[float, ...]:
    try:
        cuts = tuple(map(float, values))
    except (TypeError, ValueError):
        cuts = ()
    if not cuts or not all(first < second for first, second in pairwise((low, *cuts, high))):
        raise InputError(message)
    return cuts


def checked_cutoffs(cutoffs: Sequence[float]) -> tuple[float, ...]:
    """Cut-offs of BMI as numbers."""
    message = "cutoffs must be rising values of BMI between 10 and 100, such as 25, 30."
    return _rising(cutoffs, POSSIBLE_BMI.low, POSSIBLE_BMI.high, message)


def class_names(
    names: Sequence[str] | None, cuts: Sequence[float], usual: bool, scale: str = ""
) -> list[str]:
    """The user's names, the usual three, or each class's range on some scale."""
    if names is None and usual:
        names = USUAL_CLASSES
    elif names is None:
        between = [f"{scale}{low:g} to under {high:g}" for low, high in pairwise(cuts)]
        names = [f"{scale}under {cuts[0]:g}", *between, f"{scale}{cuts[-1]:g} and over"]
    if len(names) != len(cuts) + 1 or not all(names):
        raise InputError(f"classes needs {len(cuts) + 1} names, one more than there are cutoffs.")
    return list(map(str, names))


def _sign_of_children(records: Records, bodies: Bodies, ages: Ages | None, used: np.ndarray) -> str | None:
    months = np.full(used.sum(), np.nan) if ages is None else ages.months[used]
    if young := int(np.count_nonzero(months < _ADULT_MONTHS)):
        return f"age is under 18 for {young:,} of the {len(months):,} people used"
    # Ages that seem to be adults' may be months, so they only raise the bar.
    ageless = np.isnan(months).all()
    if bodies.metres is not None and (height := np.median(bodies.metres[used])) < (1.5 if ageless else 1.35):
        return f"these people seem to be children, with a median height of {height:.2f} m"
    if len(months) >= 5 and (bmi := np.median(bodies.bmi[used])) < (20.5 if ageless else 17.5):
        return f"these people may be children, with a median BMI of {bmi:.1f}"
    school = next(filter(_SCHOOL_WORDS.search, records.headings), None)
    return f"these people may be children, since there is a column {school}" if school and ageless else None


def say_who_cutoffs_suit(
    cuts: tuple[float, ...], records: Records, bodies: Bodies, ages: Ages | None, used: np.ndarray
) -> None:
    """Warn if fixed cut-offs are used on people who are, or seem to be, under 18."""
    if cuts == ADULT_CUTOFFS:
        notify(
            "The cut-offs 25 and 30 are for adults, and the first class includes the underweight (override: "
            "cutoffs, growth)."
        )
    if sign := _sign_of_children(records, bodies, ages, used):
        warn(
            f"{NOT_FOR_CHILDREN}: {sign}. A boy of 10 is obese from a BMI of about 22, so fixed cut-offs "
            "miss most overweight children. Class them by age and sex with --growth cdc or --growth who, or "
            "keep only adults with --min-age 18."
        )


@dataclass(frozen=True)
class GrowthRule:
    """How children are classed.

    Attributes:
        reference: The table of BMI for age.
        z_cuts: The z-score at which each class after the first starts; None for the publisher's classes.
        names: The classes' names.
        words: The rule, for titles.
    """

    reference: Reference
    z_cuts: tuple[float, ...] | None
    names: list[str]
    words: str


def growth_rule(
    reference: Reference,
    percentiles: Sequence[float] | None,
    z_scores: Sequence[float] | None,
    names: Sequence[str] | None,
) -> GrowthRule:
    """The publisher's classes, or those that start at the user's percentiles or z-scores."""
    title = f"BMI for age and sex ({reference.name})"
    if percentiles is not None and z_scores is not None:
        raise InputError("Give percentiles or z_scores, but not both.")
    if percentiles is not None:
        cuts = _rising(percentiles, 0, 100, "percentiles must rise, between 0 and 100, as in 5, 85, 95.")
        z_cuts, scale = tuple(ndtri(np.array(cuts) / 100).tolist()), "percentile "
    elif z_scores is not None:
        z_cuts = cuts = _rising(z_scores, -10, 10, "z_scores must rise, between -10 and 10, as in -2, 1, 2.")
        scale = "z "
    elif reference.name in _USUAL_RULES:
        words = f"{title}, {_USUAL_RULES[reference.name]}"
        return GrowthRule(reference, None, class_names(names, ADULT_CUTOFFS, True), words)
    else:
        raise InputError(
            f"{reference.name} is neither the CDC's table nor the WHO's, so say where its classes start: "
            "--percentiles 85,95 as the CDC does, or --z-scores 1,2 as the WHO does."
        )
    words = f"{title}, cut at {scale}{', '.join(f'{cut:g}' for cut in cuts)}"
    return GrowthRule(reference, z_cuts, class_names(names, cuts, False, scale), words)


@dataclass(frozen=True)
class Children:
    """People to be classed by a growth reference. Adults who are too old for it take ``cutoffs``."""

    rule: GrowthRule
    cutoffs: tuple[float, ...]
    bmi: np.ndarray
    sexes: np.ndarray
    ages: Ages

    @property
    def _adults(self) -> np.ndarray:
        rule, months = self.rule, self.ages.months
        either = np.where(self.sexes > 0, self.sexes, next(iter(rule.reference.rows)))
        # 25 and 30 continue the publishers' own classes, and no others.
        alike = len(self.cutoffs) + 1 == len(rule.names) and (
            not rule.z_cuts or self.cutoffs != ADULT_CUTOFFS
        )
        return (rule.reference.position(either, months) > 0) & (months >= _ADULT_MONTHS) & alike

    def unusable(self) -> dict[str, np.ndarray]:
        """Who cannot be classed, by reason."""
        reference, children = self.rule.reference, ~self._adults
        for sex, word in ((BOY, "boys"), (GIRL, "girls")):
            if sex not in reference.rows and (self.sexes[children] == sex).any():
                raise InputError(
                    f"The growth reference has no rows for {word}. Give their file to --growth too."
                )
        position = reference.position(self.sexes, self.ages.months)
        return {
            "age missing": np.isnan(self.ages.months),
            "sex missing": children & (self.sexes == 0),
            "too young for the reference": position < 0,
            "too old for the reference": children & (position > 0),
        }

    def z_scores(self, older: float = 0) -> np.ndarray:
        """Each child's z-score, if they were ``older`` by some months; NaN for an adult."""
        z = self.rule.reference.z_scores(self.bmi, self.sexes, self.ages.months + older)
        return np.where(self._adults, np.nan, z)

    def classes(self, older: float = 0) -> np.ndarray:
        """Each person's position in the rule's names."""
        z = self.z_scores(older)
        if self.rule.z_cuts is None:
            classes = self.rule.reference.usual_classes(z, self.ages.months + older)
        else:
            classes = np.searchsorted(np.round(self.rule.z_cuts, 7), np.round(z, 7), side="right")
        return np.where(self._adults, np.searchsorted(self.cutoffs, self.bmi, side="right"), classes)

    def check(self, used: np.ndarray) -> None:
        """Say who is classed as an adult, whose BMI is extreme, and whose class turns on months of age."""
        children, months = used & ~self._adults, self.ages.months
        if adults := int(np.count_nonzero(used & ~children)):
            notify(
                f"Classed as adults, at a BMI of {' and '.join(f'{cut:g}' for cut in self.cutoffs)}: "
                f"{counted(adults, 'person', 'people')} too old for the reference (override: max_age)."
            )
        if (extreme := children & self.rule.reference.extreme(self.bmi, self.sexes, months)).any():
            first = int(np.argmax(extreme))
            warn(
                f"BMI is extreme for the age of {counted(int(extreme.sum()), 'child', 'children')}, such as "
                f"{self.bmi[first]:.1f} at {months[first] / 12:.1f} years. They are counted; check their "
                "measures."
            )
        if (vague := children & self.ages.whole_years).any():
            moved = int(np.count_nonzero(vague & (self.classes(older=6) != self.classes())))
            (warn if moved else notify)(
                "Ages in whole years are read as exact, so 10 is 10 years and 0 months (--age-unit years). "
                "If 10 means any age up to the 11th birthday, set --age-unit completed-years, which reads "
                f"it as 10 and a half and changes the class of {moved:,} of {vague.sum():,}. Months or dates "
                "of birth are better than either."
            )
