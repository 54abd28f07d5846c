"""Which tenth of pupils should a diet programme reach?

    python examples/targeting.py                           # a generated school
    python examples/targeting.py friends.csv --directed    # your own network

Every way of picking reaches the same number of pupils, and each is compared with picking at random.
"""

import argparse

import pandas as pd

import abm
import validation

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("network", nargs="?", help="a network file; left out, a generated school")
parser.add_argument("--directed", action="store_true", default=None, help="a row means: named as a friend")
parser.add_argument("--coverage", type=float, default=0.1, help="the share of pupils reached")
parser.add_argument("--replicates", type=int, default=1000)
options = parser.parse_args()

school = abm.scenario("school-network", replicates=options.replicates)
if options.network:
    school = school.replace(network=options.network, directed=options.directed)


def programme(pick):
    """From year 1, those picked resist their friends' habits and return to a healthy diet sooner."""
    who = {"pick": pick, "share": options.coverage}
    return school.replace(interventions=[{"at": 1, "set": {"beta": 0.2, "phi": 2}, "who": who}])


def years_less_healthy(base, other):
    return validation.compare(base, other).person_time(per_person=True).loc["L", ["effect", "low", "high"]]


effects = pd.DataFrame(
    {
        "random, against no programme": years_less_healthy(school, programme("random")),
        "most-named, against random": years_less_healthy(programme("random"), programme("most-named")),
        "friends, against random": years_less_healthy(programme("random"), programme("friends")),
    }
).T
effects["finding"] = [
    "better" if high < 0 else "worse" if low > 0 else "no clear difference"
    for low, high in zip(effects["low"], effects["high"], strict=True)
]
print(f"{school.size} pupils, {options.coverage:.0%} reached, {options.replicates} pairs of runs.")
print("Change in a pupil's years on a less healthy diet, with its 95% interval:")
print(effects.round(3).to_string())
