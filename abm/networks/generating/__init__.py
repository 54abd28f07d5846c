"""Seeded random networks. Others use ``generators``, and the shuffle in ``given_degrees``."""
