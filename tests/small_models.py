"""Small models whose mathematics can be done by hand."""

from meanfield import Flow, Lag, Model

NARROW = {"r": 0.8258, "p": 0.9298}  # school-preference is then bistable for beta from 2.071167 to 2.072554


def build(classes, flows, parameters=None, **more):
    return Model(classes.split(), [Flow(*flow) for flow in flows], parameters or {}, **more)


def sis(rate, recovery=1, more=None, **parameters):
    return build("S I", [("S", "I", rate), ("I", "S", recovery)], parameters, **(more or {}))


def sir(**more):
    return build("S I R", [("S", "I", "b * peers(I)"), ("I", "R", "g")], {"b": 2, "g": 1}, **more)


def delayed_logistic(mean, kernel="fixed", **shape):
    """B' = B (1 - B) - 11 B B(t - lag), which near B = 1/12 is y' = -y / 12 - 11 y(t - lag) / 12."""
    flows = [("A", "B", "peers(B)"), ("B", "A", "11 * lagged_peers(B)")]
    return build("A B", flows, {"h": mean}, lag=Lag("h", kernel, **shape), initial={"A": 0.91, "B": 0.09})
