"""Class shares from survey records of body-mass index."""

from validation.surveys.shares import Survey, survey

__all__ = ["Survey", "survey"]
