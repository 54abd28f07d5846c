"""Each paper's claims and figures. Printed formulas are typed here as printed, errors included."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from validation.reproduction.claims import Claim, Note
from validation.reproduction.drawing import Drawing
from validation.reproduction.papers import jeddah, korea, school, school_figures, usa, valencia


@dataclass(frozen=True)
class Paper:
    """How a paper is cited, and what checks its claims and draws its figures.

    ``needing_survey`` names the claims that ``survey_claims`` checks against the NHANES file.
    """

    cited_as: str
    claims: Callable[[], Iterable[Claim | Note]]
    figures: Mapping[str, Drawing]
    needing_survey: tuple[str, ...] = ()
    survey_claims: Callable[[str | Path], list[Claim | Note]] | None = None


PAPERS = {
    "jeddah": Paper("Al-Tuwairqi and Matbouli (2021)", jeddah.claims, jeddah.FIGURES),
    "usa": Paper("Evangelista et al. (2004)", usa.claims, usa.FIGURES, usa.SURVEY_CLAIMS, usa.survey_claims),
    "korea": Paper("Kim and Kim (2018)", korea.claims, korea.FIGURES),
    "school": Paper("Safan et al. (2018)", school.claims, school_figures.FIGURES),
    "valencia": Paper("Santonja and Shaikhet (2014)", valencia.claims, valencia.FIGURES),
}
