"""Scenarios, networks, the engine and ensembles."""
