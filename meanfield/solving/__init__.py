"""The equations over time. Others use ``drift``, ``strata``, ``pairs``, ``linear_noise`` and the paths."""
