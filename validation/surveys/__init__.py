"""Class shares from survey records of body-mass index."""

from validation.surveys.result import Survey
from validation.surveys.shares import survey

__all__ = ["Survey", "survey"]
