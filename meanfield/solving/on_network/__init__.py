"""Equations for every person and every tie of one network, closed over its triangles.

Others use ``Web``, the pairs that are followed; ``paths``, which solves the equations over time; and
``growth``, which tells whether a few cases grow in them.
"""
