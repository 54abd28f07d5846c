"""Agents against equations, the product against the papers, models against data."""
