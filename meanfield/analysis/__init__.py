"""Where the equations come to rest, and their thresholds.

Others use ``equilibria``, ``next_generation``, ``thresholds``, ``bifurcation``, ``groups`` and ``summary``.
"""
