"""Networks in a form that tests can compare."""

import numpy as np


def arcs(network):
    """Each (naming label, named label) with its weight; an undirected tie is there both ways."""
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    pairs = zip(network.sources.tolist(), network.contacts.tolist(), weights.tolist(), strict=True)
    return {(network.label(source), network.label(target)): weight for source, target, weight in pairs}


def assert_well_formed(network):
    """The promises of ``Network``: types, rising rows, no self-loops, and symmetry unless directed."""
    assert (network.offsets.dtype, network.contacts.dtype) == (np.int64, np.int32)
    sources, targets = network.sources.astype(np.int64), network.contacts.astype(np.int64)
    keys = sources * network.size + targets
    assert np.all(np.diff(keys) > 0)
    assert np.all(sources != targets)
    assert network.weights is None or np.all(network.weights > 0)
    assert network.directed or np.array_equal(keys, np.sort(targets * network.size + sources))
