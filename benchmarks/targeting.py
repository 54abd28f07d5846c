"""The searched pick on the Marseille friendships, and its cost against 200,000 replicates.

python benchmarks/targeting.py Friendship-network_data_2013.csv.gz
"""

import sys
import time
import warnings

import abm
import validation
from meanfield import Notice


def seconds(work):
    start = time.process_time()
    return work(), time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    programme = {"at": 0, "set": {"beta": 0.2, "phi": 2}, "who": {"count": 13}}
    school = abm.scenario(
        "school-standard", network={"file": sys.argv[1], "directed": True}, interventions=[programme]
    )
    abm.simulate(school)  # compiles
    budget = 10 * seconds(lambda: abm.simulate(school.replace(replicates=20_000), workers=1))[1]
    for seed in (1, 2, 3):
        found, spent = seconds(lambda seed=seed: validation.target(school.replace(seed=seed), "L", workers=1))
        print(found.strategies.effect.round(3).to_dict(), f"in {spent / budget:.2f} of the time of 200,000")
